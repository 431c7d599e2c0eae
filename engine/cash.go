package engine

import "github.com/margind/margind/engine/internal/exact"

// cashRisk is the margin of one cash product in one position account, step by step.
type cashRisk struct {
	pairs            exact.Num // opposite positions on different settlement days
	outright, spread exact.Num
	result           exact.Num
	warnings         warnings
}

// cashRisk charges the unmatched quantity in full, and each pair of opposite positions
// at the spread charge. The result nets gains and losses over all settlement days.
func (e *Engine) cashRisk(h held) cashRisk {
	var long, short, cost exact.Num
	for _, position := range h.positions {
		cost = cost.Add(e.cells.Get(position.cost))
		if quantity := e.cells.Get(position.quantity); quantity.Sign() > 0 {
			long = long.Add(quantity)
		} else {
			short = short.Sub(quantity)
		}
	}
	t, net := &h.product.terms, long.Sub(short)
	r := cashRisk{pairs: exact.Min(long, short), outright: net.Abs().Mul(t.margin)}
	r.spread = r.pairs.Mul(t.spreadCharge)
	r.result, r.warnings = t.result(net, cost, h.product.spot)
	return r
}

func (r *cashRisk) share() margins {
	return margins{initial: r.outright.Add(r.spread), variation: r.result.Neg().AtLeastZero()}
}

// result is the gain, in HUF, of a net quantity bought for cost. A flat position needs no price.
func (t *terms) result(net, cost exact.Num, q quote) (exact.Num, warnings) {
	if !net.IsZero() && !q.hasPrice() {
		return exact.Num{}, warnNoPrice.set()
	}
	return net.Mul(q.price).Sub(cost).Mul(t.pointValue), 0
}
