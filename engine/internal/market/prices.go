package market

import (
	"fmt"
	"time"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// UpdatePrices takes a market's prices, volatilities and risk arrays.
func (s *State) UpdatePrices(in *events.PricesUpdated, cause *rules.Cause) *rules.Refusal {
	if refused := s.checkPrices(in); refused != nil {
		return refused
	}
	if in.RatePct != nil {
		s.setRate(in.Market, exact.From(*in.RatePct), cause)
	}
	v := s.venues[in.Market]
	if v == nil || v.Kind == "" && len(v.products) == 0 {
		s.doubt(events.DoubtUnknownMarket, string(in.Market), func() string {
			return "the prices were skipped: " + s.NoSuchMarket(in.Market)
		})
		return nil
	}
	for i := range in.Prices {
		s.takeEntry(v, &in.Prices[i], cause)
	}
	return nil
}

func (s *State) checkPrices(in *events.PricesUpdated) *rules.Refusal {
	v := s.venues[in.Market]
	if v == nil {
		return nil
	}
	for i := range in.Prices {
		entry := &in.Prices[i]
		if _, isKnown := v.Find(entry.Product); !isKnown {
			continue
		}
		switch {
		case entry.Period != "" && !v.HasRiskFiles():
			return rules.Refuse(events.Invalid, "prices[%d].period is %q, but no risk file of %q has periods; give the expiry", i, entry.Period, v.Name)
		case v.Kind != events.Cash:
		case entry.Expiry != 0:
			return rules.Refuse(events.Invalid, "prices[%d].expiry is %s, but %q is a cash market; leave it out, or mend the market", i, entry.Expiry, v.Name)
		case entry.Price != nil && entry.Price.IsNegative():
			return rules.Refuse(events.Invalid, "prices[%d].price is %s; give a cash product a price of 0 or more", i, entry.Price)
		}
	}
	return nil
}

func (s *State) setRate(name events.Market, ratePct exact.Num, cause *rules.Cause) {
	v := s.editVenue(name)
	dating, isOlder := s.date(v.rateDating, cause)
	if isOlder {
		s.doubtOld("the rate_pct of "+string(name), v.rateDating, cause)
		return
	}
	v.rateDating = dating
	if ratePct.Cmp(v.ratePct) == 0 {
		return
	}
	v.ratePct = ratePct
	if v.Kind == events.Derivatives {
		for _, index := range v.products {
			s.reprice(index)
		}
	}
}

func (s *State) takeEntry(v *Venue, entry *events.Price, cause *rules.Cause) {
	priced := min(cause.Date, s.Date)
	index, isKnown := s.FindAsOf(v, entry.Product, priced)
	if !isKnown {
		s.doubt(events.DoubtUnknownProduct, string(v.Name)+" "+events.Fold(entry.Product), func() string {
			return "a price was skipped: " + s.NoSuchProduct(v, entry.Product)
		})
		return
	}
	c := Contract{index, KeyOf(entry.Series)}
	offer := quoteOf(entry)
	if s.products[index].IsListed() && !s.resolvePriced(&c, entry) {
		return
	}
	if s.Rules.DatesPrices {
		if mapping, isAdjusted := s.AdjustedSince(c, priced); isAdjusted {
			c = mapping.To
			mapping.scale(offer)
		}
		offer = s.merge(c, offer, entry.Replace, cause)
	} else if offer.isEmpty() {
		offer = noQuote
	}
	if offer != s.products[c.Product].quote(c.Key) {
		s.reprice(c.Product).setQuote(c.Key, offer)
	}
}

// quoteOf returns what an entry carries, undated.
func quoteOf(entry *events.Price) *Quote {
	q := &Quote{
		Price:         Field[exact.Num]{Value: exact.Given(entry.Price, 0), IsSet: entry.Price != nil},
		VolatilityPct: Field[exact.Num]{Value: exact.Given(entry.VolatilityPct, 0), IsSet: entry.VolatilityPct != nil},
	}
	if len(entry.RiskArray) == events.Scenarios {
		var losses [events.Scenarios]exact.Num
		for i := range losses {
			losses[i] = exact.From(entry.RiskArray[i])
		}
		q.Array = Field[*Array]{Value: &Array{Losses: exact.NewVector(losses), Delta: exact.Given(entry.Delta, 1)}, IsSet: true}
	}
	return q
}

// merge returns the contract's quote once it has taken those of an entry's fields that can be trusted.
func (s *State) merge(c Contract, offer *Quote, replaces bool, cause *rules.Cause) *Quote {
	p := s.products[c.Product]
	held := p.fullQuote(c.Key)
	if held.IsFixed {
		if offer.Price.IsSet && offer.Price.Value.Cmp(held.Price.Value) != 0 {
			s.doubtAbout(events.DoubtPriceFixed, c, "has been settled on its final price %s, so %s was skipped; "+
				"to change it, void the day.started that settled it, send the right price, and start the day again", held.Price.Value, offer.Price.Value)
		}
		return held
	}

	q := *held
	m := merging{state: s, contract: c, cause: cause, replaces: replaces}
	if mergeField(m, &q.Price, offer.Price) {
		q.hasJumped = q.Price.IsSet && s.IsOffPrice(c, q.Price.Value)
		if q.hasJumped {
			s.doubtAbout(events.DoubtPriceJump, c, "went from %s to %s, more than %s price ranges; it is in use, so void the event if it is wrong",
				held.Price.Value, q.Price.Value, s.Policy.PriceBand)
		}
	}
	if offer.VolatilityPct.IsSet && offer.VolatilityPct.Value.IsZero() {
		q.hadZeroVolatility = true
		s.doubtAbout(events.DoubtZeroVolatility, c, "has a volatility_pct of 0, which was left out; send the real one, or none")
	} else if mergeField(m, &q.VolatilityPct, offer.VolatilityPct) {
		q.hadZeroVolatility = false
	}
	mergeField(m, &q.Array, offer.Array)
	return &q
}

type merging struct {
	state    *State
	contract Contract
	cause    *rules.Cause
	replaces bool
}

// mergeField reports whether the held field took the offer, or was dropped for want of one.
func mergeField[T any](m merging, held *Field[T], offer Field[T]) bool {
	if !offer.IsSet && !m.replaces {
		return false
	}
	dating, isOlder := m.state.date(held.Dating, m.cause)
	if isOlder {
		m.state.doubtOld(m.state.Describe(m.contract), held.Dating, m.cause)
		return false
	}
	offer.Dating = dating
	*held = offer
	return true
}

// IsOffPrice reports whether a price lies beyond the band around a contract's last one.
func (s *State) IsOffPrice(c Contract, price exact.Num) bool {
	last, isSet := s.lastPrice(c)
	return isSet && s.products[c.Product].Terms.IsBeyond(s.Policy.PriceBand, last, price)
}

func (s *State) doubtAbout(reason events.DoubtReason, c Contract, format string, args ...any) {
	name := s.Describe(c)
	s.doubt(reason, name, func() string { return name + " " + fmt.Sprintf(format, args...) })
}

func (s *State) doubtOld(name string, held Dating, cause *rules.Cause) {
	s.doubt(events.DoubtOldPrice, name, func() string {
		return fmt.Sprintf("%s has a figure of %s, so one of %s was skipped; if that is the right one, send it with a later time",
			name, held.At.Time().Format(time.RFC3339Nano), cause.Time.Format(time.RFC3339Nano))
	})
}
