package pricing

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"regexp"
	"sync"
	"testing"
)

// isWithinTarget reports whether a value is within 0.01 % of a reference, or within 0.01 on a contract worth 10 million.
func isWithinTarget(got, want, strike float64) bool {
	return math.Abs(got-want) <= max(1e-4*math.Abs(want), 1e-9*strike)
}

func TestPortableFunctionsAgreeWithPackageMath(t *testing.T) {
	check := func(name string, x, got, want, tolerance float64) {
		if got != want && !(math.Abs(got-want) <= tolerance) {
			t.Fatalf("%s(%v) = %v, want %v", name, x, got, want)
		}
	}
	for x := -12.0; x < 12; x += 0.00137 {
		below, density := gaussian(x)
		check("distribution", x, below, normal(x), 2e-15)
		check("density", x, density, math.Exp(-x*x/2)/math.Sqrt(2*math.Pi), 1e-12)
		for _, power := range []float64{x / 100, x, 58 * x} {
			value := math.Exp(power)
			check("exp", power, exp(power), value, 1e-15*value)
			check("log", value, log(value), math.Log(value), 1e-15*math.Abs(power))
		}
	}
	check("exp", 1e9, exp(1e9), math.Inf(1), 0)
	check("exp", -1e9, exp(-1e9), 0, 0)
	check("log", 0, log(0), math.Inf(-1), 0)
}

func TestModelIsBlack76WhereExerciseCannotPay(t *testing.T) {
	for _, terms := range []Terms{{Rate: 0.07}, {Rate: -0.01}, {American: true}, {American: true, Rate: -0.01}} {
		for _, terms.Years = range []float64{0, 1. / 365, 0.5, 30} {
			for _, terms.Volatility = range []float64{0, 1e-12, 0.01, 0.3, 2} {
				model := NewModel(terms)
				for i, underlying := range []float64{-5, -5, 0, 0, 1, 1, 80, 80, 100, 100, 101, 101, 1e4, 1e4} {
					o := Option{Call: i%2 == 0, Underlying: underlying, Strike: 100, Volatility: terms.Volatility, Rate: terms.Rate, Years: terms.Years}
					price, delta := model.Value(o.Call, underlying, 100)
					wantPrice, wantDelta := o.Value()
					if !(math.Abs(price-wantPrice) < 1e-10 && math.Abs(delta-wantDelta) < 1e-13) {
						t.Errorf("%+v: got %v and %v, want %v and %v", o, price, delta, wantPrice, wantDelta)
					}
				}
			}
		}
	}
}

// premiumsByDifferences is a reference that shares nothing with the model. It solves the put's differential
// equation on a grid, by Crank-Nicolson steps with Brennan and Schwartz's early exercise. It returns what
// exercise adds at strike 1, for log prices from -reach to reach in 2 x half steps.
func premiumsByDifferences(t Terms, reach float64, half, steps int) []float64 {
	size, width := 2*half+1, reach/float64(half)
	payoff := make([]float64, size)
	for i := range payoff {
		payoff[i] = max(0, -math.Expm1(float64(i-half)*width))
	}
	diffusion := t.Volatility * t.Volatility / 2
	down, up := diffusion*(1/width+0.5)/width, diffusion*(1/width-0.5)/width
	solve := func(american bool) []float64 {
		values := append([]float64(nil), payoff...)
		right, pivots := make([]float64, size), make([]float64, size)
		for step := range steps {
			span := t.Years * float64(6*(step+1)*(steps-step)) / float64(steps*(steps+1)*(steps+2)) // short at both ends
			implicit := span / 2
			if step < 4 || step >= steps-2 { // to damp the oscillations that kinks start
				implicit = span
			}
			for i := size - 2; i > 0; i-- {
				right[i] = values[i] + (span-implicit)*(down*values[i-1]-(down+up+t.Rate)*values[i]+up*values[i+1])
				pivots[i] = 1 + implicit*(down+up+t.Rate)
				if i < size-2 {
					right[i] += implicit * up * right[i+1] / pivots[i+1]
					pivots[i] -= implicit * up * implicit * down / pivots[i+1]
				}
			}
			if !american {
				values[0] *= math.Exp(-t.Rate * span)
			}
			for i := 1; i < size-1; i++ {
				values[i] = (right[i] + implicit*down*values[i-1]) / pivots[i]
				if american {
					values[i] = max(values[i], payoff[i])
				}
			}
		}
		return values
	}
	premiums := solve(true)
	for i, european := range solve(false) {
		premiums[i] -= european
	}
	return premiums
}

