// Package exact is decimal arithmetic for hot loops. It works in machine words
// while the values fit, and in arbitrary precision when they do not, so a result
// is never rounded and never overflows.
package exact

import (
	"math/big"
	"math/bits"

	"github.com/shopspring/decimal"
)

// Num is an exact decimal. The zero Num is 0. Equal values may differ under ==; use [Num.Cmp].
type Num struct {
	// packed holds a coefficient above a count of decimal places. Packing lets
	// a Num travel in two registers, and rest in one word.
	packed int64
	// wide holds the value instead, if it does not fit. It is never 0.
	wide *decimal.Decimal
}

const (
	scaleBits = 5
	scaleMask = 1<<scaleBits - 1
	maxScale  = 18
	// maxDigits is how many digits always fit a coefficient.
	maxDigits      = 17
	maxCoefficient = 1<<(63-scaleBits) - 1
)

var powersOfTen = func() (powers [scaleMask + 1]int64) {
	powers[0] = 1
	for i := 1; i <= maxScale; i++ {
		powers[i] = powers[i-1] * 10
	}
	return powers
}()

// New returns coefficient / 10^scale, for a scale from 0 to 18.
func New(coefficient int64, scale int) Num {
	if fits(coefficient) {
		return pack(coefficient, scale)
	}
	return From(decimal.New(coefficient, int32(-scale)))
}

// Int returns n.
func Int(n int64) Num { return New(n, 0) }

// From returns d.
func From(d decimal.Decimal) Num {
	if n, ok := narrow(d); ok {
		return n
	}
	if n, ok := narrow(d.Normalize()); ok {
		return n
	}
	return Num{wide: new(d)}
}

func narrow(d decimal.Decimal) (Num, bool) {
	exponent := int(d.Exponent())
	switch {
	case d.IsZero():
		return Num{}, true
	case exponent < -maxScale || d.NumDigits()+max(exponent, 0) > maxDigits:
		return Num{}, false
	case exponent > 0:
		return pack(d.CoefficientInt64()*powersOfTen[exponent], 0), true
	}
	return pack(d.CoefficientInt64(), -exponent), true
}

func pack(coefficient int64, scale int) Num {
	return Num{packed: coefficient<<scaleBits | int64(scale)}
}
func fits(coefficient int64) bool {
	return -maxCoefficient <= coefficient && coefficient <= maxCoefficient
}
func (n Num) coefficient() int64 { return n.packed >> scaleBits }
func (n Num) scale() int         { return int(n.packed & scaleMask) }

func magnitude(n int64) uint64 {
	if n < 0 {
		return uint64(-n)
	}
	return uint64(n)
}

// multiply returns a x b, if that fits a coefficient.
func multiply(a, b int64) (int64, bool) {
	high, low := bits.Mul64(magnitude(a), magnitude(b))
	return a * b, high == 0 && low <= maxCoefficient
}

// Decimal returns n as the type of the API.
func (n Num) Decimal() decimal.Decimal {
	switch {
	case n.wide != nil:
		return *n.wide
	case n.coefficient() == 0:
		return decimal.Zero
	}
	return decimal.New(n.coefficient(), int32(-n.scale()))
}

// Parts returns the arguments from which [New] makes n, unless n is too wide for them.
func (n Num) Parts() (coefficient int64, scale int, ok bool) {
	return n.coefficient(), n.scale(), n.wide == nil
}

// Normalized returns n with no zero at the end of its places.
func (n Num) Normalized() Num {
	if n.wide != nil {
		return n
	}
	coefficient, scale := n.coefficient(), n.scale()
	for scale > 0 && coefficient%10 == 0 {
		coefficient /= 10
		scale--
	}
	// From makes a number wide by its digits, and arithmetic only once it overflows.
	if magnitude(coefficient) >= uint64(powersOfTen[maxDigits]) {
		return From(n.Decimal())
	}
	return pack(coefficient, scale)
}

