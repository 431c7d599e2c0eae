package pricing

import (
	"math"
	"sync"
)

// scheme holds the tables of one level of accuracy. Times in it are shares of the option's life.
type scheme struct {
	// nodes are the times to expiry at which the boundary is solved for. The last is 1.
	nodes []float64
	// equations are each node's integral, and premium is that of the price.
	equations [][]sample
	premium   []sample
	// tolerance ends the iteration: it is the largest step, in deviations, that counts as none.
	tolerance float64
}

// sample is a point of an integral over the time that lies ahead.
type sample struct {
	ahead, rootAhead, weight float64
	// blend gives the boundary at that time, as weights of the nodes.
	blend []float64
}

var (
	usualScheme = sync.OnceValue(func() *scheme { return newScheme(7, 6, 32, 2e-5) })
	longScheme  = sync.OnceValue(func() *scheme { return newScheme(9, 9, 40, 2e-5) })
	fineScheme  = sync.OnceValue(func() *scheme { return newScheme(16, 24, 96, 1e-6) })
)

// schemeFor chooses by (rate + variance/8) x time: the larger that is, the sharper the integrands are.
func schemeFor(decay float64) *scheme {
	switch {
	case decay <= 0.3:
		return usualScheme()
	case decay <= 1.5:
		return longScheme()
	}
	return fineScheme()
}

func newScheme(nodes, equationSamples, premiumSamples int, tolerance float64) *scheme {
	s := &scheme{tolerance: tolerance}
	// These are Chebyshev's points in the fourth root of time, which crowds them
	// towards expiry, where the boundary is steepest.
	roots := make([]float64, nodes)
	for i := range roots {
		roots[i] = mul(1-cos(math.Pi*float64(i+1)/float64(nodes)), 0.5)
	}
	roots[nodes-1] = 1
	for _, root := range roots {
		node := mul(root*root, root*root)
		s.nodes = append(s.nodes, node)
		s.equations = append(s.equations, samplesUpTo(node, equationSamples, roots))
	}
	s.premium = samplesUpTo(1, premiumSamples, roots)
	return s
}

// samplesUpTo spreads Gauss-Legendre points over a span as 3u² - 2u³. The integrands
// behave like square roots at both ends, and this makes them smooth.
func samplesUpTo(span float64, count int, roots []float64) []sample {
	samples := make([]sample, count)
	for i := range samples {
		u, weight := legendrePoint(i, count)
		ahead := mul(span*u*u, 3-mul(2, u))
		samples[i] = sample{
			ahead: ahead, rootAhead: math.Sqrt(ahead), weight: span * weight * 6 * u * (1 - u),
			blend: lagrangeWeights(math.Sqrt(math.Sqrt(span-ahead)), roots),
		}
	}
	return samples
}

// legendrePoint returns one point of the Gauss-Legendre rule from 0 to 1, by Newton's method.
func legendrePoint(i, count int) (point, weight float64) {
	n := float64(count)
	x := cos(math.Pi * (float64(i) + 0.75) / (n + 0.5))
	var slope float64
	for range 6 {
		value, lower := 1.0, 0.0
		for k := range count {
			higher := (mul(float64(2*k+1)*x, value) - mul(float64(k), lower)) / float64(k+1)
			lower = value
			value = higher
		}
		slope = n * (mul(x, value) - lower) / (mul(x, x) - 1)
		x -= value / slope
	}
	return mul(1-x, 0.5), 1 / ((1 - mul(x, x)) * slope * slope)
}

// lagrangeWeights interpolate at x between values at the points, and a value of 0 at 0.
func lagrangeWeights(x float64, points []float64) []float64 {
	weights := make([]float64, len(points))
	for i, point := range points {
		weights[i] = x / point
		for j, other := range points {
			if j != i {
				weights[i] *= (x - other) / (point - other)
			}
		}
	}
	return weights
}
