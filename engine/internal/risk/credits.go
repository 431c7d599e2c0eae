package risk

import "github.com/margind/margind/engine/internal/exact"

const spreadCountPlaces = 4

var half = exact.New(5, 1)

// CreditRule is a spread between two products. P is whatever the caller knows a product by.
type CreditRule[P comparable] struct {
	// Credit is a fraction.
	Credit exact.Num
	Legs   [2]CreditLeg[P]
}

// CreditLeg says that one spread uses up Ratio deltas of a product.
type CreditLeg[P comparable] struct {
	Product P
	Ratio   exact.Num
}

// Credited is the risk of a product that can earn credits, with those that it has earned.
type Credited[P comparable] struct {
	Derivative
	Earned    []Credit[P]
	usedDelta exact.Num // with the sign of the net delta
}

// Credit is what one leg earns from the spreads of one rule.
type Credit[P comparable] struct {
	Against         P
	Spreads, Amount exact.Num
}

// FormCredits forms spreads between the products held, in the rules' order of priority.
func FormCredits[P comparable](rules []CreditRule[P], held map[P]*Credited[P]) {
	for i := range rules {
		rule := &rules[i]
		first, second := held[rule.Legs[0].Product], held[rule.Legs[1].Product]
		if first != nil && second != nil && first.unusedDelta().Sign()*second.unusedDelta().Sign() < 0 {
			rule.form([2]*Credited[P]{first, second})
		}
	}
}

func (rule *CreditRule[P]) form(legs [2]*Credited[P]) {
	spreads := exact.Min(
		legs[0].unusedDelta().Abs().DivCut(rule.Legs[0].Ratio, spreadCountPlaces),
		legs[1].unusedDelta().Abs().DivCut(rule.Legs[1].Ratio, spreadCountPlaces),
	)
	if spreads.IsZero() {
		return
	}
	for i, r := range legs {
		used := spreads.Mul(rule.Legs[i].Ratio)
		amount := used.Mul(rule.Credit).Mul(priceRisk(&r.Losses, r.Worst)).DivCut(r.netDelta().Abs(), LossPlaces)
		r.Credit = r.Credit.Add(amount)
		r.usedDelta = r.usedDelta.Add(used.Mul(exact.Int(int64(r.netDelta().Sign()))))
		r.Earned = append(r.Earned, Credit[P]{Against: rule.Legs[1-i].Product, Spreads: spreads, Amount: amount})
	}
}

func (r *Credited[P]) unusedDelta() exact.Num { return r.netDelta().Sub(r.usedDelta) }

func (r *Derivative) netDelta() exact.Num { return r.LongDelta.Sub(r.ShortDelta) }

// priceRisk is the worst loss without the parts that are due to volatility and to time.
func priceRisk(losses *exact.Vector, worst int) exact.Num {
	twin := worst
	if worst < ordinaryScenarios {
		twin ^= 1
	}
	moved := losses.At(worst).Add(losses.At(twin))
	unmoved := losses.At(0).Add(losses.At(1))
	return moved.Sub(unmoved).Mul(half).AtLeastZero()
}
