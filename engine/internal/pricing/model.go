package pricing

import "math"

// Terms are what options must have in common to share a [Model]. They can be the key of a map.
type Terms struct {
	American bool
	// Volatility and Rate are fractions a year. The rate compounds continuously.
	Volatility, Rate float64
	Years            float64
}

// Model values options on a future as edition 2 does, at any price and strike. Its results are the
// same on every processor. It never changes, so any number of goroutines may share it.
type Model struct {
	// horizons are empty if the payoff is certain.
	horizons []horizon
	// levels are exp(-depth) of each horizon.
	levels []float64
	// discount is what a certain payoff is worth now.
	discount float64
	// canExercise is set if early exercise can pay. A put is then exercised once log(price/strike) is down to -depth.
	canExercise bool
	depth       float64
}

const (
	// Below these, early exercise adds less than 1e-12 of the strike, or the price all but stands still.
	leastInterest  = 1e-12
	leastDeviation = 1e-9
	// An American option is as good as perpetual once (rate + variance/8) x time reaches longestDecay.
	longestDecay = 20
)

// NewModel solves for the exercise boundary, which costs as much as some twenty calls of [Model.Value].
// With European exercise, or a rate of 0 or less, there is none, and the model is Black-76.
func NewModel(t Terms) *Model { return newModel(t, schemeFor) }

func newModel(t Terms, choose func(decay float64) *scheme) *Model {
	interest := mul(t.Rate, t.Years)
	deviation := mul(t.Volatility, math.Sqrt(max(t.Years, 0)))
	m := &Model{discount: exp(-interest), canExercise: t.American && t.Rate > 0, depth: math.Inf(1)}
	if deviation <= 0 {
		return m
	}
	if !m.canExercise || interest < leastInterest || deviation < leastDeviation {
		m.horizons = []horizon{newHorizon(m.discount, deviation)}
		m.levels = []float64{1}
		return m
	}

	decay := interest + mul(deviation*deviation, 1./8)
	if decay > longestDecay {
		interest = mul(interest, longestDecay/decay)
		deviation = mul(deviation, math.Sqrt(longestDecay/decay))
	}
	s := choose(decay)
	b := solveBoundary(s, interest, deviation)
	m.depth = b.depths[len(b.depths)-1]
	m.horizons = b.appendHorizons(make([]horizon, 0, len(s.premium)+1), 1, s.premium)
	b.setLevels(m.horizons, s.premium)
	m.levels = make([]float64, len(m.horizons))
	for i, h := range m.horizons {
		m.levels[i] = exp(-h.depth)
	}
	return m
}

// Value returns an option's price and delta. The strike must be above 0. An underlying of 0 or less
// cannot move, so its payoff is certain. Inputs far out of range give results that are not finite.
func (m *Model) Value(call bool, underlying, strike float64) (price, delta float64) {
	now, nowDelta := Option{Call: call, Underlying: underlying, Strike: strike}.intrinsic()
	if len(m.horizons) == 0 || underlying <= 0 {
		if m.canExercise {
			return now, nowDelta
		}
		return mul(m.discount, now), mul(m.discount, nowDelta)
	}

	// A call on a future is a put in which the price and the strike have changed places.
	given, received := underlying, strike
	if call {
		given, received = strike, underlying
	}
	logPrice := log(given / received)
	if m.canExercise && logPrice <= -m.depth {
		return now, nowDelta
	}
	var receivedShare, givenShare, drift float64
	for i := range m.horizons {
		h := &m.horizons[i]
		d1, d2 := h.distances(logPrice)
		below1, _ := gaussian(-d1)
		below2, density2 := gaussian(-d2)
		givenShare += mul(h.weight, below1)
		receivedShare += mul(h.weight, below2)
		// The payoff jumps from 0 to 1 - level at the level, which adds to the delta.
		drift += mul(h.weight*density2, h.perDeviation*(1-m.levels[i]))
	}
	price = max(0, mul(received, receivedShare)-mul(given, givenShare))
	delta = -givenShare - drift*received/given
	if call {
		delta = receivedShare + drift
	}
	if !m.canExercise {
		return price, delta
	}
	if now > 0 && now >= price {
		return now, nowDelta
	}
	return price, max(-1, min(1, delta))
}
