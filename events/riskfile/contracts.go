package riskfile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

const leftOut = "trades in them are parked"

// familySettings lists the supported kinds of family, with what each must say.
var familySettings = map[string][]setting{
	"futPf": {{"valueMeth", []string{"FUT"}}, priceMethods},
	"oopPf": {optionStyles, priceMethods},
	"oofPf": {optionStyles, priceMethods},
}

var (
	optionStyles = setting{"valueMeth", []string{"EQTY", "FUT"}}
	priceMethods = setting{"priceMeth", []string{"STD", "IDX"}}
	deltaMethods = setting{"oopDeltaMeth", []string{"PERIOD"}}
)

// contractKey is how an option series names its underlying.
type contractKey struct {
	familyKey
	id string
}

// seriesName is what a trade says of a contract, its strike aside.
type seriesName struct {
	product  string // folded
	period   events.Period
	isOption bool
}

// listedSeries is a series on its way into the file.
type listedSeries struct {
	*series
	family *family
	link   link
	name   seriesName
}

func (f *family) key() familyKey    { return familyKey{f.exchange, f.get("pfId")} }
func (f *family) isSupported() bool { return familySettings[f.name] != nil }

func (c *converter) readContracts() {
	underlyings := map[contractKey]*series{}
	var listed []listedSeries
	for i := range c.families {
		f := &c.families[i]
		for j := range f.series {
			underlyings[contractKey{f.key(), f.series[j].get("cId")}] = &f.series[j]
		}
		listed = append(listed, c.listFamily(f)...)
	}

	claims := map[seriesName][]listedSeries{}
	for _, s := range listed {
		claims[s.name] = append(claims[s.name], s)
	}
	for _, s := range listed {
		rivals := claims[s.name]
		delete(claims, s.name)
		c.readRivals(rivals, underlyings)
	}
	if len(c.file.Contracts) == 0 {
		c.firstFail = cmp.Or(c.firstFail, errorAt(0, "the file has no future or option that margind can margin; check that it is a whole risk parameter file"))
	}
}

// listFamily returns the series of a family that can be traded. A physical serves only as an underlying.
func (c *converter) listFamily(f *family) (listed []listedSeries) {
	if f.name == "phyPf" {
		return nil
	}
	code := c.code(f.child("pfCode"))
	link := c.links[f.key()]
	if link.commodity == nil {
		c.note(f.line, "some families are in no combined commodity", leftOut, code)
		return nil
	}
	if !f.isSupported() {
		c.unsupported(&f.element, fmt.Sprintf("a family of kind <%.40s>", f.name), link.commodity)
	}
	c.checkSettings(&f.element, link.commodity, familySettings[f.name]...)
	if f.name == "oopPf" && link.get(deltaMethods.name) != "" {
		c.checkSettings(link.element, link.commodity, deltaMethods)
	} else if f.name == "oopPf" {
		c.checkSettings(&c.house, link.commodity, deltaMethods)
	}
	for i := range f.series {
		s := &f.series[i]
		if len(s.contracts) > 0 && !slices.Contains([]string{"phy", "equity", "debt"}, s.name) {
			name := seriesName{events.Fold(code), c.period(s.child("pe")), s.name == "series"}
			listed = append(listed, listedSeries{s, f, link, name})
		}
	}
	return listed
}

// readRivals reads the series that go by one name, of which there is one as a rule.
// It leaves out any contract that a trade could not tell from another.
func (c *converter) readRivals(rivals []listedSeries, underlyings map[contractKey]*series) {
	isUnsupported := func(s listedSeries) bool { return !s.family.isSupported() }
	if slices.ContainsFunc(rivals, func(s listedSeries) bool { return !isUnsupported(s) }) {
		rivals = slices.DeleteFunc(rivals, isUnsupported)
	}
	namesakes := map[string]int{}
	for _, s := range rivals {
		for _, contract := range s.contracts {
			namesakes[contract.row.Name()]++
		}
	}
	for _, s := range rivals {
		c.readSeries(s, underlyings[contractKey{keyOf(s.child("undC")), s.child("undC").get("cId")}], namesakes)
	}
}

