package book

import (
	"fmt"
	"strconv"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// roll is the day that a day.started event ends.
type roll struct {
	ended       events.Date
	settlements []settlement // by account index
	// gone marks, by ID, the contracts that leave the books with all that is in them.
	gone []bool
}

type settlement struct {
	isDue              bool // whether the account gets a statement
	amount, adjustment exact.Num
	warnings           []string
}

// doubtfulSettlements are the warnings that a statement repeats from the day that it settles.
const doubtfulSettlements = risk.WarnPriceJump | risk.WarnSizeChanged | risk.WarnTradedOffPrice

// EndDay settles the business day at its own prices and parameters. The market then starts the next, and [Book.Follow] the rest.
func (b *Book) EndDay(next events.Date) {
	r := &roll{ended: b.market.Date, settlements: make([]settlement, len(b.accounts))}
	b.input.roll = r
	for _, a := range b.accounts {
		b.preserve(a)
	}
	inParallel(b.accounts, accountsAtOnce, func(_ int, some []*Account) {
		for _, a := range some {
			if b.slack.deferred.has(a.index) {
				b.refresh(a)
			}
			r.settlements[a.index] = b.settle(a)
			if b.market.Rules.SettlesSafely {
				a.memory.age(next - r.ended)
			}
		}
	})
	clear(b.slack.deferred)
	if b.rehearsal != nil {
		b.rehearsal.noteRoll(b.accounts, r)
	}

	r.gone = make([]bool, len(b.contracts.list))
	for id := 1; id < len(r.gone); id++ {
		c := b.contracts.list[id].Contract
		mayStay := b.market.Rules.SettlesSafely && b.market.Product(c.Product).Terms.IsDerivative
		r.gone[id] = !mayStay && b.market.IsOverOn(c, next)
	}
}

// settle takes the day's results and premiums, and carries futures at the price on which they were settled.
func (b *Book) settle(a *Account) settlement {
	s := settlement{isDue: len(a.deposits) > 0 || a.holdingCount > 0 || !a.Adjustment().IsZero()}
	if a.extras != nil {
		a.extras.doubted = nil
	}
	if a.extras != nil && b.market.Date != 0 {
		s.adjustment = a.extras.adjustment
		a.extras.adjustment = exact.Num{}
	}
	for _, h := range a.holdings {
		p := b.market.Product(h.product)
		if !p.Terms.IsDerivative {
			continue
		}
		warnings := h.warnings & (risk.UncountedResults | doubtfulSettlements)
		for i := range h.positions {
			result, lacks := b.settlePosition(a, &h.positions[i])
			s.amount = s.amount.Add(result)
			warnings |= lacks
		}
		s.warnings = p.AppendNotices(s.warnings, warnings)
	}
	return s
}

// settlePosition leaves at its cost a position that it cannot settle, so that its whole result is settled once it can be.
func (b *Book) settlePosition(a *Account, position *position) (result exact.Num, lacks risk.Warnings) {
	m := b.market
	c := b.contracts.list[position.contract].Contract
	lot := a.lot(position)
	terms := m.TermsOf(c)
	isOpenFuture := (!c.IsOption() || terms.IsFuturesStyle) && !lot.Quantity.IsZero()
	if m.Rules.SettlesSafely && terms.PointValue.IsZero() {
		if isOpenFuture || !lot.Cost.IsZero() {
			b.leaveUnsettled(a, position, "it has no contract_size or no exchange rate; publish them")
		}
		return exact.Num{}, 0
	}

	var carried exact.Num
	if isOpenFuture {
		price, settles := m.SettlementPrice(c)
		switch {
		case settles:
			carried = lot.Quantity.Mul(price)
		case m.Quote(c).Price.IsSet:
			b.leaveUnsettled(a, position, "its last price is not of that day; send a price, and the next roll settles it")
			return exact.Num{}, risk.WarnOldPrice
		default:
			b.leaveUnsettled(a, position, "it has no price; send one, and the next roll settles it")
			return exact.Num{}, risk.WarnNoPrice
		}
	}
	a.cells.Set(&position.cost, carried)
	position.marks &^= tradedOffPrice | partClosed
	return carried.Sub(lot.Cost).Mul(terms.PointValue), 0
}

func (b *Book) leaveUnsettled(a *Account, p *position, why string) {
	if !b.market.Rules.RaisesDoubts {
		return
	}
	p.marks |= unsettled
	a.raised.Add(events.DoubtNoPrice, func() string {
		return fmt.Sprintf("%s was not settled for %s, as %s", b.market.Describe(b.contracts.list[p.contract].Contract), b.market.Date, why)
	})
}

func (b *Book) issueStatement(a *Account, r *report) {
	ended := b.input.roll.ended
	s := b.input.roll.settlements[a.index]
	if ended == 0 || !s.isDue {
		return
	}
	id := string(a.id) + ".statement." + ended.String()
	if earlier := b.published.endedBefore[ended]; earlier > 0 {
		id += "." + strconv.Itoa(earlier+1)
	}
	statement := &events.Statement{
		OutputHeader: b.input.cause.Header(events.TypeStatementIssued, id, a.id),
		BusinessDate: ended,
		Settlement:   s.amount.Add(s.adjustment).Decimal(),
		Currency:     b.market.Rules.Currency,
		Figures:      a.Figures(),
	}
	if !s.adjustment.IsZero() {
		statement.Adjustment = new(s.adjustment.Decimal())
	}
	if b.market.Rules.RaisesDoubts {
		statement.Warnings = append(digest(b.appendNotices(s.warnings, a)), b.ownWarnings(a)...)
	} else {
		statement.Warnings = digest(s.warnings)
	}
	r.outputs = append(r.outputs, statement)
}

// Adopted starts what edition 1 did not keep: a trade counts as booked on its own day, and as done today if that is too far ahead.
func (b *Book) Adopted() {
	for _, a := range b.accounts {
		b.preserve(a)
		for i := range a.memory.records {
			r := &a.memory.records[i]
			if r.state != bookedState {
				continue
			}
			r.age(max(0, b.market.Date-r.day))
			if rules.IsPastGrace(b.market.Date, r.day) {
				r.setTradeDate(b.market.Date)
			}
		}
	}
}
