package market

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// adjustedPlaces is how finely adjusted prices, strikes and costs are rounded.
const adjustedPlaces = 10

// ratio is a factor that loses no digit.
type ratio struct{ above, below exact.Num }

var same = ratio{exact.One, exact.One}

func ratioOf(factor *events.Factor) ratio {
	if factor == nil {
		return same
	}
	return ratio{exact.From(factor.Numerator), exact.From(factor.Denominator)}
}

func (r ratio) times(other ratio) ratio {
	return ratio{r.above.Mul(other.above), r.below.Mul(other.below)}
}

func (r ratio) of(n exact.Num) exact.Num { return n.Mul(r.above).DivRound(r.below, adjustedPlaces) }

// Mapping is what one or more adjustments make of a contract.
type Mapping struct {
	To              Contract
	quantity, price ratio
}

// Lot is a signed quantity, and what it cost in points of price.
type Lot struct{ Quantity, Cost exact.Num }

// Plus returns l + m.
func (l Lot) Plus(m Lot) Lot { return Lot{l.Quantity.Add(m.Quantity), l.Cost.Add(m.Cost)} }

// Neg returns the lot that undoes l.
func (l Lot) Neg() Lot { return Lot{l.Quantity.Neg(), l.Cost.Neg()} }

// LotAt returns a quantity that was traded at a price.
func LotAt(quantity, price exact.Num) Lot { return Lot{quantity, quantity.Mul(price)} }

// Price adjusts a price.
func (m Mapping) Price(price exact.Num) exact.Num { return m.price.of(price) }

// Lot adjusts a quantity and its cost. A part of a unit is cut, and closed at last, which is the adjusted
// contract's price. With no price it is closed at what it cost or, if it is an option, for nothing.
func (m Mapping) Lot(lot Lot, last Field[exact.Num]) (adjusted Lot, wasCut bool) {
	// These two are in parts of a unit, of which m.quantity.below make one.
	parts := lot.Quantity.Mul(m.quantity.above)
	adjusted.Quantity = parts.DivCut(m.quantity.below, 0)
	partsCut := parts.Sub(adjusted.Quantity.Mul(m.quantity.below))

	adjusted.Cost = m.quantity.times(m.price).of(lot.Cost)
	switch {
	case partsCut.IsZero():
		return adjusted, false
	case last.IsSet:
		adjusted.Cost = adjusted.Cost.Sub(ratio{partsCut, m.quantity.below}.of(last.Value))
	case !m.To.IsOption():
		adjusted.Cost = adjusted.Cost.Sub(ratio{partsCut, parts}.of(adjusted.Cost))
	}
	return adjusted, true
}

// scale adjusts the price and the risk array of a quote that is still being made.
func (m Mapping) scale(q *Quote) {
	q.Price.Value = m.Price(q.Price.Value)
	if !q.Array.IsSet {
		return
	}
	perUnit := ratio{m.quantity.below, m.quantity.above}
	var losses [events.Scenarios]exact.Num
	for i := range losses {
		losses[i] = perUnit.of(q.Array.Value.Losses.At(i))
	}
	q.Array.Value = &Array{Losses: exact.NewVector(losses), Delta: q.Array.Value.Delta}
}
