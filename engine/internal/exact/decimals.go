package exact

import "github.com/shopspring/decimal"

// Numbers that many formulas use.
var (
	One        = Int(1)
	OnePercent = New(1, 2)
)

// Given returns an optional field of an event, or its default.
func Given(d *decimal.Decimal, otherwise int64) Num {
	if d == nil {
		return Int(otherwise)
	}
	return From(*d)
}

// Fraction turns an optional percentage into a fraction, which is 0 if it is absent.
func Fraction(pct *decimal.Decimal) Num {
	if pct == nil {
		return Num{}
	}
	return From(pct.Shift(-2).Normalize())
}
