package reference

import (
	"cmp"
	"maps"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// places is how finely adjusted figures are rounded.
const places = 10

// adjustment has a product before and after for each row. The latter are known once it is in force.
type adjustment struct {
	*events.ContractsAdjusted
	from, to  []*product
	appliedAt int // the place in the log
}

type ratio struct{ above, below decimal.Decimal }

func (r ratio) times(f *events.Factor) ratio {
	if f == nil {
		return r
	}
	return ratio{r.above.Mul(f.Numerator), r.below.Mul(f.Denominator)}
}

func (r ratio) of(d decimal.Decimal) decimal.Decimal { return d.Mul(r.above).DivRound(r.below, places) }

// mapping is what some adjustments make of a contract.
type mapping struct {
	to                    contract
	quantity, price, cost ratio
	isMatched             bool
}

func unadjusted(c contract) mapping {
	same := ratio{one, one}
	return mapping{to: c, quantity: same, price: same, cost: same}
}

// then follows a mapping with one more adjustment.
func (m mapping) then(a *adjustment) mapping {
	c, strikeFactor := m.to, ratio{one, one}
	var newStrike *decimal.Decimal
	for i, row := range a.Adjustments {
		if a.from[i] != c.product || cmp.Or(row.Expiry, c.date) != c.date || cmp.Or(row.PutCall, c.putCall) != c.putCall ||
			row.Strike != nil && row.Strike.String() != c.strike {
			continue
		}
		m.isMatched = true
		m.quantity = m.quantity.times(row.QuantityFactor)
		m.price = m.price.times(row.PriceFactor)
		m.cost = m.cost.times(row.QuantityFactor).times(row.PriceFactor)
		strikeFactor = strikeFactor.times(row.PriceFactor)
		newStrike = cmp.Or(row.NewStrike, newStrike)
		if a.to[i] != c.product {
			m.to.product = a.to[i]
		}
		if c.date != 0 {
			m.to.date = cmp.Or(row.NewExpiry, m.to.date)
		}
	}
	if c.isOption() {
		m.to.strike = or(newStrike, strikeFactor.of(decimal.RequireFromString(c.strike))).String()
	}
	return m
}

func (m mapping) scale(q quote) quote {
	if q.price.value != nil {
		q.price.value = new(m.price.of(*q.price.value))
	}
	if q.array.value != nil {
		array := *q.array.value
		for i, loss := range array.losses {
			array.losses[i] = ratio{m.quantity.below, m.quantity.above}.of(loss)
		}
		q.array.value = &array
	}
	return q
}

func (m *Model) adjustedSince(c contract, date events.Date) mapping {
	all := unadjusted(c)
	for _, a := range m.adjustments {
		if date < a.EffectiveDate {
			all = all.then(a)
		}
	}
	return all
}

// findAsOf takes a code that an adjustment has since handed on for the product that had it on a date.
func (m *Model) findAsOf(market *market, code events.ProductCode, date events.Date) *product {
	p := market.find(code)
	for _, a := range slices.Backward(m.adjustments) {
		for i := range a.to {
			if date < a.EffectiveDate && a.to[i] == p && slices.Contains(market.holdersOf(code), a.from[i]) {
				p = a.from[i]
			}
		}
	}
	return p
}

// holdersOf lists the products that have had a code, in order.
func (m *market) holdersOf(code events.ProductCode) (holders []*product) {
	for _, p := range m.products {
		if slices.ContainsFunc(m.names, func(n name) bool { return n.product == p && n.code == events.Fold(code) }) {
			holders = append(holders, p)
		}
	}
	return holders
}

func (m *Model) addAdjustment(in *events.ContractsAdjusted) bool {
	market := m.market(in.Market)
	if market.kind == "" || m.isPastGrace(in.EffectiveDate) {
		return false
	}
	a := &adjustment{ContractsAdjusted: in}
	for _, row := range in.Adjustments {
		p := market.find(row.Product)
		namesSeries := row.Expiry != 0 || row.NewExpiry != 0 || row.Strike != nil || row.NewStrike != nil || row.PutCall != ""
		if p == nil || namesSeries && market.kind == events.Cash {
			return false
		}
		// A code that has already passed to the new product means the one that had it before.
		holders := market.holdersOf(row.Product)
		if at := slices.Index(holders, p); at > 0 && row.NewProduct != "" && market.find(row.NewProduct) == p {
			p = holders[at-1]
		}
		a.from = append(a.from, p)
	}
	m.pending = append(m.pending, a)
	m.adjustDue()
	for _, row := range in.Adjustments {
		cost := ratio{one, one}.times(row.QuantityFactor).times(row.PriceFactor)
		if market.kind == events.Derivatives && in.EffectiveDate < m.today && !cost.above.Equal(cost.below) {
			m.doubtOnce("", events.DoubtLateAdjustment, string(in.ID)+" "+string(row.Product))
		}
	}
	return true
}

func (m *Model) adjustDue() {
	slices.SortStableFunc(m.pending, func(a, b *adjustment) int { return cmp.Compare(a.EffectiveDate, b.EffectiveDate) })
	for len(m.pending) > 0 && m.pending[0].EffectiveDate <= m.today {
		a := m.pending[0]
		m.pending = m.pending[1:]
		a.appliedAt = len(m.log)
		a.to = slices.Clone(a.from)
		market := m.market(a.Market)
		for i, row := range a.Adjustments {
			if row.NewProduct == "" {
				continue
			}
			if p := market.find(row.NewProduct); p != nil && p.terms != nil {
				a.to[i] = p
			} else {
				m.doubtOnce("", events.DoubtUnknownProduct, string(a.ID)+" "+string(row.NewProduct))
			}
		}
		before := maps.Clone(market.prices)
		m.adjustPrices(market, a)
		for _, account := range m.accounts {
			m.adjustAccount(account, a, before)
		}
		m.adjustments = append(m.adjustments, a)
	}
}

func (m *Model) adjustPrices(market *market, a *adjustment) {
	moved := map[contract]quote{}
	for c, q := range market.prices {
		step := unadjusted(c).then(a)
		if !step.isMatched {
			continue
		}
		var older quote
		older.price = takeOlder(&q.price, a.EffectiveDate)
		older.volatility = takeOlder(&q.volatility, a.EffectiveDate)
		older.array = takeOlder(&q.array, a.EffectiveDate)
		older.isFixed = q.isFixed && older.price.value != nil
		q.isFixed = q.isFixed && !older.isFixed
		market.prices[c] = q
		if q.price.value == nil && q.volatility.value == nil && q.array.value == nil {
			delete(market.prices, c)
		}
		moved[step.to] = step.scale(older)
	}
	for c, older := range moved {
		q := market.prices[c]
		if keepNewer(&q.price, older.price) {
			q.isFixed = older.isFixed
		}
		keepNewer(&q.volatility, older.volatility)
		keepNewer(&q.array, older.array)
		q.isFixed = q.isFixed && q.isFinalFor(c) && m.isOver(c)
		market.prices[c] = q
	}
}

func takeOlder[T any](f *field[T], date events.Date) (older field[T]) {
	if f.date < date {
		older = *f
		*f = field[T]{}
	}
	return older
}

func keepNewer[T any](held *field[T], moved field[T]) bool {
	isNewer := moved.value != nil && (held.value == nil || held.date < moved.date)
	if isNewer {
		*held = moved
	}
	return isNewer
}

// adjustAccount takes what was traded before the date at its cost on that date, and credits what rolls have paid on it since.
func (m *Model) adjustAccount(a *account, by *adjustment, pricesBefore map[contract]quote) {
	date := by.EffectiveDate
	earlier := a.remove(func(l lot) bool {
		isStated := slices.ContainsFunc(a.stated, func(s lot) bool { return s.slot == l.slot && s.traded >= date })
		hasSettled := l.isCash() && m.isOver(l.contract)
		return l.traded < date && !isStated && !hasSettled && unadjusted(l.contract).then(by).isMatched
	})
	wasAwaiting := maps.Clone(a.awaiting)
	for at, lots := range groups(earlier, func(l lot) slot { return l.slot }) {
		step := unadjusted(at.contract).then(by)
		whole := lot{slot: at}
		var paid decimal.Decimal
		for _, l := range lots {
			whole.quantity = whole.quantity.Add(l.quantity)
			whole.cost = whole.cost.Add(l.cost)
			whole.traded = max(whole.traded, l.traded)
			for _, p := range l.payments {
				if size := step.to.product.size; p.day >= date && !size.IsZero() {
					whole.cost = whole.cost.Sub(p.points)
					paid = paid.Add(ratio{cmp.Or(p.size, size), size}.of(p.points))
				}
			}
		}
		adjusted := m.adjustLot(a, whole, step, lastPrice(at.contract, step, date, pricesBefore))
		adjusted.cost = adjusted.cost.Add(paid)
		a.lots = append(a.lots, adjusted)
		isEmpty := whole.quantity.IsZero() && whole.cost.IsZero()
		if wasAwaiting[at] && at.date == adjusted.date && !isEmpty {
			a.awaiting[adjusted.slot] = true
		}
	}
	for i, s := range a.stated {
		if s.traded < date {
			a.stated[i].contract = unadjusted(s.contract).then(by).to
		}
	}
}

// lastPrice is a contract's in its new terms, or nil.
func lastPrice(c contract, step mapping, date events.Date, pricesBefore map[contract]quote) *decimal.Decimal {
	if now := step.to.quote().price; now.value != nil && now.date >= date {
		return now.value
	}
	if c.isCash() {
		c.date = 0
	}
	last := pricesBefore[c]
	if last.price.date < date {
		last = step.scale(last)
	}
	return last.price.value
}

// adjustLot closes a part of a unit at the last price. With none, it closes at what it cost, or an option for nothing.
func (m *Model) adjustLot(a *account, l lot, by mapping, last *decimal.Decimal) lot {
	if !by.isMatched {
		return l
	}
	parts := l.quantity.Mul(by.quantity.above)
	var partsCut decimal.Decimal
	l.quantity, partsCut = parts.QuoRem(by.quantity.below, 0)
	l.contract = by.to
	l.cost = by.cost.of(l.cost)
	if partsCut.IsZero() {
		return l
	}
	m.doubtOnce(a.id, events.DoubtPartClosed, l.name())
	if last != nil {
		l.cost = l.cost.Sub(ratio{partsCut, by.quantity.below}.of(*last))
	} else if !l.isOption() {
		l.cost = l.cost.Sub(ratio{partsCut, parts}.of(l.cost))
	}
	return l
}
