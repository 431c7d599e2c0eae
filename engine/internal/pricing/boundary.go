package pricing

import "math"

// boundary is where a put on a future, with strike 1, is best exercised. It is found by the
// method of Andersen, Lake and Offengenden:
// a fixed-point iteration on the condition that the put's delta is -1 there, at a few times
// to expiry, between which the square of the boundary's logarithm is interpolated.
type boundary struct {
	scheme *scheme
	// interest is rate x time, and deviation is volatility x root of time. Nothing else shapes the boundary.
	interest, deviation float64
	// depths are -log(boundary) at the scheme's nodes, and squares are their squares.
	depths, squares []float64
}

// horizon is a time ahead at which the put pays its intrinsic value if the price is below a level:
// in full at expiry, and before that the interest on it, which is what early exercise earns.
type horizon struct {
	// weight is the discounted share of the intrinsic value.
	weight float64
	// deviation is that of the price's logarithm by then, and perDeviation is its inverse.
	deviation, perDeviation float64
	// depth is -log(level).
	depth float64
}

func newHorizon(weight, deviation float64) horizon {
	return horizon{weight: weight, deviation: deviation, perDeviation: 1 / deviation}
}

// distances are Black's d1 and d2 from a price, given as its logarithm, to the level.
func (h *horizon) distances(logPrice float64) (d1, d2 float64) {
	centre := mul(logPrice+h.depth, h.perDeviation)
	half := mul(h.deviation, 0.5)
	return centre + half, centre - half
}

func solveBoundary(s *scheme, interest, deviation float64) *boundary {
	const mostRounds = 60
	count := len(s.nodes)
	b := &boundary{scheme: s, interest: interest, deviation: deviation, depths: make([]float64, count), squares: make([]float64, count)}
	perNode := len(s.equations[0]) + 1
	horizons := make([]horizon, 0, count*perNode)
	for i, node := range s.nodes {
		b.setDepth(i, b.guess(node))
		horizons = b.appendHorizons(horizons, node, s.equations[i])
	}
	// A node depends on those nearer to expiry, and hardly on the others. So they settle in order.
	settled := 0
	for round := 0; round < mostRounds && settled < count; round++ {
		for i := settled; i < count; i++ {
			own := horizons[i*perNode : (i+1)*perNode]
			b.setLevels(own, s.equations[i])
			depth := nextDepth(b.depths[i], own)
			if i == settled && math.Abs(depth-b.depths[i]) < s.tolerance*deviation {
				settled++
			}
			b.setDepth(i, depth)
		}
	}
	return b
}

func (b *boundary) setDepth(node int, depth float64) {
	b.depths[node] = depth
	b.squares[node] = depth * depth
}

// guess joins the boundary's course just before expiry to that of a put which never expires.
func (b *boundary) guess(timeLeft float64) float64 {
	variance := mul(b.deviation, b.deviation)
	perpetual := log(1 + variance*(1+math.Sqrt(1+8*b.interest/variance))/(4*b.interest))
	deviations := math.Sqrt(2 * log(2+1/(4*math.SqrtPi*b.interest*timeLeft)))
	early := mul(b.deviation*math.Sqrt(timeLeft), deviations) + mul(variance*timeLeft, 0.5)
	return early * perpetual / math.Sqrt(mul(early, early)+mul(perpetual, perpetual))
}

// appendHorizons adds a horizon for each sample, and then the one at expiry.
func (b *boundary) appendHorizons(horizons []horizon, timeLeft float64, samples []sample) []horizon {
	for i := range samples {
		s := &samples[i]
		horizons = append(horizons, newHorizon(b.interest*s.weight*exp(mul(-b.interest, s.ahead)), b.deviation*s.rootAhead))
	}
	return append(horizons, newHorizon(exp(mul(-b.interest, timeLeft)), b.deviation*math.Sqrt(timeLeft)))
}

// setLevels puts the samples' horizons on the boundary.
func (b *boundary) setLevels(horizons []horizon, samples []sample) {
	for i := range samples {
		square := 0.0
		for node, weight := range samples[i].blend {
			square += mul(weight, b.squares[node])
		}
		horizons[i].depth = math.Sqrt(max(square, 0))
	}
}

// nextDepth is one step of the iteration: the delta condition, rearranged as boundary = numerator/denominator.
func nextDepth(depth float64, horizons []horizon) float64 {
	var numerator, denominator float64
	for i := range horizons {
		h := &horizons[i]
		d1, d2 := h.distances(-depth)
		below1, density1 := gaussian(d1)
		_, density2 := gaussian(d2)
		numerator += mul(h.weight, density2*h.perDeviation)
		denominator += mul(h.weight, below1+mul(density1, h.perDeviation))
	}
	if numerator == 0 || denominator == 0 { // so deep that every density counts as 0
		return mul(depth, 0.75)
	}
	return max(0, log(denominator/numerator))
}
