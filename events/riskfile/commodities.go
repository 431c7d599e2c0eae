package riskfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// maxRows bounds each list of one commodity, which must fit into one event.
const maxRows = 300

// commodity is a combined commodity while it is being read.
type commodity struct {
	events.CombinedCommodity
	definition *element
	currency   string
	// hasNoRate is set if its currency cannot be converted to the file's.
	hasNoRate bool
	// earnsNoCredit is set if its price risk is weighted in a way that is not supported.
	earnsNoCredit bool
	lacks         []string
}

// familyKey is how links and underlyings name a family.
type familyKey struct{ exchange, id string }

func keyOf(reference *element) familyKey {
	return familyKey{reference.get("exch"), reference.get("pfId")}
}

// link puts a family in a commodity.
type link struct {
	*element
	commodity *commodity
}

// commodityFields are the children of ccDef that are either supported or do not bear on margin.
var commodityFields = []string{
	"cc", "name", "group", "currency", "capAnov", "pfLink", "adjRate", "dSpread", "spotRate",
	"scanTiers", "intraTiers", "interTiers", "somTiers",
}

// setting is a child that is supported with some values only. A blank one always is.
type setting struct {
	name      string
	supported []string
}

var (
	commoditySettings = []setting{
		{"riskExponent", []string{"0"}}, {"procMeth", []string{"NORMAL"}}, {"wfprMeth", []string{"NORMAL"}},
		{"spotMeth", []string{"NORMAL"}}, {"somMeth", []string{"GROSS"}}, {"cmbMeth", []string{"NONE"}},
	}
	linkSettings = []setting{{"cmbMeth", []string{"NONE"}}, {"applyBasisRisk", []string{"0", "false"}}}
)

func (s setting) allows(e *element) bool {
	value := e.get(s.name)
	return value == "" || slices.Contains(s.supported, value)
}

func (c *converter) checkSettings(e *element, in *commodity, settings ...setting) {
	for _, s := range settings {
		if !s.allows(e) {
			c.unsupported(e.child(s.name), fmt.Sprintf("%s %.40q", s.name, e.get(s.name)), in)
		}
	}
}

func (m *commodity) lack(what string) {
	const mostNamed = 5
	if len(m.lacks) < mostNamed && !slices.Contains(m.lacks, what) {
		m.lacks = append(m.lacks, what)
	}
}

func (m *commodity) finished() events.CombinedCommodity {
	m.Unsupported = strings.Join(m.lacks, ", ")
	return m.CombinedCommodity
}

func (c *converter) readCommodities() {
	for definition := range c.house.all("ccDef") {
		code := c.code(definition.child("cc"))
		if c.byCode[code] != nil {
			c.refuse(definition.child("cc"), "an earlier <ccDef> has that code too")
		}
		m := &commodity{definition: definition, currency: definition.get("currency")}
		m.Code = events.CommodityCode(code)
		if !currencyForm.MatchString(m.currency) {
			c.refuse(definition.child("currency"), "it must be a three-letter currency code")
		}
		c.byCode[code] = m
		c.commodities = append(c.commodities, m)
	}
	if len(c.commodities) == 0 {
		c.firstFail = cmp.Or(c.firstFail, errorAt(0, "the file has no combined commodity <ccDef>; check that it is a whole risk parameter file"))
	}
	c.file.Currency = c.commonestCurrency()
	for _, m := range c.commodities {
		c.readCommodity(m)
	}
}

// commonestCurrency is that of the most commodities and, of equals, the first to get there.
func (c *converter) commonestCurrency() events.Currency {
	counts := map[string]int{}
	commonest := ""
	for _, m := range c.commodities {
		counts[m.currency]++
		if counts[m.currency] > counts[commonest] {
			commonest = m.currency
		}
	}
	return events.Currency(commonest)
}

