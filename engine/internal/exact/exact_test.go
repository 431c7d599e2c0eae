package exact

import (
	"math/rand/v2"
	"testing"

	"github.com/shopspring/decimal"
)

// sample draws decimals of every size, many of them next to the limits of a machine word.
func sample(r *rand.Rand) decimal.Decimal {
	coefficient := r.Int64() >> r.IntN(64)
	switch r.IntN(8) {
	case 0:
		coefficient = maxCoefficient - 1 + r.Int64N(3)
	case 1:
		coefficient = powersOfTen[r.IntN(maxScale+1)] - r.Int64N(2)
	}
	if r.IntN(2) == 0 {
		coefficient = -coefficient
	}
	return decimal.New(coefficient, []int32{0, 0, -2, -2, -4, -10, -18, -21, 3}[r.IntN(9)])
}

func TestArithmeticEqualsArbitraryPrecision(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 30_000 {
		a, b := sample(r), sample(r)
		x, y := From(a), From(b)
		if a.Exponent() <= 0 && a.Exponent() >= -maxScale {
			x = New(a.CoefficientInt64(), int(-a.Exponent()))
		}
		for _, c := range []struct {
			name string
			got  Num
			want decimal.Decimal
		}{
			{"add", x.Add(y), a.Add(b)},
			{"sub", x.Sub(y), a.Sub(b)},
			{"mul", x.Mul(y), a.Mul(b)},
			{"there and back", x.Add(x.Mul(y)).Sub(x.Mul(y)), a},
			{"abs", x.Abs(), a.Abs()},
			{"floor", x.Floor(), a.Floor()},
			{"ceil", x.Ceil(), a.Ceil()},
			{"min", Min(x, y), decimal.Min(a, b)},
			{"max", Max(x, y), decimal.Max(a, b)},
		} {
			if !c.got.Decimal().Equal(c.want) || c.got.Sign() != c.want.Sign() || c.got.IsZero() != c.want.IsZero() {
				t.Fatalf("%s of %s and %s is %s, want %s", c.name, a, b, c.got, c.want)
			}
		}
		if places := r.Int32N(12); !b.IsZero() {
			cut, _ := a.QuoRem(b, places)
			if got := x.DivCut(y, places); !got.Decimal().Equal(cut) {
				t.Fatalf("%s / %s, cut at %d places, is %s, want %s", a, b, places, got, cut)
			}
			if got, want := x.DivRound(y, places), a.DivRound(b, places); !got.Decimal().Equal(want) {
				t.Fatalf("%s / %s, rounded to %d places, is %s, want %s", a, b, places, got, want)
			}
		}
		if x.Float() != a.InexactFloat64() {
			t.Fatalf("%s as a float is %v", a, x.Float())
		}
	}
}

func TestFloatsAreRoundedAsTheirShortestDecimals(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	for range 30_000 {
		x := sample(r).InexactFloat64()
		if r.IntN(2) == 0 { // on a half, or next to one
			x = float64(r.Int64N(1<<r.IntN(50))*10+5) / float64(powersOfTen[r.IntN(8)])
		}
		places := 2 * r.Int32N(4)
		if got, want := Round(x, places), decimal.NewFromFloat(x).Round(places); !got.Decimal().Equal(want) {
			t.Fatalf("%v to %d places is %s, want %s", x, places, got, want)
		}
	}
}

func TestVectorSumsEqualArbitraryPrecision(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		var sum Vector
		var want [VectorLen]decimal.Decimal
		for range 4 {
			var amounts [VectorLen]Num
			size, scale := r.IntN(60), r.IntN(7)/2
			factor := Int(r.Int64()>>(23+r.IntN(40)) - 3)
			for i := range amounts {
				amounts[i] = New((r.Int64()-r.Int64())>>size, scale)
				want[i] = want[i].Add(amounts[i].Decimal().Mul(factor.Decimal()))
			}
			sum.AddTimes(new(NewVector(amounts)), factor)
		}
		for i := range want {
			if !sum.At(i).Decimal().Equal(want[i]) || want[i].GreaterThan(want[sum.Largest()]) {
				t.Fatalf("scenario %d is %s, want %s, with the largest at %d", i, sum.At(i), want[i], sum.Largest())
			}
		}
	}
}

func TestFixedHoldsEveryDecimalOfAnEvent(t *testing.T) {
	var previous Fixed
	for i, text := range []string{"-999999999999999.9999999999", "-1.5", "-0.0000000001", "0", "0.25", "16000", "999999999999999.9999999999"} {
		fixed := From(decimal.RequireFromString(text)).Fixed()
		if fixed.Num().String() != text || i > 0 && fixed.Cmp(previous) != 1 {
			t.Errorf("%s became %s", text, fixed.Num())
		}
		previous = fixed
	}
}
