package engine

import (
	"math"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/pricing"
	"github.com/margind/margind/events"
)

const (
	lossPlaces    = 2
	deltaPlaces   = 4
	pricePlaces   = 20 // of a scenario price on its way into a float
	noisePlaces   = 6
	daysPerYear   = 365
	minVolatility = 0.01
	// ordinaryScenarios come in pairs, with volatility up and then down. The two extreme ones follow.
	ordinaryScenarios = 14
)

// priceMoves are those of the seven pairs, in thirds of the price range, with their weights in the composite delta.
var priceMoves = [ordinaryScenarios / 2]struct {
	thirds int64
	weight float64
}{{0, .270}, {1, .217}, {-1, .217}, {2, .111}, {-2, .111}, {3, .037}, {-3, .037}}

// valuation is the risk and the worth of one long contract.
type valuation struct {
	version    uint64 // the product's, when this was made
	isValued   bool   // false for an option with neither a risk array nor the inputs of a model
	inDelivery bool
	warnings   warnings
	quote      quote
	delta      exact.Num
	worth      exact.Num // an option's share of net option value
	losses     exact.Vector
	model      *model // the last one run
}

// value returns a derivative's valuation. It is made when a holder first needs it,
// and again only after an event has touched the product.
func (e *Engine) value(c *contract) *valuation {
	if v := c.valuation; v != nil && v.version == c.product.version {
		return v
	}
	return e.revalue(c)
}

func (e *Engine) revalue(c *contract) *valuation {
	p, t := c.product, &c.product.terms
	v := &valuation{version: p.version, quote: p.quotes[c.key]}
	if c.valuation != nil {
		v.model = c.valuation.model
	}
	c.valuation = v

	if c.key.isOption() {
		e.valueOption(c, v)
	} else {
		v.isValued, v.delta, v.losses = true, one, t.futureLosses()
		v.inDelivery = t.delivers && e.calendar.inDeliveryWindow(e.businessDate, c.key.date)
	}
	if v.quote.hasRiskArray() {
		var losses [events.Scenarios]exact.Num
		for i := range losses {
			losses[i] = exact.From(v.quote.entry.RiskArray[i])
		}
		v.isValued, v.delta, v.losses = true, given(v.quote.entry.Delta, 1), exact.NewVector(losses)
	}
	return v
}

// futureLosses is -move x margin in each scenario.
func (t *terms) futureLosses() exact.Vector {
	var losses [events.Scenarios]exact.Num
	for i, move := range priceMoves {
		loss := t.margin.Mul(exact.Int(-move.thirds)).DivRound(three, lossPlaces)
		losses[2*i], losses[2*i+1] = loss, loss
	}
	extreme := t.margin.Mul(t.extremeMove).Mul(t.extremeWeight).DivRound(one, lossPlaces)
	losses[ordinaryScenarios], losses[ordinaryScenarios+1] = extreme.Neg(), extreme
	return exact.NewVector(losses)
}

func (e *Engine) valueOption(c *contract, v *valuation) {
	if v.quote.hasPrice() {
		v.worth = v.quote.price.Mul(c.product.terms.pointValue)
		if v.quote.hasRiskArray() {
			return
		}
	}
	inputs, ok := e.modelInputs(c, v.quote)
	if ok && (v.model == nil || v.model.inputs != inputs) {
		v.model = inputs.run()
	}
	switch {
	case ok && v.model.isFinite:
		v.isValued, v.delta, v.losses = true, v.model.delta, v.model.losses
		if !v.quote.hasPrice() {
			v.worth = v.model.worth
		}
	case v.quote.hasRiskArray():
		v.warnings = warnNoOptionPrice.set()
	default:
		v.worth, v.warnings = exact.Num{}, warnUnvalued.set()
	}
}

// modelInputs is all that an option's risk array depends on, so equal inputs need no second run.
type modelInputs struct {
	now                                 pricing.Option
	yearsAfterLookahead                 float64
	volRange, pointValue, extremeWeight float64
	// Scenario prices are worked out exactly: at expiry, one that lands on the strike must not fall beside it.
	underlying, priceRange, extremeMove exact.Num
}

type model struct {
	inputs       modelInputs
	isFinite     bool
	worth, delta exact.Num
	losses       exact.Vector
}

// modelInputs reports false if an input is missing, or the underlying is one that the models cannot take.
func (e *Engine) modelInputs(c *contract, own quote) (modelInputs, bool) {
	p, t := c.product, &c.product.terms
	underlying := p.quotes[contractKey{date: c.key.date}]
	if !underlying.hasPrice() {
		underlying = p.spot
	}
	volatility := own
	if !volatility.hasVolatility() {
		volatility = underlying
	}
	if underlying.price.Sign() <= 0 || !volatility.hasVolatility() || !t.hasPriceRange || t.pointValue.IsZero() {
		return modelInputs{}, false
	}
	days := int(c.key.date - e.businessDate)
	return modelInputs{
		now: pricing.Option{
			Call: c.key.right == callRight, American: t.isAmerican,
			Underlying: underlying.price.Float(), Strike: c.key.strike.Num().Float(),
			Volatility: fraction(volatility.entry.VolatilityPct).Float(), Rate: p.market.ratePct.Mul(onePercent).Float(),
			Years: float64(days) / daysPerYear,
		},
		yearsAfterLookahead: float64(max(0, days-t.lookaheadDays)) / daysPerYear,
		volRange:            t.volRangePct.Mul(onePercent).Float(), pointValue: t.pointValue.Float(), extremeWeight: t.extremeWeight.Float(),
		underlying: underlying.price, priceRange: t.priceRange, extremeMove: t.extremeMove,
	}, true
}

func (in modelInputs) run() *model {
	m := &model{inputs: in, isFinite: true}
	round := func(x float64, places int32) exact.Num {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			m.isFinite = false
			return exact.Num{}
		}
		if in.now.Years == 0 { // intrinsic values are plain decimals, whose halves float noise must not tip
			return exact.Round(x, noisePlaces).DivRound(one, places)
		}
		return exact.Round(x, places)
	}
	now, _ := in.now.Value()
	scenario := func(price, volatility float64) (loss, delta float64) {
		later := in.now
		later.Underlying, later.Volatility, later.Years = price, volatility, in.yearsAfterLookahead
		value, delta := later.Value()
		return (now - value) * in.pointValue, delta
	}

	var losses [events.Scenarios]exact.Num
	var compositeDelta float64
	for i, move := range priceMoves {
		price := in.underlying.Add(in.priceRange.Mul(exact.Int(move.thirds)).DivRound(three, pricePlaces)).Float()
		for twin, volMove := range [...]float64{in.volRange, -in.volRange} {
			loss, _ := scenario(price, max(in.now.Volatility+volMove, minVolatility))
			losses[2*i+twin] = round(loss, lossPlaces)
		}
		_, delta := scenario(price, in.now.Volatility)
		compositeDelta += move.weight * delta
	}
	for i, move := range [...]exact.Num{in.extremeMove, in.extremeMove.Neg()} {
		loss, _ := scenario(in.underlying.Add(move.Mul(in.priceRange)).Float(), in.now.Volatility)
		losses[ordinaryScenarios+i] = round(loss*in.extremeWeight, lossPlaces)
	}
	m.worth, m.delta, m.losses = round(now*in.pointValue, lossPlaces), round(compositeDelta, deltaPlaces), exact.NewVector(losses)
	return m
}