func (c *converter) readCommodity(m *commodity) {
	e := m.definition
	fx, hasRate := c.fx(m.currency, string(c.file.Currency))
	m.FX = fx
	m.hasNoRate = !hasRate
	m.CapOptionValue = isTrue(e.get("capAnov")) || isTrue(c.house.get("capAnov"))
	m.earnsNoCredit = cmp.Or(e.get("wfprMeth"), "NORMAL") != "NORMAL"

	c.checkSettings(e, m, commoditySettings...)
	for _, child := range e.children {
		isSetting := slices.ContainsFunc(commoditySettings, func(s setting) bool { return s.name == child.name })
		if !isSetting && !slices.Contains(commodityFields, child.name) && !child.isBlank() {
			c.unsupported(&child, fmt.Sprintf("<%.40s>", child.name), m)
		}
	}
	for reference := range e.all("pfLink") {
		if c.links[keyOf(reference)].commodity != nil {
			c.refuse(reference.child("pfId"), "an earlier <pfLink> names that family too")
		}
		c.links[keyOf(reference)] = link{reference, m}
		c.checkSettings(reference, m, linkSettings...)
	}

	for _, tier := range c.tiers(e, "scanTiers") {
		m.ScanTiers = append(m.ScanTiers, tier.periods)
	}
	c.readMinimums(m)
	c.readSpotCharges(m)
	if max(len(m.ScanTiers), len(m.ShortOptionMinimums), len(m.SpotCharges)) > maxRows {
		c.refuse(e.child("cc"), fmt.Sprintf("it has more than the %d tiers or spot rates that a commodity may have", maxRows))
	}
	c.readIntraSpreads(m)
}

func isTrue(text string) bool { return text == "1" || text == "true" }

type tier struct {
	*element
	periods events.PeriodRange
}

// tiers returns one of a commodity's lists. A tier with no bounds comes last, so that it takes what the others leave.
func (c *converter) tiers(definition *element, list string) []tier {
	var bounded, whole []tier
	for e := range definition.child(list).all("tier") {
		t := tier{e, c.periodsOf(e)}
		if t.periods == (events.PeriodRange{}) {
			whole = append(whole, t)
		} else {
			bounded = append(bounded, t)
		}
	}
	return append(bounded, whole...)
}

func (c *converter) periodsOf(tier *element) (periods events.PeriodRange) {
	if tier.get("sPe") != "" {
		periods.From = c.period(tier.child("sPe"))
	}
	if tier.get("ePe") != "" {
		periods.To = c.period(tier.child("ePe"))
	}
	return periods
}

// rate returns the value that an element gives for the rate set in use, or nil.
func (c *converter) rate(e *element) *element {
	for rate := range e.all("rate") {
		if c.isOwnRateSet(rate) && rate.get("val") != "" {
			return rate.child("val")
		}
	}
	return nil
}

func (c *converter) readMinimums(m *commodity) {
	for _, t := range c.tiers(m.definition, "somTiers") {
		charge := decimal.Zero
		rate := c.rate(t.element)
		if rate != nil {
			charge = c.amount(rate)
		} else if !t.child("rate").isBlank() {
			c.unsupported(t.element, "a short option minimum with no rate for the arrays' rate set", m)
		}
		m.ShortOptionMinimums = append(m.ShortOptionMinimums, events.ShortOptionMinimum{PeriodRange: t.periods, Charge: charge})
	}
}

func (c *converter) readSpotCharges(m *commodity) {
	for e := range m.definition.all("spotRate") {
		if c.isOwnRateSet(e) && !e.isBlank() {
			m.SpotCharges = append(m.SpotCharges, events.SpotCharge{
				Period: c.period(e.child("pe")), Spread: c.amount(e.child("sprd")), Outright: c.amount(e.child("outr")),
			})
		}
	}
	first := m.definition.child("spotRate")
	if m.SpotCharges == nil && !first.isBlank() {
		c.unsupported(first, "a spot charge with no rate for the arrays' rate set", m)
	}
	// A day or a week goes before the month that covers it.
	slices.SortStableFunc(m.SpotCharges, func(a, b events.SpotCharge) int { return len(b.Period) - len(a.Period) })
}
