package pricing

import (
	"math"
	"testing"
)

// grid yields options from far in to far out of the money, and from a day to two years.
func grid(yield func(Option) bool) {
	for _, underlying := range []float64{70, 90, 100, 112, 140} {
		for _, volatility := range []float64{.08, .3, .7} {
			for _, days := range []float64{1, 45, 365, 730} {
				for _, rate := range []float64{.0075, .13} {
					if !yield(Option{Underlying: underlying, Strike: 100, Volatility: volatility, Rate: rate, Years: days / 365}) {
						return
					}
				}
			}
		}
	}
}

func TestPutCallParity(t *testing.T) {
	for put := range grid {
		call := put
		call.Call = true
		putPrice, putDelta := put.Value()
		callPrice, callDelta := call.Value()
		discount := math.Exp(-put.Rate * put.Years)
		if gap := callPrice - putPrice - discount*(put.Underlying-put.Strike); math.Abs(gap) > 1e-11 {
			t.Errorf("%+v: prices miss parity by %g", put, gap)
		}
		if gap := callDelta - putDelta - discount; math.Abs(gap) > 1e-12 {
			t.Errorf("%+v: deltas miss parity by %g", put, gap)
		}
	}
}

func TestDeltaIsTheSlopeOfThePrice(t *testing.T) {
	for o := range grid {
		for _, tolerance := range []float64{1e-4, .01} {
			step := o.Underlying * o.Volatility * math.Sqrt(o.Years) * tolerance
			up, down := o, o
			up.Underlying, down.Underlying = o.Underlying+step, o.Underlying-step
			high, _ := up.Value()
			low, _ := down.Value()
			if _, delta := o.Value(); math.Abs(delta-(high-low)/(2*step)) > tolerance {
				t.Errorf("%+v: delta is %g, and the slope %g", o, delta, (high-low)/(2*step))
			}
			o.American = true
		}
	}
}

// fineTree is a Leisen-Reimer tree, which shares neither nodes nor probabilities with the one under test.
func fineTree(o Option) float64 {
	const steps = 2001
	invert := func(z float64) float64 {
		scaled := z / (steps + 1.0/3 + .1/(steps+1))
		return .5 + math.Copysign(math.Sqrt(1-math.Exp(-scaled*scaled*(steps+1.0/6))), z)/2
	}
	deviation := o.Volatility * math.Sqrt(o.Years)
	d1 := math.Log(o.Underlying/o.Strike)/deviation + deviation/2
	p := invert(d1 - deviation)
	up, down := invert(d1)/p, (1-invert(d1))/(1-p)
	discount, sign := math.Exp(-o.Rate*o.Years/steps), -1.0
	if o.Call {
		sign = 1
	}
	var values [steps + 2]float64
	for level := steps; level >= 0; level-- {
		price := o.Underlying * math.Pow(down, float64(level))
		for j := 0; j <= level; j++ {
			values[j] = discount * (p*values[j+1] + (1-p)*values[j])
			if gain := sign * (price - o.Strike); gain > values[j] {
				values[j] = gain
			}
			price *= up / down
		}
	}
	return values[0]
}

func TestAmericanIsWithinATenthOfAPercentOfAFineTree(t *testing.T) {
	worst := 0.0
	for o := range grid {
		for _, o.Call = range []bool{false, true} {
			o.American = false
			european, _ := o.Value()
			if european < 1e-3 || math.Abs(math.Log(o.Underlying/o.Strike)) > 6*o.Volatility*math.Sqrt(o.Years) {
				continue // nothing is left to converge, and the fine tree's probabilities reach 0 or 1
			}
			o.American = true
			got, _ := o.Value()
			want := fineTree(o)
			if worst = max(worst, math.Abs(got/want-1)); !(math.Abs(got/want-1) <= .001) || got < european {
				t.Errorf("%+v: got %g, the fine tree %g, and European exercise %g", o, got, want, european)
			}
		}
	}
	t.Logf("the largest difference is %.3f %%", 100*worst)
}

func TestCertainPayoffs(t *testing.T) {
	for _, c := range []struct {
		name         string
		option       Option
		price, delta float64
	}{
		{"expiring in the money", Option{Call: true, Underlying: 103, Strike: 100, Volatility: .2}, 3, 1},
		{"expiring at the money", Option{Underlying: 100, Strike: 100, Volatility: .2}, 0, -.5},
		{"expiring out of the money", Option{Underlying: 103, Strike: 100, Volatility: .2}, 0, 0},
		{"no volatility", Option{Underlying: 90, Strike: 100, Rate: math.Ln2, Years: 1}, 5, -.5},
		{"no volatility, American", Option{American: true, Underlying: 90, Strike: 100, Rate: math.Ln2, Years: 1}, 10, -1},
		{"an underlying below zero", Option{Underlying: -5, Strike: 100, Volatility: .2, Years: 1}, 105, -1},
	} {
		if price, delta := c.option.Value(); math.Abs(price-c.price) > 1e-12 || math.Abs(delta-c.delta) > 1e-12 {
			t.Errorf("%s: got %g and delta %g, want %g and %g", c.name, price, delta, c.price, c.delta)
		}
	}
}