func TestAmericanModelAgreesWithFiniteDifferences(t *testing.T) {
	const half, steps, strike = 2000, 400, 250.0
	for _, terms := range []Terms{
		{true, 0.2, 0.065, 1. / 365}, {true, 0.25, 0.065, 0.25}, {true, 0.01, 0.13, 0.5}, {true, 0.3, 0.0001, 1},
		{true, 0.9, 0.08, 2}, {true, 0.4, 0.5, 3}, {true, 3, 0.05, 0.5}, {true, 0.15, 0.1, 10},
	} {
		deviation := terms.Volatility * math.Sqrt(terms.Years)
		reach := 8*deviation + deviation*deviation/2
		premiums, model := premiumsByDifferences(terms, reach, half, steps), NewModel(terms)
		put := func(i int) (ratio, value float64) {
			ratio = math.Exp(float64(i-half) * reach / half)
			european, _ := Option{Underlying: ratio, Strike: 1, Volatility: terms.Volatility, Rate: terms.Rate, Years: terms.Years}.Value()
			return ratio, european + premiums[i]
		}
		for i := half / 2; i <= half*3/2; i += 10 {
			ratio, want := put(i)
			lowRatio, low := put(i - 1)
			highRatio, high := put(i + 1)
			wantDelta := (high - low) / (highRatio - lowRatio)
			price, delta := model.Value(false, ratio*strike, strike)
			if !isWithinTarget(price, want*strike, strike) || math.Abs(delta-wantDelta) > 1e-3 {
				t.Errorf("%+v, put at %v: got %v and %v, want %v and %v", terms, ratio, price, delta, want*strike, wantDelta)
			}
			price, delta = model.Value(true, strike, ratio*strike)
			if !isWithinTarget(price, want*strike, strike) || math.Abs(delta-(want-ratio*wantDelta)) > 1e-3 {
				t.Errorf("%+v, call at %v: got %v and %v, want %v and %v", terms, ratio, price, delta, want*strike, want-ratio*wantDelta)
			}
		}
	}
}

func TestAmericanModelHasConvergedOverAWideGrid(t *testing.T) {
	converged := newScheme(24, 40, 200, 1e-9)
	var worstPrice, worstDelta float64
	for _, days := range []float64{1, 7, 91, 365, 1825, 10950} {
		for _, volatility := range []float64{1e-6, 0.01, 0.1, 0.3, 0.8, 2, 5} {
			for _, rate := range []float64{1e-9, 1e-4, 0.02, 0.065, 0.2, 1} {
				terms := Terms{American: true, Volatility: volatility, Rate: rate, Years: days / 365}
				model, reference := NewModel(terms), newModel(terms, func(float64) *scheme { return converged })
				for deviations := -6.0; deviations <= 6; deviations += 0.25 {
					underlying := 100 * math.Exp(deviations*min(volatility*math.Sqrt(terms.Years), 1.5))
					for _, call := range []bool{false, true} {
						price, delta := model.Value(call, underlying, 100)
						want, wantDelta := reference.Value(call, underlying, 100)
						if !isWithinTarget(price, want, 100) || !(math.Abs(delta-wantDelta) < 5e-4) {
							t.Errorf("%+v, call %t at %v: got %v and %v, want %v and %v", terms, call, underlying, price, delta, want, wantDelta)
						}
						worstPrice = max(worstPrice, math.Abs(price-want)/max(want, 1e-5))
						worstDelta = max(worstDelta, math.Abs(delta-wantDelta))
					}
				}
			}
		}
	}
	t.Logf("the largest errors are %.1e of a price, and %.1e in a delta", worstPrice, worstDelta)
}

func TestAmericanModelStaysWithinItsBoundsAtAnyInput(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	for range 3000 {
		terms := Terms{American: true, Volatility: between(1e-12, 1e3), Rate: between(1e-14, 1e3), Years: between(1./365, 1000)}
		model := NewModel(terms)
		for _, underlying := range []float64{1, between(0.9, 1.1), between(0.1, 10), between(1e-6, 1e6)} {
			o := Option{Underlying: underlying, Strike: 1, Volatility: terms.Volatility, Rate: terms.Rate, Years: terms.Years}
			european, _ := o.Value()
			// Exercise earns no more than the interest on the strike.
			least, most := max(european, 1-underlying), european-math.Expm1(-terms.Rate*terms.Years)
			price, delta := model.Value(false, underlying, 1)
			if !(price >= least-1e-6 && price <= most+1e-6 && delta >= -1 && delta <= 0) {
				t.Fatalf("%+v: got %v and %v, want a price from %v to %v", o, price, delta, least, most)
			}
		}
	}
}

