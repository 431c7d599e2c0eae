package reference

import (
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

type account struct {
	id       events.AccountID
	seen     map[events.ID]*record
	trades   []*trade
	lots     []lot
	deposits map[events.Asset]decimal.Decimal

	addons map[events.AddonName]events.Addon
	// awaiting are the expired options that a roll has found in the money.
	awaiting map[slot]bool
	// stated are the positions that have been stated, with the date and nothing else.
	stated []lot

	calls     int
	call      *events.Call
	statement *events.Statement // set while one is owed
	// settled sums the results of all rolls. adjustment is what the next statement adds after a void.
	settled, adjustment decimal.Decimal
}

// trade is a trade or, if isStated is set, the trade that would open a stated position.
type trade struct {
	*events.TradeExecuted
	isStated, parked, cancelled, dropped bool
	booked                               lot // before any adjustment
	waitsFor                             events.Reason
}

// contract is a product with a settlement date or expiry. In a spot price the date is zero.
type contract struct {
	product *product
	date    events.Date
	strike  string
	putCall events.PutCall
}

func contractOf(p *product, s events.Series) contract {
	c := contract{product: p, date: s.Expiry, putCall: s.PutCall}
	if s.Strike != nil {
		c.strike = s.Strike.String()
	}
	return c
}

func (c contract) isCash() bool   { return c.product.market.kind == events.Cash }
func (c contract) isOption() bool { return c.putCall != "" }
func (c contract) isFuture() bool { return !c.isCash() && !c.isOption() }

// slot is where a position lies.
type slot struct {
	positionAccount events.PositionAccount
	contract
}

// lot is one line of an account's ledger: a trade, a cancellation, or what an adjustment made of several.
type lot struct {
	slot
	quantity, cost decimal.Decimal
	traded         events.Date
	payments       []payment
}

// payment is what one roll paid on a lot. A premium has no size, and counts at the present one.
type payment struct {
	day          events.Date
	points, size decimal.Decimal
}

func (l lot) opposite() lot {
	return lot{slot: l.slot, quantity: l.quantity.Neg(), cost: l.cost.Neg(), traded: l.traded}
}

func (a *account) callID() events.CallID { return events.CallID(fmt.Sprintf("%s-%d", a.id, a.calls)) }

// account returns an account, or a blank one that is not yet on the books.
func (m *Model) account(id events.AccountID) *account {
	for _, a := range m.accounts {
		if a.id == id {
			return a
		}
	}
	return &account{
		id: id, seen: map[events.ID]*record{}, deposits: map[events.Asset]decimal.Decimal{},
		addons: map[events.AddonName]events.Addon{}, awaiting: map[slot]bool{},
	}
}

func (m *Model) admit(a *account) {
	if !slices.Contains(m.accounts, a) {
		m.accounts = append(m.accounts, a)
	}
}

func (m *Model) accountEvent(id events.AccountID, in events.Input) (refusal events.Reason) {
	a := m.account(id)
	r := &record{content: m.content(in), date: events.DateOf(in.Head().Time)}
	if m.isPastGrace(r.date) {
		return events.Stale
	}
	if earlier := a.seen[in.Head().ID]; earlier != nil {
		if earlier.content != r.content {
			return events.IDConflict
		}
		return ""
	}
	switch in := in.(type) {
	case *events.TradeExecuted:
		r.trade = &trade{TradeExecuted: in}
		refusal = m.bookOrPark(a, r.trade)
	case *events.PositionSet:
		r.trade = &trade{isStated: true, TradeExecuted: &events.TradeExecuted{
			Header: in.Header, PositionAccount: in.PositionAccount, Market: in.Market, Product: in.Product,
			Side: events.Buy, Quantity: in.Quantity, Price: in.Price, SettlementDate: in.SettlementDate, Series: in.Series,
		}}
		refusal = m.bookOrPark(a, r.trade)
	case *events.TradeCancelled:
		refusal = m.cancel(a, a.seen[in.TradeID])
	case *events.SettlementDelayed:
		refusal = m.delay(a, in)
	case *events.CollateralMoved:
		refusal = m.moveCollateral(a, in)
	case *events.WithdrawalRequested:
		refusal = m.withdraw(a, in, request{id, in.ID, in.Amount.String() + " " + string(in.Asset), r.date})
	}
	if refusal != "" {
		return refusal
	}
	a.seen[in.Head().ID] = r
	m.admit(a)
	if m.isFarAhead() {
		m.doubtOnce(id, events.DoubtFutureTime, "")
	}
	return ""
}

// net sums lots by position account and contract, and leaves out what comes to nothing.
func net(lots []lot) []lot {
	sums, placeOf := make([]lot, 0, len(lots)), map[slot]int{}
	for _, l := range lots {
		i, isThere := placeOf[l.slot]
		if !isThere {
			placeOf[l.slot] = len(sums)
			sums = append(sums, l)
		} else {
			sums[i].quantity, sums[i].cost = sums[i].quantity.Add(l.quantity), sums[i].cost.Add(l.cost)
		}
	}
	return slices.DeleteFunc(sums, func(s lot) bool { return s.quantity.IsZero() && s.cost.IsZero() })
}

// position returns the net of one slot.
func (a *account) position(at slot) lot {
	sum := lot{slot: at}
	for _, l := range a.lots {
		if l.slot == at {
			sum.quantity = sum.quantity.Add(l.quantity)
			sum.cost = sum.cost.Add(l.cost)
		}
	}
	return sum
}

// holds reports whether any position fits. An option that was closed on its exercise counts until the roll.
func (a *account) holds(fits func(slot) bool) bool {
	for at := range a.awaiting {
		if fits(at) {
			return true
		}
	}
	return slices.ContainsFunc(net(a.lots), func(l lot) bool { return fits(l.slot) })
}

// remove takes the lots that fit off the ledger, and returns them.
func (a *account) remove(fits func(lot) bool) (removed []lot) {
	for _, l := range a.lots {
		if fits(l) {
			removed = append(removed, l)
		}
	}
	a.lots = slices.DeleteFunc(a.lots, fits)
	return removed
}

// gain returns a position's unsettled result in units of its price, and whether that is known.
func gain(position lot) (decimal.Decimal, bool) {
	if position.isOption() || position.quantity.IsZero() {
		return position.cost.Neg(), true
	}
	price := position.quote().price.value
	if price == nil {
		return zero, false
	}
	return position.quantity.Mul(*price).Sub(position.cost), true
}
