package market

import (
	"cmp"
	"maps"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Dating says how old a price or a valuation is. In edition 1 it is always zero.
type Dating struct {
	// Date is the day that it counts for.
	Date events.Date
	// At is what a later arrival must not be older than, if HasTime is set.
	At      rules.Moment
	HasTime bool
	// isFiled is set for a figure that came in a risk file.
	isFiled bool
}

// onFirstDay makes what came before the first business day count as of that day, if its own date is later or unknown.
func (d Dating) onFirstDay(businessDate events.Date) Dating {
	if d.Date == 0 || d.Date > businessDate {
		return Dating{Date: businessDate}
	}
	return d
}

// date returns the dating of something that an event brings, or reports that it is older than what is held.
// What is dated after the business date counts as of that date, and leaves the held time alone.
func (s *State) date(held Dating, cause *rules.Cause) (dating Dating, isOlder bool) {
	if !s.Rules.DatesPrices {
		return Dating{}, false
	}
	if s.Date != 0 && cause.Date > s.Date {
		held.Date = s.Date
		held.isFiled = false
		return held, false
	}
	at := rules.MomentOf(cause.Time)
	return Dating{Date: cause.Date, At: at, HasTime: true}, held.HasTime && at.Before(held.At)
}

// Field is one of the three things that are known of a contract. One that was dropped keeps its dating.
type Field[T any] struct {
	Value T
	IsSet bool
	Dating
}

// Array is a supplied risk array, with its delta.
type Array struct {
	Losses exact.Vector
	Delta  exact.Num
}

// Quote is what the price events have said of a contract. One that a product holds is never changed.
type Quote struct {
	Price, VolatilityPct Field[exact.Num]
	Array                Field[*Array]

	// IsFixed is set once a roll has taken a future off the books at this price.
	IsFixed bool
	// hasJumped is set while the price is one that lay beyond the band.
	hasJumped         bool
	hadZeroVolatility bool
	// closes are the prices on which the last days' rolls have settled a future. An adjustment that comes late needs them.
	closes []closing
}

type closing struct {
	day                 events.Date
	price, contractSize exact.Num
}

var noQuote = new(Quote)

// Quote returns what is known of a contract. For a cash position that is its product's quote.
func (s *State) Quote(c Contract) *Quote {
	p := s.products[c.Product]
	if !p.Terms.IsDerivative {
		return p.Spot
	}
	return p.fullQuote(c.Key)
}

func (p *Product) quote(key Key) *Quote {
	if key.Date == 0 {
		return p.Spot
	}
	return cmp.Or(p.quotes[key], noQuote)
}

func (p *Product) setQuote(key Key, q *Quote) {
	switch {
	case key.Date == 0:
		p.Spot = q
	case q == noQuote:
		delete(p.quotes, key)
	case p.quotes == nil:
		p.quotes = map[Key]*Quote{key: q}
	default:
		p.quotes[key] = q
	}
}

// quoteKeys lists the product's own quote first, and then its contracts' in order.
func (p *Product) quoteKeys() []Key {
	keys := slices.SortedFunc(maps.Keys(p.quotes), Key.Compare)
	if p.Spot != noQuote {
		keys = slices.Insert(keys, 0, Key{})
	}
	return keys
}

func (q *Quote) isEmpty() bool { return !q.Price.IsSet && !q.VolatilityPct.IsSet && !q.Array.IsSet }

// isFinalFor reports whether there is a price, dated on or after a contract's expiry.
func (q *Quote) isFinalFor(key Key) bool { return q.Price.IsSet && q.Price.Date >= key.Date }

// settles reports whether the roll that ends a day may settle a future on this price.
func (q *Quote) settles(key Key, ended events.Date) bool {
	return q.Price.IsSet && q.Price.Date == ended || q.isFinalFor(key)
}

// SettlementPrice returns the price on which the roll that ends the business day settles an
// open future or futures-style option, if there is one.
func (s *State) SettlementPrice(c Contract) (exact.Num, bool) {
	q := s.Quote(c)
	if s.HasExpired(c) {
		return s.WorthAtExpiry(c)
	}
	if s.Rules.SettlesSafely {
		return q.Price.Value, q.settles(s.products[c.Product].dated(c.Key), s.Date)
	}
	return q.Price.Value, q.Price.IsSet
}

// CarriedAt returns the price of the last roll that settled a future, if that ended the given day or a later one.
func (q *Quote) CarriedAt(since events.Date) (exact.Num, bool) {
	if n := len(q.closes); n > 0 && q.closes[n-1].day >= since {
		return q.closes[n-1].price, true
	}
	return exact.Num{}, false
}

// closeQuotes ends a day for a product's quotes. The business date is already the new one, and the terms still the old.
func (s *State) closeQuotes(p *Product, ended events.Date) {
	for key, q := range p.quotes {
		c := Contract{p.Index, key}
		switch {
		case !s.Rules.SettlesSafely:
			if s.IsOver(c) {
				delete(p.quotes, key)
			}
		case key.IsOption():
			// Without its underlying's price, an option's own is all that says what a late holder owes.
			if rules.IsPastGrace(p.dated(key).Date, s.Date) && p.underlying(key).Price.IsSet {
				delete(p.quotes, key)
			}
		case q.IsFixed:
			// The price stays, for the options that await their exercise and the futures that this brings.
			if q.closes != nil && rules.IsPastGrace(s.LastDay(c), s.Date) {
				p.quotes[key] = &Quote{Price: q.Price, IsFixed: true}
			}
		case ended != 0 && q.settles(p.dated(key), ended) && !p.Terms.PointValue.IsZero():
			closed := *q
			closed.IsFixed = s.IsOver(c) && q.isFinalFor(p.dated(key))
			closed.closes = slices.Concat(s.recentCloses(q), []closing{{ended, q.Price.Value, p.contractSize}})
			p.quotes[key] = &closed
		}
	}
}

// recentCloses keeps those that an adjustment can still reach, and the one before them.
func (s *State) recentCloses(q *Quote) []closing {
	closes := q.closes
	for len(closes) > 1 && rules.IsPastGrace(closes[1].day, s.Date) {
		closes = closes[1:]
	}
	return closes
}

// redate changes the dating of every price, rate and valuation. The products must have been touched.
func (s *State) redate(change func(Dating) Dating) {
	for _, p := range s.products {
		for _, key := range p.quoteKeys() {
			q := *p.quote(key)
			q.Price.redate(change)
			q.VolatilityPct.redate(change)
			q.Array.redate(change)
			p.setQuote(key, &q)
		}
	}
	for name, v := range s.venues {
		if v.rateDating.HasTime {
			s.editVenue(name).rateDating = change(v.rateDating)
		}
	}
	for name, asset := range s.assets {
		asset.Dating = change(asset.Dating)
		s.assets[name] = asset
	}
}

func (f *Field[T]) redate(change func(Dating) Dating) {
	if f.IsSet || f.HasTime {
		f.Dating = change(f.Dating)
	}
}
