// Package risk is the margin formulas: positions and terms in, charges out. It has no state.
//
// [Cash] and [Derivative] margin one product in one position account, [FormCredits] sets products
// against one another, and [Terms.FutureLosses] and [Model] make the risk arrays. [Combined]
// margins a risk file's combined commodity. docs/method.md has the rules.
package risk

import "github.com/margind/margind/engine/internal/exact"

// LossPlaces is how finely losses and credits are rounded.
const LossPlaces = 2

// Terms are a product's parameters in the form that the formulas use.
// Amounts are in the house's currency, for one piece or contract.
type Terms struct {
	IsDerivative bool
	EarnsCredit  bool
	// IsFuturesStyle is set for options that are settled daily, like futures.
	IsFuturesStyle bool
	Warnings       Warnings

	Margin, SpreadCharge exact.Num
	// PointValue is what a price move of 1 is worth. It is 0 for want of a contract size or a rate.
	PointValue exact.Num

	Delivers                   bool
	DeliveryCharge             exact.Num
	ShortOptionMinimum         exact.Num
	PriceRange, VolRangePct    exact.Num
	HasPriceRange, IsAmerican  bool
	ExtremeMove, ExtremeWeight exact.Num
	LookaheadDays              int
}

// IsBeyond reports whether two prices are more than so many price ranges apart.
// With no printed range, one range is the move that costs one margin.
func (t *Terms) IsBeyond(ranges, from, to exact.Num) bool {
	move := to.Sub(from).Abs()
	if t.HasPriceRange {
		return t.PriceRange.Sign() > 0 && move.Cmp(ranges.Mul(t.PriceRange)) > 0
	}
	return t.Margin.Sign() > 0 && move.Mul(t.PointValue).Cmp(ranges.Mul(t.Margin)) > 0
}

// Result is the gain of a net quantity that was bought for cost, at a price.
func (t *Terms) Result(quantity, cost, price exact.Num) exact.Num {
	return quantity.Mul(price).Sub(cost).Mul(t.PointValue)
}

// ClosedResult is the gain of a position that needs no price: a flat one, or an option's premiums.
func (t *Terms) ClosedResult(cost exact.Num) exact.Num { return cost.Neg().Mul(t.PointValue) }

// Margins are an initial and a variation margin, or a share of them.
type Margins struct{ Initial, Variation exact.Num }

// Plus returns m + n.
func (m Margins) Plus(n Margins) Margins {
	return Margins{m.Initial.Add(n.Initial), m.Variation.Add(n.Variation)}
}

// Minus returns m - n.
func (m Margins) Minus(n Margins) Margins {
	return Margins{m.Initial.Sub(n.Initial), m.Variation.Sub(n.Variation)}
}

// AtLeastZero is the floor under a position account's derivatives, which offset one another down to 0.
func (m Margins) AtLeastZero() Margins {
	return Margins{m.Initial.AtLeastZero(), m.Variation.AtLeastZero()}
}

// Requirement is the two margins together, rounded up to a whole unit.
func (m Margins) Requirement() exact.Num { return m.Initial.Add(m.Variation).Ceil() }

// Addon is extra initial margin: a sum, and a share of the initial margin before add-ons.
type Addon struct{ Amount, Share exact.Num }

// On returns what the add-on charges.
func (a Addon) On(initial exact.Num) exact.Num { return a.Amount.Add(initial.Mul(a.Share)) }

// Buffer is the part of a risk that is procyclicality buffer.
func Buffer(risk, bufferPct exact.Num) exact.Num {
	return risk.Mul(bufferPct).DivRound(exact.Int(100).Add(bufferPct), LossPlaces)
}