func TestALongAmericanOptionIsWorthThePerpetualOne(t *testing.T) {
	const volatility, rate = 0.3, 0.2
	power := 0.5 - math.Sqrt(0.25+2*rate/(volatility*volatility))
	level := power / (power - 1)
	model := NewModel(Terms{American: true, Volatility: volatility, Rate: rate, Years: 500})
	for _, underlying := range []float64{0.7, 1, 2, 5} {
		want := (1 - level) * math.Pow(underlying/level, power)
		if got, _ := model.Value(false, underlying, 1); !isWithinTarget(got, want, 1) {
			t.Errorf("at %v: got %v, want %v", underlying, got, want)
		}
	}
}

// Logs of edition 2 depend on every bit. This digest may change only with a new edition.
func TestModelGivesTheSameBitsEverywhere(t *testing.T) {
	const want = "4335a02717d3da587bd274ab"
	var models []*Model
	for i := range 400 {
		models = append(models, NewModel(Terms{
			American: i%4 > 0, Volatility: float64(1+i%37*i%150) / 100, Rate: float64(i%23-2) / 100, Years: float64(i*i%1500) / 365,
		}))
	}
	var readers sync.WaitGroup
	for range 2 {
		readers.Go(func() {
			var bits []byte
			for _, model := range models {
				for i := range 40 {
					price, delta := model.Value(i%2 == 0, float64(7*i), 130)
					bits = binary.BigEndian.AppendUint64(bits, math.Float64bits(price))
					bits = binary.BigEndian.AppendUint64(bits, math.Float64bits(delta))
				}
			}
			if got := fmt.Sprintf("%.12x", sha256.Sum256(bits)); got != want {
				t.Errorf("the digest is %s, want %s", got, want)
			}
		})
	}
	readers.Wait()
}

func TestTheCompilerFusesNothingInTheModelOnARM(t *testing.T) {
	if os.Getenv("MARGIND_LONG_TESTS") == "" {
		t.Skip("it compiles for another processor; set MARGIND_LONG_TESTS=1")
	}
	build := exec.CommandContext(t.Context(), "go", "build", "-gcflags=-S", ".")
	build.Env = append(os.Environ(), "GOARCH=arm64", "CGO_ENABLED=0")
	assembly, err := build.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %.2000s", err, assembly)
	}
	inTree := 0
	for _, fused := range regexp.MustCompile(`(\w+\.go):\d+\)\s+FN?M(?:ADD|SUB)D`).FindAllSubmatch(assembly, -1) {
		if string(fused[1]) == "pricing.go" {
			inTree++
		} else {
			t.Errorf("%s: pass the product through mul", fused[0])
		}
	}
	if inTree == 0 {
		t.Error("edition 1's tree has fused operations, and this test no longer finds them")
	}
}

// BenchmarkAmericanArray makes the 24 valuations of a risk array, for series that share no volatility.
func BenchmarkAmericanArray(b *testing.B) {
	type valuer func(underlying float64) (price, delta float64)
	array := func(b *testing.B, prepare func(Terms) valuer) {
		for i := 0; b.Loop(); i++ {
			terms := Terms{American: true, Volatility: 0.15 + float64(i%100)/400, Rate: 0.065, Years: float64(20+i%12*30) / 365}
			price := float64(85 + i%31)
			prepare(terms)(price)
			terms.Years -= 1. / 365
			for _, move := range []float64{0, 0.05, -0.1} {
				terms.Volatility += move
				value := prepare(terms)
				for thirds := -3.0; thirds <= 3; thirds++ {
					value(price + 3*thirds)
				}
				if move == 0 {
					value(price + 18)
					value(price - 18)
				}
			}
		}
	}
	b.Run("tree", func(b *testing.B) {
		array(b, func(t Terms) valuer {
			return func(underlying float64) (float64, float64) {
				return Option{American: true, Underlying: underlying, Strike: 100, Volatility: t.Volatility, Rate: t.Rate, Years: t.Years}.Value()
			}
		})
	})
	b.Run("boundary", func(b *testing.B) {
		array(b, func(t Terms) valuer {
			model := NewModel(t)
			return func(underlying float64) (float64, float64) { return model.Value(false, underlying, 100) }
		})
	})
}
