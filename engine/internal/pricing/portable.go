package pricing

import "math"

// A [Model] gives the same bits on every processor. It uses only operations that IEEE 754 defines
// exactly, and so has its own exp, log and normal distribution: those of package math differ by
// architecture. Each product that feeds a sum goes through mul, since Go may otherwise fuse the two.

// mul is a product that is rounded before it is used.
func mul(a, b float64) float64 { return float64(a * b) }

// polynomial evaluates coefficients that start with the constant.
func polynomial(x float64, coefficients []float64) (sum float64) {
	for i := len(coefficients) - 1; i >= 0; i-- {
		sum = mul(sum, x) + coefficients[i]
	}
	return sum
}

// ln2High has few enough bits that its product with any exponent is exact.
const (
	ln2High = 0x1.62e42feep-1
	ln2Low  = math.Ln2 - ln2High
)

var (
	expSeries = []float64{
		1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880,
		1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800,
	}
	atanhSeries = []float64{1, 1. / 3, 1. / 5, 1. / 7, 1. / 9, 1. / 11, 1. / 13, 1. / 15, 1. / 17, 1. / 19, 1. / 21}
)

func exp(x float64) float64 {
	const beyondRange = 800
	switch {
	case x < -beyondRange:
		return 0
	case x > beyondRange:
		return math.Inf(1)
	case math.IsNaN(x):
		return x
	case math.Abs(x) < 1./16: // as in most discount factors
		return polynomial(x, expSeries[:9])
	}
	doublings := math.Floor(mul(x, math.Log2E) + 0.5)
	rest := x - mul(doublings, ln2High) - mul(doublings, ln2Low)
	return math.Ldexp(polynomial(rest, expSeries), int(doublings))
}

func log(x float64) float64 {
	switch {
	case x == 0:
		return math.Inf(-1)
	case x < 0:
		return math.NaN()
	case math.IsNaN(x) || math.IsInf(x, 1):
		return x
	}
	fraction, doublings := math.Frexp(x)
	if fraction < math.Sqrt2/2 {
		fraction = mul(fraction, 2)
		doublings--
	}
	ratio := (fraction - 1) / (fraction + 1)
	return mul(float64(doublings), math.Ln2) + mul(2*ratio, polynomial(ratio*ratio, atanhSeries))
}

// cos takes an angle from 0 to pi. It only serves to make tables.
func cos(angle float64) float64 {
	sum := 1.0
	for n := 40; n > 0; n -= 2 {
		sum = 1 - sum*angle*angle/float64(n*(n-1))
	}
	return sum
}

const (
	// Beyond normalReach deviations, a tail holds about 1e-19, and counts as 0.
	normalReach = 9
	// normalSteps is how many rows of normalTable cover one deviation.
	normalSteps = 16
)

// normalTable holds the distribution's Taylor series around evenly spaced points.
var normalTable = makeNormalTable()

func makeNormalTable() (table [2*normalReach*normalSteps + 1][8]float64) {
	for i := range table {
		x := mul(float64(i), 1./normalSteps) - normalReach
		density := exp(mul(x*x, -0.5)) / (math.Sqrt2 * math.SqrtPi)
		row := &table[i]
		row[0] = mul(density, millsRatio(math.Abs(x)))
		if x > 0 {
			row[0] = 1 - row[0]
		}
		row[1] = density
		for n := 2; n < len(row); n++ { // Hermite's recurrence
			row[n] = -(mul(x, row[n-1]) + row[n-2]*float64(n-2)/float64(n-1)) / float64(n)
		}
	}
	return table
}

// millsRatio is the normal tail beyond x over the density at x, for x of 0 or more.
func millsRatio(x float64) float64 {
	const terms = 120
	if x < 2 {
		series := 1.0
		for n := terms; n > 0; n-- {
			series = 1 + series*x*x/float64(2*n+1)
		}
		return mul(math.SqrtPi/math.Sqrt2, exp(mul(x*x, 0.5))) - mul(x, series)
	}
	fraction := x
	for n := terms; n > 0; n-- {
		fraction = x + float64(n)/fraction
	}
	return 1 / fraction
}

// gaussian returns the standard normal distribution at x, within 2e-15, and its density, within 1e-12.
func gaussian(x float64) (below, density float64) {
	switch {
	case x <= -normalReach:
		return 0, 0
	case x >= normalReach:
		return 1, 0
	case math.IsNaN(x):
		return x, x
	}
	at := int(mul(x, normalSteps) + (normalReach*normalSteps + 0.5))
	c := &normalTable[at]
	h := x - mul(float64(at-normalReach*normalSteps), 1./normalSteps)
	h2 := mul(h, h)
	h4 := mul(h2, h2)
	// The terms are paired, so that the processor can work on several at once.
	low := c[0] + mul(h, c[1]) + mul(h2, c[2]+mul(h, c[3]))
	high := c[4] + mul(h, c[5]) + mul(h2, c[6]+mul(h, c[7]))
	lowSlope := c[1] + mul(h, mul(2, c[2])) + mul(h2, mul(3, c[3])+mul(h, 4*c[4]))
	highSlope := mul(5, c[5]) + mul(h, 6*c[6]) + mul(h2, 7*c[7])
	return low + mul(h4, high), lowSlope + mul(h4, highSlope)
}
