package engine

import "github.com/margind/margind/engine/internal/exact"

const spreadCountPlaces = 4

var half = exact.New(5, 1)

// creditRule is a spread between two known products.
type creditRule struct {
	credit exact.Num // a fraction
	legs   [2]struct {
		product *product
		ratio   exact.Num
	}
}

// creditRules passes over a spread that does not name two different known products, since none can form.
func (m *market) creditRules() (rules []creditRule) {
	for _, spread := range m.spreads.value {
		rule := creditRule{credit: fraction(&spread.CreditPct)}
		for i, leg := range spread.Legs {
			rule.legs[i].product, rule.legs[i].ratio = m.names.find(leg.Product), exact.From(leg.Ratio)
		}
		if a, b := rule.legs[0].product, rule.legs[1].product; a != nil && b != nil && a != b {
			rules = append(rules, rule)
		}
	}
	return rules
}

// creditedRisk is the risk of a holding that can earn credits, with the spreads that it is a leg of.
type creditedRisk struct {
	derivativeRisk
	held        held
	unusedDelta exact.Num
	earned      []earnedCredit
}

type earnedCredit struct {
	against         *product
	spreads, amount exact.Num
}

// creditedRisks scans those of a position account's holdings in m that can earn credits,
// and forms the spreads between them in priority order.
func (e *Engine) creditedRisks(b *positionAccount, m *market) map[*product]*creditedRisk {
	risks := map[*product]*creditedRisk{}
	for _, rule := range m.credits {
		var legs [2]*creditedRisk
		for i, leg := range rule.legs {
			if at, isHeld := b.find(leg.product); isHeld && risks[leg.product] == nil {
				r := &creditedRisk{held: e.held(b, at)}
				e.scan(r.held, &r.derivativeRisk)
				r.unusedDelta, risks[leg.product] = r.netDelta(), r
			}
			legs[i] = risks[leg.product]
		}
		if legs[0] != nil && legs[1] != nil && legs[0].unusedDelta.Sign()*legs[1].unusedDelta.Sign() < 0 {
			rule.form(legs)
		}
	}
	return risks
}

func (rule *creditRule) form(legs [2]*creditedRisk) {
	spreads := exact.Min(
		legs[0].unusedDelta.Abs().DivCut(rule.legs[0].ratio, spreadCountPlaces),
		legs[1].unusedDelta.Abs().DivCut(rule.legs[1].ratio, spreadCountPlaces),
	)
	if spreads.IsZero() {
		return
	}
	for i, r := range legs {
		used := spreads.Mul(rule.legs[i].ratio)
		amount := used.Mul(rule.credit).Mul(r.priceRisk()).DivCut(r.netDelta().Abs(), lossPlaces)
		r.credit = r.credit.Add(amount)
		r.unusedDelta = r.unusedDelta.Sub(used.Mul(exact.Int(int64(r.unusedDelta.Sign()))))
		r.earned = append(r.earned, earnedCredit{against: rule.legs[1-i].product, spreads: spreads, amount: amount})
	}
}

func (r *derivativeRisk) netDelta() exact.Num { return r.longDelta.Sub(r.shortDelta) }

// priceRisk is the worst loss without the parts that are due to volatility and to time.
func (r *derivativeRisk) priceRisk() exact.Num {
	twin := r.worst
	if r.worst < ordinaryScenarios {
		twin ^= 1
	}
	worst, unmoved := r.losses.At(r.worst).Add(r.losses.At(twin)), r.losses.At(0).Add(r.losses.At(1))
	return worst.Sub(unmoved).Mul(half).AtLeastZero()
}
