package reference

import (
	"cmp"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

func (m *Model) bookOrPark(a *account, t *trade) events.Reason {
	waitsFor, refusal := m.book(a, t)
	if refusal == "" {
		a.trades = append(a.trades, t)
		m.alert(events.TypeTradeParked, a.id, waitsFor)
	}
	return refusal
}

// book books, parks or refuses a trade.
func (m *Model) book(a *account, t *trade) (waitsFor, refusal events.Reason) {
	defer func() {
		t.parked = waitsFor != ""
		t.waitsFor = waitsFor
	}()
	market := m.market(t.Market)
	switch {
	case market.kind == events.Cash && t.Expiry != 0, market.kind == events.Derivatives && t.Expiry == 0:
		return "", events.Invalid
	case m.today == 0:
		return events.NoBusinessDay, ""
	case !market.inForce:
		return events.UnknownMarket, ""
	}
	date := m.tradeDate(t.Time)
	p := m.findAsOf(market, t.Product, date)
	if p == nil {
		return events.UnknownProduct, ""
	}
	if p.lacks != "" && !a.holds(func(at slot) bool { return at.product == p && at.positionAccount == t.PositionAccount }) {
		return p.lacks, ""
	}
	c := contractOf(p, t.Series)
	if market.kind == events.Cash {
		c.date = cmp.Or(t.SettlementDate, m.settlementDate(market, t.Time))
	}
	quantity := decimal.NewFromInt(int64(t.Quantity))
	if t.Side == events.Sell {
		quantity = quantity.Neg()
	}
	t.booked = lot{slot: slot{t.PositionAccount, c}, quantity: quantity, cost: quantity.Mul(t.Price), traded: date}
	since := m.adjustedSince(c, date)
	if m.isTooLate(a, slot{t.PositionAccount, since.to}) {
		return "", events.TooLate
	}

	l := m.adjustLot(a, t.booked, since, since.to.quote().price.value)
	price := since.price.of(t.Price)
	if t.isStated {
		a.stated = append(a.stated, lot{slot: l.slot, traded: date})
		l.quantity = l.quantity.Sub(a.position(l.slot).quantity)
		l.cost = l.quantity.Mul(price)
	}
	hasNoPremium := t.isStated && l.isOption()
	if hasNoPremium {
		l.cost = zero
	}
	isExercise := !l.isCash() && m.isOver(l.contract)
	if !l.quantity.IsZero() && !hasNoPremium && !isExercise && m.isOffPrice(l.contract, price) {
		m.doubtOnce(a.id, events.DoubtPriceJump, l.name())
	}
	a.lots = append(a.lots, l)
	return "", ""
}

func (m *Model) tradeDate(executed time.Time) events.Date {
	if m.isFirstEdition() {
		return events.DateOf(executed)
	}
	return m.believed(m.dateOf(executed))
}

func (m *Model) settlementDate(market *market, executed time.Time) events.Date {
	from := m.today
	if !m.isFirstEdition() && executed.Before(m.dayStart) && m.dateOf(executed) < m.today {
		from = m.dateOf(executed)
	}
	return m.tradingDay(from, market.settlementDays)
}

func (m *Model) isTooLate(a *account, at slot) bool {
	if m.isFirstEdition() || !m.isOver(at.contract) {
		return m.isOver(at.contract)
	}
	if !at.isCash() && !m.isPastGrace(m.lastDay(at.contract)) {
		return false
	}
	if position := a.position(at); at.isOption() {
		return position.quantity.IsZero() && position.cost.IsZero()
	}
	return !a.holds(func(held slot) bool {
		return held.positionAccount == at.positionAccount && held.product == at.product && held.date == at.date
	})
}

func (m *Model) retryParked(a *account) {
	for _, t := range a.trades {
		if !t.parked {
			continue
		}
		if _, refusal := m.book(a, t); refusal != "" {
			delete(a.seen, t.ID)
			m.reject(a.id, t.ID, refusal)
		}
	}
}

func (m *Model) cancel(a *account, r *record) events.Reason {
	if r == nil || r.trade == nil || r.trade.cancelled || r.trade.isStated && !r.trade.parked {
		return events.UnknownTrade
	}
	if t := r.trade; !t.parked {
		since := m.adjustedSince(t.booked.contract, t.booked.traded)
		if t.dropped || !m.isFirstEdition() && m.isTooLate(a, slot{t.PositionAccount, since.to}) {
			return events.TooLate
		}
		a.lots = append(a.lots, m.adjustLot(a, t.booked, since, since.to.quote().price.value).opposite())
	}
	r.trade.parked = false
	r.trade.cancelled = true
	return ""
}

func (m *Model) delay(a *account, in *events.SettlementDelayed) events.Reason {
	market := m.market(in.Market)
	p := market.find(in.Product)
	if m.today == 0 || !market.inForce || market.kind != events.Cash || p == nil || p.terms == nil {
		return events.Invalid
	}
	from := slot{in.PositionAccount, contract{product: p, date: in.SettlementDate}}
	to := slot{in.PositionAccount, contract{product: p, date: in.Until}}
	if m.isOver(to.contract) {
		return events.TooLate
	}
	quantity, whole := decimal.NewFromInt(int64(in.Quantity)), a.position(from)
	if whole.quantity.IsZero() {
		if !m.isOver(from.contract) || quantity.IsZero() || in.Price == nil {
			return events.Invalid
		}
		anew := lot{slot: to, quantity: quantity, cost: quantity.Mul(*in.Price), traded: m.tradeDate(in.Time)}
		a.lots = append(a.lots, anew)
		a.stated = append(a.stated, anew)
		return ""
	}
	switch {
	case quantity.IsZero():
		quantity = whole.quantity
	case whole.quantity.IsNegative():
		quantity = quantity.Abs().Neg()
	}
	if quantity.Sign() != whole.quantity.Sign() || quantity.Abs().GreaterThan(whole.quantity.Abs()) {
		return events.Invalid
	}
	// What moves has no trade date of its own, and so counts as older than any adjustment.
	moved := lot{slot: from, quantity: quantity, cost: whole.cost}
	if !quantity.Equal(whole.quantity) {
		moved.cost = ratio{quantity, whole.quantity}.of(whole.cost)
	}
	a.lots = append(a.lots, moved.opposite())
	moved.slot = to
	a.lots = append(a.lots, moved)
	return ""
}
