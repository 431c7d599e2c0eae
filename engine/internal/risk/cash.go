package risk

import "github.com/margind/margind/engine/internal/exact"

// Cash is the margin of one cash product in one position account. Add its positions, then call [Cash.Finish].
type Cash struct {
	long, short, cost exact.Num

	// Pairs counts opposite positions on different settlement days.
	Pairs            exact.Num
	Outright, Spread exact.Num
	Result           exact.Num
	Warnings         Warnings
}

// Add takes the net position of one settlement day.
func (r *Cash) Add(quantity, cost exact.Num) {
	r.cost = r.cost.Add(cost)
	if quantity.Sign() > 0 {
		r.long = r.long.Add(quantity)
	} else {
		r.short = r.short.Sub(quantity)
	}
}

// Finish charges the unmatched quantity in full, and each pair at the spread charge.
// The result nets gains and losses over all settlement days. A flat product needs no price.
func (r *Cash) Finish(t *Terms, price exact.Num, hasPrice bool) {
	net := r.long.Sub(r.short)
	r.Pairs = exact.Min(r.long, r.short)
	r.Outright = net.Abs().Mul(t.Margin)
	r.Spread = r.Pairs.Mul(t.SpreadCharge)
	if hasPrice || net.IsZero() {
		r.Result = t.Result(net, r.cost, price)
	} else {
		r.Warnings = WarnNoPrice
	}
}

// Share is what the product adds to its account's margins. A gain adds nothing, and takes nothing off.
func (r *Cash) Share() Margins {
	return Margins{Initial: r.Outright.Add(r.Spread), Variation: r.Result.Neg().AtLeastZero()}
}

// LoneCash is [Cash.Share] in the commonest case, in fewer steps: one settlement day, and a price.
func LoneCash(t *Terms, quantity, cost, price exact.Num) Margins {
	loss := cost.Sub(quantity.Mul(price)).AtLeastZero()
	return Margins{Initial: quantity.Abs().Mul(t.Margin), Variation: loss.Mul(t.PointValue)}
}