// Whole returns n, if it is a whole number that fits a machine word with no places.
func (n Num) Whole() (whole int64, ok bool) {
	return n.coefficient(), n.wide == nil && n.scale() == 0
}

// Float returns the float64 nearest to n, for the option models.
func (n Num) Float() float64 { return n.FloatOver(1) }

// FloatOver returns the float64 nearest to n / divisor, for a divisor of 1 to 9.
func (n Num) FloatOver(divisor int64) float64 {
	const exactInFloat = 1 << 53
	if n.wide == nil && magnitude(n.coefficient()) <= exactInFloat {
		return float64(n.coefficient()) / float64(divisor*powersOfTen[n.scale()])
	}
	exactly := n.Decimal().Rat()
	nearest, _ := exactly.Quo(exactly, big.NewRat(divisor, 1)).Float64()
	return nearest
}

func (n Num) String() string { return n.Decimal().String() }

// Add returns n + m.
func (n Num) Add(m Num) Num {
	if n.wide == nil && m.wide == nil {
		a, b := n.coefficient(), m.coefficient()
		scale := n.scale()
		ok := true
		if gap := scale - m.scale(); gap > 0 {
			b, ok = multiply(b, powersOfTen[gap&scaleMask])
		} else if gap < 0 {
			a, ok = multiply(a, powersOfTen[-gap&scaleMask])
			scale -= gap
		}
		if ok && fits(a+b) {
			return pack(a+b, scale)
		}
	}
	return From(n.Decimal().Add(m.Decimal()))
}

// Sub returns n - m.
func (n Num) Sub(m Num) Num {
	if m.wide != nil {
		return n.Add(m.Neg())
	}
	return n.Add(pack(-m.coefficient(), m.scale()))
}

// Mul returns n x m.
func (n Num) Mul(m Num) Num {
	if scale := n.scale() + m.scale(); n.wide == nil && m.wide == nil && scale <= maxScale {
		if product, ok := multiply(n.coefficient(), m.coefficient()); ok {
			return pack(product, scale)
		}
	}
	return From(n.Decimal().Mul(m.Decimal()))
}

// Neg returns -n.
func (n Num) Neg() Num {
	if n.wide != nil {
		return Num{wide: new(n.wide.Neg())}
	}
	return pack(-n.coefficient(), n.scale())
}

// Abs returns n without its sign.
func (n Num) Abs() Num {
	if n.Sign() < 0 {
		return n.Neg()
	}
	return n
}

// Sign returns -1, 0 or 1.
func (n Num) Sign() int {
	switch {
	case n.wide != nil:
		return n.wide.Sign()
	case n.packed < 0:
		return -1
	case n.packed > scaleMask:
		return 1
	}
	return 0
}

// IsZero reports whether n is 0.
func (n Num) IsZero() bool { return n.wide == nil && n.coefficient() == 0 }

// Cmp returns the sign of n - m.
func (n Num) Cmp(m Num) int { return n.Sub(m).Sign() }

// AtLeastZero returns max(0, n).
func (n Num) AtLeastZero() Num {
	if n.Sign() <= 0 {
		return Num{}
	}
	return n
}

// Min returns the smaller of a and b.
func Min(a, b Num) Num {
	if a.Cmp(b) > 0 {
		return b
	}
	return a
}

// Max returns the larger of a and b.
func Max(a, b Num) Num {
	if a.Cmp(b) < 0 {
		return b
	}
	return a
}

// Floor rounds n down to a whole number.
func (n Num) Floor() Num {
	if n.wide != nil {
		return From(n.wide.Floor())
	}
	if n.scale() == 0 {
		return n
	}
	unit := powersOfTen[n.scale()]
	whole := n.coefficient() / unit
	if whole*unit > n.coefficient() {
		whole--
	}
	return pack(whole, 0)
}

// Ceil rounds n up to a whole number.
func (n Num) Ceil() Num { return n.Neg().Floor().Neg() }
