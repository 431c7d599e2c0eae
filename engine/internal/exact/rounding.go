package exact

import (
	"math"
	"math/bits"

	"github.com/shopspring/decimal"
)

// DivCut returns n / m, cut towards zero at the given number of places. m must not be 0.
func (n Num) DivCut(m Num, places int32) Num {
	if d, ok := divide(n, m, int(places)); ok {
		return d.result(int(places))
	}
	quotient, _ := n.Decimal().QuoRem(m.Decimal(), places)
	return From(quotient)
}

// DivRound returns n / m, rounded half away from zero to the given number of places. m must not be 0.
func (n Num) DivRound(m Num, places int32) Num {
	d, ok := divide(n, m, int(places))
	if !ok {
		return From(n.Decimal().DivRound(m.Decimal(), places))
	}
	if d.isHalfOrMoreLeft {
		d.magnitude++
	}
	return d.result(int(places))
}

// division is a quotient that was found in machine words, in units of its last place.
type division struct {
	magnitude        uint64
	isNegative       bool
	isHalfOrMoreLeft bool
}

func divide(n, m Num, places int) (division, bool) {
	shift := places + m.scale() - n.scale()
	if n.wide != nil || m.wide != nil || places > maxScale || shift > maxScale || shift < -maxScale {
		return division{}, false
	}
	divisor, ok := multiply(m.coefficient(), powersOfTen[max(0, -shift)])
	high, low := bits.Mul64(magnitude(n.coefficient()), uint64(powersOfTen[max(0, shift)]))
	if !ok || high >= magnitude(divisor) {
		return division{}, false
	}
	quotient, left := bits.Div64(high, low, magnitude(divisor))
	return division{
		magnitude:        quotient,
		isNegative:       (n.packed < 0) != (divisor < 0),
		isHalfOrMoreLeft: 2*left >= magnitude(divisor),
	}, quotient < maxCoefficient
}

// result drops trailing zeros, which would otherwise crowd later products out of a machine word.
func (d division) result(places int) Num {
	coefficient := int64(d.magnitude)
	if d.isNegative {
		coefficient = -coefficient
	}
	return pack(coefficient, places).Normalized()
}

// Round returns a finite x, rounded half away from zero to the given number of places.
// What is rounded is the shortest decimal that reads back as x.
func Round(x float64, places int32) Num {
	// Below this size a float's error is far smaller than the distance kept from a half.
	const largest, clearOfHalf = 1e12, 0.499
	scaled := float64(x * float64(powersOfTen[places]))
	nearest := math.Round(scaled)
	if math.Abs(scaled) < largest && math.Abs(scaled-nearest) < clearOfHalf {
		return pack(int64(nearest), int(places))
	}
	return From(decimal.NewFromFloat(x).Round(places))
}
