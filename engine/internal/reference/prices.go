package reference

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// dating is the day that a figure counts for, and the time, if any, that a later one must not be older than.
type dating struct {
	date events.Date
	time time.Time
}

// field is a figure with its own time. Its value is nil if there is none.
type field[T any] struct {
	value *T
	dating
}

// quote is what is known of a contract.
type quote struct {
	price, volatility field[decimal.Decimal]
	array             field[riskArray]
	isFixed           bool
}

func (c contract) quote() quote {
	if c.isCash() {
		c.date = 0
	}
	return c.product.market.prices[c]
}

func (c contract) underlying() quote {
	if future := (contract{product: c.product, date: c.date}).quote(); future.price.value != nil {
		return future
	}
	return contract{product: c.product}.quote()
}

func (q quote) isFinalFor(c contract) bool { return q.price.value != nil && q.price.date >= c.date }

// worthAtExpiry returns an option's intrinsic value or, with no underlying, its last price.
func (c contract) worthAtExpiry() (worth decimal.Decimal, isFinal bool) {
	underlying := c.underlying()
	if underlying.price.value == nil {
		return or(c.quote().price.value, zero), c.quote().isFinalFor(c)
	}
	worth = underlying.price.value.Sub(decimal.RequireFromString(c.strike))
	if c.putCall == events.PutOption {
		worth = worth.Neg()
	}
	return decimal.Max(zero, worth), underlying.isFinalFor(c)
}

func (m *Model) addPrices(in *events.PricesUpdated) bool {
	market := m.market(in.Market)
	for _, entry := range in.Prices {
		if market.kind == events.Cash && market.find(entry.Product) != nil && (entry.Expiry != 0 || or(entry.Price, zero).IsNegative()) {
			return false
		}
	}
	if in.RatePct != nil {
		market.ratePct = updated(m, market.ratePct, in.RatePct, false, "rate of "+string(in.Market))
	}
	if market.kind == "" && len(market.products) == 0 {
		m.doubtOnce("", events.DoubtUnknownMarket, string(in.Market))
		return true
	}
	date := min(m.dateOf(in.Time), m.today)
	for _, entry := range in.Prices {
		if p := m.findAsOf(market, entry.Product, date); p != nil {
			m.addEntry(m.adjustedSince(contractOf(p, entry.Series), date), entry)
		} else {
			m.doubtOnce("", events.DoubtUnknownProduct, string(in.Market)+" "+events.Fold(entry.Product))
		}
	}
	return true
}

func (m *Model) addEntry(since mapping, entry events.Price) {
	var offer quote
	offer.price.value = entry.Price
	offer.volatility.value = entry.VolatilityPct
	if entry.RiskArray != nil {
		offer.array.value = &riskArray{losses: [events.Scenarios]decimal.Decimal(entry.RiskArray), delta: or(entry.Delta, one)}
	}
	c, prices := since.to, since.to.product.market.prices
	if m.isFirstEdition() {
		prices[c] = offer
		return
	}
	offer = since.scale(offer)
	q := prices[c]
	if q.isFixed {
		if offer.price.value != nil && !offer.price.value.Equal(*q.price.value) {
			m.doubtOnce("", events.DoubtPriceFixed, c.name())
		}
		return
	}
	q.price = updated(m, q.price, offer.price.value, entry.Replace, c.name())
	if q.price.value != nil && m.isOffPrice(c, *q.price.value) {
		m.doubtOnce("", events.DoubtPriceJump, c.name())
	}
	if or(entry.VolatilityPct, one).IsZero() {
		m.doubtOnce("", events.DoubtZeroVolatility, c.name())
	} else {
		q.volatility = updated(m, q.volatility, entry.VolatilityPct, entry.Replace, c.name())
	}
	q.array = updated(m, q.array, offer.array.value, entry.Replace, c.name())
	prices[c] = q
}

// updated returns a field once the input has offered it a value, or nil.
func updated[T any](m *Model, held field[T], offer *T, replaces bool, name string) field[T] {
	at := m.cause.Head().Time
	switch {
	case m.isFirstEdition():
		return field[T]{value: offer}
	case offer == nil && !replaces:
		return held
	case m.today != 0 && m.dateOf(at) > m.today:
		return field[T]{offer, dating{m.today, held.time}}
	case at.Before(held.time):
		m.doubtOnce("", events.DoubtOldPrice, name)
		return held
	}
	return field[T]{offer, dating{m.dateOf(at), at}}
}

func (m *Model) redate(change func(dating) dating) {
	for _, market := range m.markets {
		market.ratePct.dating = change(market.ratePct.dating)
		for c, q := range market.prices {
			q.price.dating = change(q.price.dating)
			q.volatility.dating = change(q.volatility.dating)
			q.array.dating = change(q.array.dating)
			market.prices[c] = q
		}
	}
	for asset, v := range m.valuations {
		m.valuations[asset] = field[events.Valuation]{v.value, change(v.dating)}
	}
}

// isOffPrice reports whether a price is beyond the band. With no printed range, a range is the move that costs one margin.
func (m *Model) isOffPrice(c contract, price decimal.Decimal) bool {
	last, t := c.quote().price.value, c.product.terms
	if last == nil || t == nil {
		return false
	}
	move, oneRange := price.Sub(*last).Abs(), or(t.row.PriceRange, t.margin)
	if t.row.PriceRange == nil {
		move = move.Mul(or(c.product.pointValue(), zero))
	}
	return oneRange.IsPositive() && move.GreaterThan(m.priceBand.Mul(oneRange))
}

func (m *Model) isOld(d dating) bool { return d.date < m.tradingDay(m.today, -1) }

// isOutOfDate reports whether the price of a future or a cash product is too old for a gain at it to count.
func (m *Model) isOutOfDate(c contract) bool {
	q := c.quote()
	if c.isCash() {
		return m.isOld(q.price.dating)
	}
	return !q.isFinalFor(c) && (m.isOld(q.price.dating) || q.price.date < m.ended)
}

// isDoubtful reports whether a derivative in the scan rests on old data, or waits for its final price.
func (m *Model) isDoubtful(c contract) bool {
	q := c.quote()
	hasOldArray := q.array.value != nil && m.isOld(q.array.dating)
	hasOldPrice := c.isOption() && q.price.value != nil && m.isOld(q.price.dating)
	return !m.isFirstEdition() && (hasOldArray || hasOldPrice || m.isOver(c) && !q.isFinalFor(c))
}