func (c *converter) readSeries(s listedSeries, underlying *series, namesakes map[string]int) {
	m := s.link.commodity
	code := s.family.get("pfCode")
	currency := cmp.Or(s.family.get("currency"), m.currency)
	fx, hasRate := c.fx(currency, m.currency)
	if !hasRate || m.hasNoRate {
		what := fmt.Sprintf("currency %.10s with no <curConv> to %s", currency, m.currency)
		if hasRate {
			what = fmt.Sprintf("currency %s with no <curConv> to %s", m.currency, c.file.Currency)
		}
		m.lack(what)
		c.note(s.family.line, "some contracts are in "+what, leftOut, code)
		return
	}

	shared := events.ContractGroup{
		Product: events.ProductCode(code), Commodity: m.Code, Period: s.name.period, Expiry: c.expiry(s), FX: fx,
		FuturesStyle: s.name.isOption && s.family.get("valueMeth") == "FUT",
	}
	if s.name.isOption {
		c.followUnderlying(s, underlying, &shared)
	}
	groups := map[[2]string]int{} // by the contracts' own size and delta scale
	for _, contract := range s.contracts {
		if contract.row == "" || contract.rateSet != c.rateSet {
			c.note(s.line, "some contracts have no price or no risk array", leftOut, code)
			continue
		}
		if namesakes[contract.row.Name()] > 1 {
			c.note(s.line, "some contracts share their product code, period and strike with another", leftOut, code)
			continue
		}
		terms := [2]string{contract.size, contract.deltaScale}
		at, exists := groups[terms]
		if !exists {
			group := shared
			group.ContractSize = c.contractSize(s, contract)
			group.DeltaScale = c.deltaScale(s, contract)
			if !group.ContractSize.IsPositive() {
				c.note(s.line, "some contracts have no contract value factor <cvf>", leftOut, code)
				continue
			}
			at = len(c.file.Contracts)
			groups[terms] = at
			c.file.Contracts = append(c.file.Contracts, group)
		}
		c.file.Contracts[at].Rows = append(c.file.Contracts[at].Rows, contract.row)
	}
}

func (c *converter) followUnderlying(s listedSeries, underlying *series, group *events.ContractGroup) {
	if underlying != nil && underlying.get("p") != "" {
		group.UnderlyingPrice = new(c.number(underlying.child("p")))
	}
	if s.family.name != "oofPf" {
		return
	}
	if underlying == nil {
		c.unsupported(&s.element, "an option on a future that the file lacks", s.link.commodity)
		return
	}
	period := c.period(underlying.child("pe"))
	if period != group.Period {
		group.DeltaPeriod = period
	}
}

// expiry is the settlement date, else the period's day, else the last day of its month.
func (c *converter) expiry(s listedSeries) events.Date {
	if s.get("setlDate") != "" {
		return c.date(s.child("setlDate"))
	}
	period := string(s.name.period)
	day, isDay := parseDate(period[:min(len(period), len("YYYYMMDD"))])
	if isDay {
		return day
	}
	first, isMonth := parseDate(period[:min(len(period), len("YYYYMM"))] + "01")
	if !isMonth {
		c.refuse(s.child("pe"), "with no <setlDate> it must start with a year and a month")
	}
	c.note(s.line, "some contracts have no <setlDate>", "they stay on the books to the end of their month", s.family.get("pfCode"))
	return events.DateOf(first.Time().AddDate(0, 1, -1))
}

// contractSize is the nearest cvf that is not 0.
func (c *converter) contractSize(s listedSeries, contract contract) decimal.Decimal {
	for _, e := range []*element{{text: contract.size}, s.child("cvf"), s.family.child("cvf")} {
		size := c.numberOr(e, decimal.Zero)
		if !size.IsZero() {
			return size
		}
	}
	return decimal.Zero
}

// deltaScale is the contract's or the link's, whichever is not 1. How two combine is not known.
func (c *converter) deltaScale(s listedSeries, contract contract) *decimal.Decimal {
	own := c.numberOr(&element{text: contract.deltaScale}, c.numberOr(s.child("sc"), one))
	linked := c.numberOr(s.link.child("sc"), one)
	switch {
	case !own.IsPositive() || !linked.IsPositive():
		c.unsupported(&s.element, "a delta scaling factor <sc> that is not above 0", s.link.commodity)
		return nil
	case own.Equal(one) && linked.Equal(one):
		return nil
	case own.Equal(one):
		return &linked
	case !linked.Equal(one):
		c.unsupported(&s.element, "a delta scaling factor <sc> on both a contract and its link", s.link.commodity)
	}
	return &own
}
