package reference

import (
	"maps"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

const maxDaysAhead = 5

func (m *Model) dateOf(t time.Time) events.Date { return events.NewDate(t.In(m.location).Date()) }

func (m *Model) at(date events.Date, clock events.TimeOfDay) time.Time {
	year, month, day := date.Time().Date()
	return time.Date(year, month, day, 0, int(clock), 0, 0, m.location).UTC()
}

// believed returns a date, or the business date in place of one that is too far ahead.
func (m *Model) believed(date events.Date) events.Date {
	if m.today != 0 && date > m.today+graceDays {
		return m.today
	}
	return date
}

func (m *Model) isFarAhead() bool {
	date := m.dateOf(m.cause.Head().Time)
	return !m.isFirstEdition() && m.believed(date) != date
}

func (m *Model) lastDay(c contract) events.Date {
	switch {
	case c.isFuture() && or(or(c.product.terms, terms{}).row.DeliveryPct, zero).IsPositive():
		return m.tradingDay(c.date, 2)
	case c.isCash() && !m.isFirstEdition():
		return m.tradingDay(c.date-1, 1)
	}
	return c.date
}

func (m *Model) isOver(c contract) bool { return m.today > m.lastDay(c) }

func (m *Model) startDay(date events.Date) bool {
	if date <= m.today {
		return date == m.today
	}
	if !m.isFirstEdition() && date > m.tradingDay(m.dateOf(m.cause.Head().Time), maxDaysAhead) {
		return false
	}
	clear(m.doubted)
	for _, a := range m.accounts {
		m.endDay(a)
	}
	m.ended = m.today
	m.today = date
	m.dayStart = m.cause.Head().Time
	if m.isFarAhead() {
		m.dayStart = m.at(date, 0)
	}
	m.closePrices()
	for _, a := range m.accounts {
		m.dropWhatIsOver(a)
	}
	if m.isFirstEdition() {
		return true
	}
	m.derive()
	m.adjustDue()
	for _, a := range m.accounts {
		m.expire(a)
	}
	return true
}

func (m *Model) endDay(a *account) {
	isDue := a.holds(func(slot) bool { return true }) || !a.adjustment.IsZero()
	for _, balance := range a.deposits {
		isDue = isDue || !balance.IsZero()
	}
	if m.today == 0 || !isDue {
		return
	}
	var result decimal.Decimal
	for at := range groups(a.lots, func(l lot) slot { return l.slot }) {
		if !at.isCash() {
			result = result.Add(m.settle(a, a.position(at)))
		}
	}
	a.statement = &events.Statement{
		OutputHeader: m.header(events.TypeStatementIssued, a.id),
		BusinessDate: m.today, Settlement: result.Add(a.adjustment), Currency: m.currency,
	}
	if !a.adjustment.IsZero() {
		a.statement.Adjustment = new(a.adjustment)
	}
	a.settled = a.settled.Add(result)
	a.adjustment = zero
}

// settle returns a derivative position's result, if the roll can settle it, and writes that off the ledger.
func (m *Model) settle(a *account, position lot) decimal.Decimal {
	q, pointValue := position.quote(), position.product.pointValue()
	hasPrice := q.price.value != nil && (m.isFirstEdition() || q.price.date == m.today || q.isFinalFor(position.contract))
	lacksPrice := position.isFuture() && !hasPrice
	if lacksPrice && !position.quantity.IsZero() || pointValue == nil && !m.isFirstEdition() {
		if position.isFuture() && !position.quantity.IsZero() || !position.cost.IsZero() {
			m.doubt(a.id, events.DoubtNoPrice)
		}
		return zero
	}
	var latest events.Date
	for i := range a.lots {
		l := &a.lots[i]
		switch {
		case l.slot != position.slot:
		case l.isOption():
			if !m.isFirstEdition() {
				l.payments = append(l.payments, payment{day: m.today, points: l.cost.Neg()})
			}
			l.cost = zero
		case hasPrice:
			carried := l.quantity.Mul(*q.price.value)
			if !m.isFirstEdition() {
				l.payments = append(l.payments, payment{m.today, carried.Sub(l.cost), l.product.size})
			}
			l.cost = carried
		default:
			latest = max(latest, l.traded)
		}
	}
	if lacksPrice && !position.cost.IsZero() {
		a.lots = append(a.lots, lot{slot: position.slot, cost: position.cost.Neg(), traded: latest})
	}
	points, _ := gain(position)
	return points.Mul(or(pointValue, zero))
}

// closePrices goes by the new date and the old parameters.
func (m *Model) closePrices() {
	for _, market := range m.markets {
		for c, q := range market.prices {
			switch {
			case c.date == 0 || !m.isOver(c):
			case m.isFirstEdition(), c.isOption() && m.isPastGrace(c.date) && c.underlying().price.value != nil:
				delete(market.prices, c)
			case q.isFixed && m.isPastGrace(m.lastDay(c)):
				market.prices[c] = quote{price: q.price, isFixed: true}
			case c.isFuture() && m.ended != 0 && q.isFinalFor(c) && c.product.terms != nil && c.product.pointValue() != nil:
				q.isFixed = true
				market.prices[c] = q
			}
		}
	}
	if m.ended != 0 {
		return
	}
	m.redate(func(d dating) dating {
		if d.date == 0 || d.date > m.today {
			return dating{date: m.today}
		}
		return d
	})
}

// dropWhatIsOver drops what needs no final price, and forgets old ids.
func (m *Model) dropWhatIsOver(a *account) {
	drops := func(c contract) bool { return (m.isFirstEdition() || c.isCash()) && m.isOver(c) }
	a.remove(func(l lot) bool { return drops(l.contract) })
	for _, t := range a.trades {
		t.dropped = t.dropped || !t.parked && t.booked.product != nil && drops(t.booked.contract)
	}
	maps.DeleteFunc(a.seen, func(_ events.ID, r *record) bool { return m.isPastGrace(r.date) && (r.trade == nil || !r.trade.parked) })
}

// expire decides what becomes of the open derivatives that are past their last day.
func (m *Model) expire(a *account) {
	for _, position := range net(a.lots) {
		c := position.contract
		switch {
		case c.isCash() || position.quantity.IsZero():
		case c.isFuture() && c.quote().isFixed:
			unpaid, _ := gain(position)
			a.close(position.slot, unpaid.Neg())
		case !m.isOver(c):
		case c.isFuture():
			m.doubt(a.id, events.DoubtNoPrice)
		default:
			m.expireOption(a, position)
		}
	}
	for at := range groups(a.lots, func(l lot) slot { return l.slot }) {
		if position := a.position(at); m.isOver(at.contract) && position.quantity.IsZero() {
			a.close(at, position.cost)
		}
	}
	maps.DeleteFunc(a.awaiting, func(at slot, _ bool) bool { return a.position(at).quantity.IsZero() && a.position(at).cost.IsZero() })
}

func (m *Model) expireOption(a *account, position lot) {
	worth, isFinal := position.worthAtExpiry()
	switch {
	case a.awaiting[position.slot] || isFinal && worth.IsPositive():
		a.awaiting[position.slot] = true
		m.doubt(a.id, events.DoubtAwaitsExercise)
	case isFinal:
		a.close(position.slot, position.cost)
	default:
		m.doubt(a.id, events.DoubtNoPrice)
	}
}

// close takes a position off the books, all but a cost that is still to be settled.
func (a *account) close(at slot, cost decimal.Decimal) {
	a.remove(func(l lot) bool { return l.slot == at })
	a.lots = append(a.lots, lot{slot: at, cost: cost})
}
