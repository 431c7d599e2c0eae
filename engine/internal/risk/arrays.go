package risk

import (
	"math"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/pricing"
	"github.com/margind/margind/events"
)

const (
	deltaPlaces   = 4
	pricePlaces   = 20 // of a scenario price on its way into a float
	noisePlaces   = 6
	daysPerYear   = 365
	minVolatility = 0.01
	// ordinaryScenarios come in pairs, with volatility up and then down. The two extreme ones follow.
	ordinaryScenarios = 14
	ordinaryMoves     = ordinaryScenarios / 2
)

var three = exact.Int(3)

// priceMoves are those of the seven pairs, in thirds of the price range, with their weights in the composite delta.
var priceMoves = [ordinaryMoves]struct {
	thirds int64
	weight float64
}{{0, .270}, {1, .217}, {-1, .217}, {2, .111}, {-2, .111}, {3, .037}, {-3, .037}}

// FutureLosses is a future's risk array. When the price falls by one range, one long future loses its margin.
func (t *Terms) FutureLosses() exact.Vector {
	var losses [events.Scenarios]exact.Num
	for i, move := range priceMoves {
		loss := t.Margin.Mul(exact.Int(-move.thirds)).DivRound(three, LossPlaces)
		losses[2*i] = loss
		losses[2*i+1] = loss
	}
	extreme := t.Margin.Mul(t.ExtremeMove).Mul(t.ExtremeWeight).DivRound(exact.One, LossPlaces)
	losses[ordinaryScenarios] = extreme.Neg()
	losses[ordinaryScenarios+1] = extreme
	return exact.NewVector(losses)
}

// Option is what a model needs to know beside its product's terms.
type Option struct {
	IsCall                 bool
	Strike, Underlying     exact.Num
	VolatilityPct, RatePct exact.Num
	Days                   int
	// UsesBoundary picks the option models of edition 2.
	UsesBoundary bool
}

// Model is an option's risk array, with all that it depends on, so that equal inputs need no second run.
type Model struct {
	inputs modelInputs
	// IsFinite is false if the inputs were too far out of range to give a result.
	IsFinite     bool
	Worth, Delta exact.Num
	Losses       exact.Vector
}

type modelInputs struct {
	now                                 pricing.Option
	usesBoundary                        bool
	yearsAfterLookahead                 float64
	volRange, pointValue, extremeWeight float64
	// Scenario prices are worked out exactly: at expiry, one that lands on the strike must not fall beside it.
	underlying, priceRange, extremeMove exact.Num
}

// Model values an option. It returns last, which may be nil, if that had the same inputs.
// It returns nil if the terms lack an input, or the underlying is one that the models cannot take.
func (t *Terms) Model(o Option, last *Model) *Model {
	if o.Underlying.Sign() <= 0 || !t.HasPriceRange || t.PointValue.IsZero() {
		return nil
	}
	inputs := modelInputs{
		now: pricing.Option{
			Call:       o.IsCall,
			American:   t.IsAmerican,
			Underlying: o.Underlying.Float(),
			Strike:     o.Strike.Float(),
			Volatility: o.VolatilityPct.Mul(exact.OnePercent).Float(),
			Rate:       o.RatePct.Mul(exact.OnePercent).Float(),
			Years:      float64(o.Days) / daysPerYear,
		},
		usesBoundary:        o.UsesBoundary,
		yearsAfterLookahead: float64(max(0, o.Days-t.LookaheadDays)) / daysPerYear,
		volRange:            t.VolRangePct.Mul(exact.OnePercent).Float(),
		pointValue:          t.PointValue.Float(),
		extremeWeight:       t.ExtremeWeight.Float(),
		underlying:          o.Underlying,
		priceRange:          t.PriceRange,
		extremeMove:         t.ExtremeMove,
	}
	if last != nil && last.inputs == inputs {
		return last
	}
	return inputs.run()
}

// valuer gives the option's price and delta at any price of its underlying.
type valuer func(underlying float64) (price, delta float64)

func (in *modelInputs) valuer(volatility, years float64) valuer {
	option := in.now
	if in.usesBoundary {
		model := pricing.NewModel(pricing.Terms{American: option.American, Volatility: volatility, Rate: option.Rate, Years: years})
		return func(underlying float64) (price, delta float64) {
			return model.Value(option.Call, underlying, option.Strike)
		}
	}
	option.Volatility = volatility
	option.Years = years
	return func(underlying float64) (price, delta float64) {
		option.Underlying = underlying
		return option.Value()
	}
}

func (in *modelInputs) run() *Model {
	m := &Model{inputs: *in, IsFinite: true}
	volatility := in.now.Volatility
	now, _ := in.valuer(volatility, in.now.Years)(in.now.Underlying)
	unmoved := in.valuer(volatility, in.yearsAfterLookahead)
	twins := [...]valuer{
		in.valuer(max(volatility+in.volRange, minVolatility), in.yearsAfterLookahead),
		in.valuer(max(volatility-in.volRange, minVolatility), in.yearsAfterLookahead),
	}

	var losses [events.Scenarios]exact.Num
	var compositeDelta float64
	for i, move := range priceMoves {
		price := in.priceAfter(move.thirds)
		for twin, value := range twins {
			later, _ := value(price)
			losses[2*i+twin] = m.round((now-later)*in.pointValue, LossPlaces)
		}
		_, delta := unmoved(price)
		compositeDelta = in.addWeighted(compositeDelta, move.weight, delta)
	}
	for i, move := range [...]exact.Num{in.extremeMove, in.extremeMove.Neg()} {
		later, _ := unmoved(in.underlying.Add(move.Mul(in.priceRange)).Float())
		losses[ordinaryScenarios+i] = m.round((now-later)*in.pointValue*in.extremeWeight, LossPlaces)
	}
	m.Worth = m.round(now*in.pointValue, LossPlaces)
	m.Delta = m.round(compositeDelta, deltaPlaces)
	m.Losses = exact.NewVector(losses)
	return m
}

// addWeighted keeps, from edition 2 on, a processor from fusing the two steps and so rounding otherwise.
func (in *modelInputs) addWeighted(sum, weight, value float64) float64 {
	if in.usesBoundary {
		return sum + float64(weight*value)
	}
	return sum + weight*value
}

// priceAfter returns the underlying's price after a move of so many thirds of the range.
func (in *modelInputs) priceAfter(thirds int64) float64 {
	move := in.priceRange.Mul(exact.Int(thirds))
	if in.usesBoundary {
		return in.underlying.Mul(three).Add(move).FloatOver(3)
	}
	return in.underlying.Add(move.DivRound(three, pricePlaces)).Float()
}

func (m *Model) round(x float64, places int32) exact.Num {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		m.IsFinite = false
		return exact.Num{}
	}
	if m.inputs.now.Years == 0 { // intrinsic values are plain decimals, whose halves float noise must not tip
		return exact.Round(x, noisePlaces).DivRound(exact.One, places)
	}
	return exact.Round(x, places)
}
