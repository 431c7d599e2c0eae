package reconcile

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// Mender makes the events that add breaks to the live book.
type Mender struct {
	live *engine.Engine
	// date is the business date at which the breaks were found.
	date events.Date
	time time.Time

	// held has the live quantities of the account that was mended last.
	account events.AccountID
	held    map[place]decimal.Decimal
}

// NewMender takes a copy of the live book, to which it applies each mend, and the business date at which the breaks were found.
func NewMender(live *engine.Engine, date events.Date, now time.Time) *Mender {
	m := &Mender{live: live, date: date, time: now.Truncate(time.Second).UTC()}
	// An event of any other day could be read in the terms of that day, before or after an adjustment.
	if status := live.Status(); status.BusinessDate != 0 {
		year, month, day := status.BusinessDate.Time().Date()
		first := time.Date(year, month, day, 0, 0, 0, 0, status.TimeZone.Location())
		last := first.AddDate(0, 0, 1).Add(-time.Second)
		if m.time.Before(first) {
			m.time = first.UTC()
		}
		if m.time.After(last) {
			m.time = last.UTC()
		}
	}
	return m
}

// Mend returns an event as JSON, once it has seen the engine book it. An error says why no event would mend the break.
func (m *Mender) Mend(b Break) ([]byte, error) {
	// The ID names the break and not its size, so that one break cannot be added twice.
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %v", b.PositionAccount, b.Asset, spell(b.target)))
	head := events.Header{ID: events.ID(fmt.Sprintf("mend-%d-%x", b.Sequence, sum[:8])), Time: m.time}
	if b.Asset != "" {
		return m.try(&events.CollateralMoved{Header: head, Account: b.Account, Asset: b.Asset, Amount: b.Difference}, nil)
	}

	contract, err := m.live.FindContract(b.target, m.date)
	if err != nil {
		return nil, err
	}
	lot := m.live.Adjusted(engine.Lot{Contract: contract, Quantity: b.Difference, Price: *cmp.Or(b.price, b.cost, &decimal.Zero)}, m.date)
	facts := m.live.Describe(lot.Contract)
	if b.price == nil && facts.LastPrice != nil {
		lot.Price = *facts.LastPrice
	}
	if cmp.Or(b.price, facts.LastPrice, b.cost) == nil && !facts.PaysPremium {
		return nil, errors.New("it has no last price; publish one, or give the sheet a price column")
	}
	lot.Price = validPrice(lot.Price, facts)

	at := place{b.PositionAccount, statedContract{Contract: lot.Contract}}
	quantity := m.quantities(b.Account)[at].Add(lot.Quantity)
	if quantity.Abs().GreaterThan(decimal.NewFromInt(int64(events.MaxQuantity))) {
		return nil, fmt.Errorf("the position would be %s, which is more than one event can state; book the difference as trades", quantity)
	}
	return m.try(&events.PositionSet{
		Header: head, Account: b.Account, PositionAccount: b.PositionAccount, Market: facts.Market, Product: facts.Product,
		SettlementDate: facts.SettlementDate, Series: facts.Series, Quantity: events.Quantity(quantity.IntPart()), Price: lot.Price,
	}, func() { m.held[at] = quantity })
}

func (m *Mender) quantities(id events.AccountID) map[place]decimal.Decimal {
	if m.account != id {
		m.account = id
		m.held = map[place]decimal.Decimal{}
		for _, p := range m.live.Positions(id) {
			m.held[place{p.PositionAccount, statedContract{Contract: p.Contract}}] = p.Quantity
		}
	}
	return m.held
}

// try applies an event as a worker would read it, and calls booked, unless nil, if it is neither rejected nor parked.
func (m *Mender) try(in events.Input, booked func()) ([]byte, error) {
	data, err := events.Encode(in)
	if err != nil {
		return nil, err
	}
	in, err = events.Decode(data)
	if err != nil {
		return nil, err
	}
	if in.Type() == events.TypePositionSet && m.live.Status().Edition == events.Edition1 {
		return nil, errors.New("edition 1 of the rules has no position.set; run 'margind upgrade' first")
	}
	for _, output := range m.live.Apply(in) {
		alert, isAlert := output.(*events.Alert)
		if isAlert && alert.Reason == events.IDConflict {
			return nil, errors.New("a mend of it has been published already; reconcile the live book to see what is left")
		}
		if isAlert {
			return nil, errors.New(alert.Message)
		}
	}
	if booked != nil {
		booked()
	}
	return data, nil
}
