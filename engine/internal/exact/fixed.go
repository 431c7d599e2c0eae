package exact

import "cmp"

const fixedPlaces = 10

// Fixed holds any decimal that an event can carry: 15 digits before the point and 10
// after. Unlike a [Num] it has one form for each value, so it can be a key, and it has
// no pointer, so the garbage collector passes over the millions that are remembered.
type Fixed struct {
	// Whole and Fraction have the same sign. Fraction is in units of 10^-10.
	Whole, Fraction int64
}

// Fixed returns n, which must be within the limits of an event.
func (n Num) Fixed() Fixed {
	if n.wide != nil || n.scale() > fixedPlaces {
		d := n.Decimal()
		return Fixed{Whole: d.IntPart(), Fraction: d.Sub(d.Truncate(0)).Shift(fixedPlaces).IntPart()}
	}
	unit := powersOfTen[n.scale()]
	return Fixed{Whole: n.coefficient() / unit, Fraction: n.coefficient() % unit * powersOfTen[fixedPlaces-n.scale()]}
}

// Num returns f, with no more decimal places than it needs.
func (f Fixed) Num() Num {
	if f.Fraction == 0 {
		return Int(f.Whole)
	}
	fraction, scale := f.Fraction, fixedPlaces
	for scale > 0 && fraction%10 == 0 {
		fraction, scale = fraction/10, scale-1
	}
	return Int(f.Whole).Add(New(fraction, scale))
}

// Cmp returns the sign of f - g.
func (f Fixed) Cmp(g Fixed) int {
	return cmp.Or(cmp.Compare(f.Whole, g.Whole), cmp.Compare(f.Fraction, g.Fraction))
}
