package engine

import (
	"github.com/margind/margind/engine/internal/book"
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// applyPart is [Engine.applyMarketEvent] for a part of a risk file. The parts count as one event, which is
// accepted with the one that makes the file whole. What is wrong with all of them is said once, of the last.
func (e *Engine) applyPart(in *events.RiskFilePublished) (isAccepted bool, refused *rules.Refusal) {
	arrival, isNew, refused := e.market.Receive(in)
	if !isNew && in.Part != in.Parts {
		return false, nil
	}
	if !isNew {
		return false, refused
	}
	e.market.Begin()
	isWhole, refused := e.market.TakePart(in)
	if refused != nil {
		return false, refused
	}
	if isWhole {
		e.market.Accept(arrival, e.book.Cause())
		e.book.Accepted()
	}
	e.book.Follow()
	return isWhole, nil
}

// SupposeRiskFile is [Engine.Suppose] for all the parts of a risk file, of which there must be at least one.
func (e *Engine) SupposeRiskFile(parts []*events.RiskFilePublished) []events.Output {
	last := parts[len(parts)-1]
	return e.suppose(last, func() *rules.Refusal {
		if e.market.Rules.Edition == events.Edition1 {
			return rules.Refuse(events.Invalid, "risk files need edition 2 of the rules; adopt it with 'margind upgrade'")
		}
		return e.market.SupposeFile(parts)
	})
}

// RiskFile describes one that is in force, or that waits for its day.
type RiskFile struct {
	ID events.ID
	events.RiskFileLabel
	Commodities  []events.CombinedCommodity
	IntraSpreads []events.IntraSpread
	InterSpreads []events.InterSpread
}

func viewRiskFile(f *events.RiskFilePublished) RiskFile {
	return RiskFile{ID: f.ID, RiskFileLabel: f.RiskFileLabel, Commodities: f.Commodities, IntraSpreads: f.IntraSpreads, InterSpreads: f.InterSpreads}
}

// explainCombined shows a commodity's charges under the first of the products that are held in it.
func (x *ProductMargin) explainCombined(h book.CombinedHolding) {
	x.Result = h.Result.Decimal()
	for _, c := range h.Commodities {
		x.Commodities = append(x.Commodities, c.Rules.Code)
	}
	for _, c := range h.Carried {
		first := len(x.Charges)
		x.chargeCommodity(c)
		for i := first; i < len(x.Charges); i++ {
			x.Charges[i].Commodity = c.Rules.Code
		}
	}
	if len(h.Carried) == 0 {
		return
	}
	losses, worst := h.Carried[0].Losses()
	for _, loss := range losses {
		x.Scenarios = append(x.Scenarios, loss.Decimal())
	}
	x.WorstScenario = worst + 1
}

func (x *ProductMargin) chargeCommodity(c *risk.Combined) {
	x.charge(ChargeScan, c.Scan)
	for _, formed := range c.Formed {
		if !formed.IsInter {
			x.Spreads = x.Spreads.Add(formed.Count.Decimal())
			x.Charges = append(x.Charges, chargeOf(ChargeSpread, formed))
		}
	}
	x.charge(ChargeSpot, c.Spot)
	for _, formed := range c.Formed {
		if formed.IsInter {
			x.Charges = append(x.Charges, interChargeOf(c.Rules.Code, formed))
		}
	}
	x.charge(ChargeShortOptionMinimum, exact.Max(c.Minimum, c.Charged()).Sub(c.Charged()))
	x.charge(ChargeUnvaluedOptions, c.Unscanned)
	x.charge(ChargeNetOptionValue, c.OptionValue().Neg())
}

func chargeOf(kind ChargeKind, formed risk.CombinedFormed) Charge {
	return Charge{
		Kind: kind, Amount: formed.Amount.Decimal(), Spreads: new(formed.Count.Decimal()),
		Priority: formed.Spread.Priority, Legs: formed.Spread.String(),
	}
}

func interChargeOf(own events.CommodityCode, formed risk.CombinedFormed) Charge {
	charge := chargeOf(ChargeCredit, formed)
	if formed.Amount.Sign() > 0 {
		charge.Kind = ChargeSpread
	}
	for _, leg := range formed.Spread.Legs {
		if leg.Commodity != own && charge.Against == "" {
			charge.Against = events.ProductCode(leg.Commodity)
		}
	}
	return charge
}
