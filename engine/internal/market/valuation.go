package market

import (
	"cmp"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
)

// Valued is a derivative's valuation, with the model run behind it, if any. It is never changed.
type Valued struct {
	risk.Valuation
	Model *risk.Model
	// Listed is nil unless risk files list the product.
	Listed *Listed
}

// Value returns a derivative's valuation. last, which may be nil, spares a model run with the same inputs.
func (s *State) Value(c Contract, last *Valued) *Valued {
	p := s.products[c.Product]
	if p.IsListed() {
		return s.valueListed(c, p)
	}
	q := p.quote(c.Key)
	v := &Valued{Valuation: risk.Valuation{Expiry: c.Date, IsOption: c.IsOption(), HasPrice: q.Price.IsSet, Price: q.Price.Value}}
	if last != nil {
		v.Model = last.Model
	}
	switch {
	case !c.IsOption():
		s.valueFuture(c, q, v)
	case s.HasExpired(c):
		s.valueExpiredOption(c, v)
		return v
	default:
		s.valueOption(c, q, v)
	}
	s.useArray(q, v)
	return v
}

// useArray lets a supplied risk array, if there is one, replace any other.
func (s *State) useArray(q *Quote, v *Valued) {
	if !q.Array.IsSet {
		return
	}
	v.IsScanned = true
	v.Delta = q.Array.Value.Delta
	v.Losses = q.Array.Value.Losses
	if s.isOld(q.Array.Dating) {
		v.Warnings |= risk.WarnOldArray
	}
}

func (s *State) valueFuture(c Contract, q *Quote, v *Valued) {
	v.IsScanned = true
	v.Delta = exact.One
	v.Losses = s.products[c.Product].Terms.FutureLosses()
	v.InDelivery = s.isInDelivery(c)
	if !q.Price.IsSet {
		v.Warnings |= risk.WarnNoPrice
	}
	if !s.Rules.SettlesSafely {
		return
	}
	isFinal := q.isFinalFor(s.products[c.Product].dated(c.Key))
	v.IsPriceOld = q.Price.IsSet && !isFinal && q.Price.Date < max(s.day.previous, s.day.ended)
	if v.IsPriceOld {
		v.Warnings |= risk.WarnOldPrice
	}
	if !isFinal && s.IsOver(c) {
		v.Warnings |= risk.WarnNoFinalPrice
	}
	if q.hasJumped {
		v.Warnings |= risk.WarnPriceJump
	}
}

// underlying is the future of the same expiry if that has a price, and else the product's own quote.
func (p *Product) underlying(option Key) *Quote {
	if p.IsListed() {
		listed := p.listedUnderlying(option)
		if listed != nil {
			return listed
		}
	}
	if future := p.quote(option.Future()); future.Price.IsSet {
		return future
	}
	return p.Spot
}

// Underlying returns the quote on which an option is valued.
func (s *State) Underlying(option Contract) *Quote {
	return s.products[option.Product].underlying(option.Key)
}

func (s *State) valueOption(c Contract, own *Quote, v *Valued) {
	p := s.products[c.Product]
	if own.Price.IsSet {
		v.Worth = own.Price.Value.Mul(p.Terms.PointValue)
		v.Warnings |= s.priceWarnings(own)
		if own.Array.IsSet {
			return
		}
	}
	underlying := p.underlying(c.Key)
	v.Warnings |= s.priceWarnings(underlying)
	if own.hadZeroVolatility || !own.VolatilityPct.IsSet && underlying.hadZeroVolatility {
		v.Warnings |= risk.WarnZeroVolatility
	}

	model := s.runModel(c, own, underlying, v.Model)
	v.Model = cmp.Or(model, v.Model)
	switch {
	case model != nil && model.IsFinite:
		v.IsScanned = true
		v.Delta = model.Delta
		v.Losses = model.Losses
		if !own.Price.IsSet {
			v.Worth = model.Worth
		}
	case own.Array.IsSet:
		v.Warnings |= risk.WarnNoOptionPrice
	case s.Rules.ChargesUnvaluedWorth:
		// An option is worth no less than its exercise pays, whatever its last price was.
		if underlying.Price.IsSet {
			v.Worth = exact.Max(v.Worth, intrinsic(c.Key, underlying).Mul(p.Terms.PointValue))
		}
		v.Warnings |= risk.WarnUnvaluedAtWorth
	default:
		v.Worth = exact.Num{}
		v.Warnings |= risk.WarnUnvalued
	}
}

// runModel returns nil if an input is missing.
func (s *State) runModel(c Contract, own, underlying *Quote, last *risk.Model) *risk.Model {
	volatility := own.VolatilityPct
	if !volatility.IsSet {
		volatility = underlying.VolatilityPct
	}
	if !volatility.IsSet {
		return nil
	}
	p := s.products[c.Product]
	return p.Terms.Model(risk.Option{
		IsCall:        c.Right == Call,
		Strike:        c.Strike.Num(),
		Underlying:    underlying.Price.Value,
		VolatilityPct: volatility.Value,
		RatePct:       s.venues[p.Market].ratePct,
		Days:          int(c.Date - s.Date),
		UsesBoundary:  s.Rules.UsesExerciseBoundary,
	}, last)
}

func intrinsic(option Key, underlying *Quote) exact.Num {
	return risk.Intrinsic(option.Right == Call, option.Strike.Num(), underlying.Price.Value)
}

// HasExpired reports whether a contract is an option that is past its expiry.
func (s *State) HasExpired(c Contract) bool {
	return c.IsOption() && s.products[c.Product].dated(c.Key).Date < s.Date
}

// WorthAtExpiry returns an expired option's worth in points of price, and whether that rests on a final price.
// It is the intrinsic value at the underlying's last price or, with none, the option's own last price.
func (s *State) WorthAtExpiry(c Contract) (worth exact.Num, isFinal bool) {
	p := s.products[c.Product]
	if underlying := p.underlying(c.Key); underlying.Price.IsSet {
		return intrinsic(c.Key, underlying), underlying.isFinalFor(p.dated(c.Key))
	}
	own := p.fullQuote(c.Key)
	return own.Price.Value, own.isFinalFor(p.dated(c.Key))
}

func (s *State) valueExpiredOption(c Contract, v *Valued) {
	worth, isFinal := s.WorthAtExpiry(c)
	v.Worth = worth.Mul(s.TermsOf(c).PointValue)
	v.Warnings = risk.WarnExpiredOption
	if !isFinal {
		v.Warnings |= risk.WarnNoFinalPrice
	}
}

func (s *State) isOld(d Dating) bool { return s.Rules.DatesPrices && d.Date < s.day.previous }

// priceWarnings are those of a price that goes into a figure.
func (s *State) priceWarnings(q *Quote) (warnings risk.Warnings) {
	if q.hasJumped {
		warnings |= risk.WarnPriceJump
	}
	if q.Price.IsSet && s.isOld(q.Price.Dating) {
		warnings |= risk.WarnOldQuote
	}
	return warnings
}

// SpotMove bounds how far one piece of a repriced cash product moves any account's margins.
// It reports false if there is no such bound.
func (s *State) SpotMove(t Touch) (exact.Num, bool) {
	p := s.products[t.Product]
	before, now := t.SpotBefore, p.Spot
	isLike := before.Price.IsSet == now.Price.IsSet && s.priceWarnings(before) == s.priceWarnings(now)
	return now.Price.Value.Sub(before.Price.Value).Abs().Mul(p.Terms.PointValue), isLike
}
