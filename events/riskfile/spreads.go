package riskfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/margind/margind/events"
)

// readIntraSpreads falls back to a scan of each period apart where a charge cannot be worked out,
// since to leave the charge out would let periods offset one another for nothing.
func (c *converter) readIntraSpreads(m *commodity) {
	var spreads []events.IntraSpread
	for e := range m.definition.all("dSpread") {
		if e.isBlank() {
			continue
		}
		spread, lacks := c.spread(e, m)
		if lacks != "" {
			c.unsupported(e, "an intra spread with "+lacks, m)
			m.ScanByPeriod = true
			continue
		}
		spreads = append(spreads, events.IntraSpread{DeltaSpread: spread.DeltaSpread, Charge: *spread.Charge})
	}
	slices.SortStableFunc(spreads, func(a, b events.IntraSpread) int { return cmp.Compare(a.Priority, b.Priority) })
	c.file.IntraSpreads = append(c.file.IntraSpreads, spreads...)
}

func (c *converter) readInterSpreads() {
	for list := range c.house.all("interSpreads") {
		for _, e := range list.children {
			switch {
			case e.isBlank():
			case e.name != "dSpread":
				c.unsupportedWhereNamed(&e)
			default:
				c.readInterSpread(&e)
			}
		}
	}
	slices.SortStableFunc(c.file.InterSpreads, func(a, b events.InterSpread) int { return cmp.Compare(a.Priority, b.Priority) })
}

func (c *converter) readInterSpread(e *element) {
	named := c.named(e)
	if len(named) < len(e.descendants("cc")) {
		return // nobody can hold a commodity that the file lacks, so the spread cannot form
	}
	spread, lacks := c.spread(e, nil)
	if lacks == "" && spread.CreditPct != nil && slices.ContainsFunc(named, func(m *commodity) bool { return m.earnsNoCredit }) {
		lacks = "a leg whose wfprMeth is not NORMAL"
	}
	if lacks == "" && spread.Charge != nil && slices.ContainsFunc(named, func(m *commodity) bool { return m.currency != named[0].currency }) {
		lacks = "a flat rate and legs in several currencies"
	}
	if lacks != "" {
		c.unsupported(e, "an inter spread with "+lacks, named...)
		return
	}
	c.file.InterSpreads = append(c.file.InterSpreads, spread)
}

// spread reads a dSpread within a commodity, which always has a Charge, or with a nil one between commodities.
// It returns what is not supported, if anything.
func (c *converter) spread(e *element, within *commodity) (spread events.InterSpread, lacks string) {
	spread.Priority = c.whole(e.child("spread"))
	method := e.get("chargeMeth")
	rate := c.rate(e)
	switch {
	case method != "F" && (method != "W" || within != nil):
		return spread, fmt.Sprintf("chargeMeth %.20q", method)
	case rate == nil:
		return spread, "no rate for the arrays' rate set"
	case method == "W":
		spread.CreditPct = new(c.amount(rate).Mul(hundred))
		if spread.CreditPct.GreaterThan(hundred) {
			return spread, "a credit rate above 1"
		}
	case within != nil:
		spread.Charge = new(c.amount(rate))
	default:
		spread.Charge = new(c.number(rate))
	}

	sides := map[events.LegSide]bool{}
	for _, child := range e.children {
		if slices.Contains([]string{"spread", "chargeMeth", "rate"}, child.name) || child.isBlank() {
			continue
		}
		leg, lacks := c.leg(&child, within)
		if lacks != "" {
			return spread, lacks
		}
		sides[leg.Side] = true
		spread.Legs = append(spread.Legs, leg)
	}
	switch {
	case len(sides) < 2:
		return spread, "legs on one side only"
	case len(spread.Legs) > events.MaxSpreadLegs:
		return spread, fmt.Sprintf("more than %d legs", events.MaxSpreadLegs)
	}
	return spread, ""
}

func (c *converter) leg(e *element, within *commodity) (leg events.DeltaLeg, lacks string) {
	m := cmp.Or(within, c.byCode[e.get("cc")])
	switch {
	case e.name != "tLeg" && e.name != "pLeg":
		return leg, fmt.Sprintf("<%.40s>", e.name)
	case !e.child("rate").isBlank():
		return leg, "a leg that has a rate of its own"
	case m == nil:
		c.refuse(e.child("cc"), "it must name a combined commodity")
		return leg, ""
	case e.get("cc") != "" && e.get("cc") != string(m.Code):
		return leg, "a leg in another commodity"
	}
	leg = events.DeltaLeg{Commodity: m.Code, Side: events.LegSide(strings.ToLower(e.get("rs"))), Ratio: c.number(e.child("i"))}
	if leg.Side != events.SideA && leg.Side != events.SideB {
		c.refuse(e.child("rs"), "it must be A or B")
	}
	if !leg.Ratio.IsPositive() {
		return leg, "a leg whose ratio is not above 0"
	}
	if e.name == "pLeg" {
		leg.From = c.period(e.child("pe"))
		leg.To = leg.From
		return leg, ""
	}

	list := "interTiers"
	if within != nil {
		list = "intraTiers"
	}
	number := c.whole(e.child("tn"))
	for tier := range m.definition.child(list).all("tier") {
		if c.whole(tier.child("tn")) == number {
			leg.PeriodRange = c.periodsOf(tier)
			return leg, ""
		}
	}
	if number != 0 {
		return leg, "a leg in a tier that is not defined"
	}
	return leg, ""
}
