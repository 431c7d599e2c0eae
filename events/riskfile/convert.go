package riskfile

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// converter follows a document's links, and sorts what it says into supported and not.
type converter struct {
	*document
	file    File
	rateSet int
	rates   map[[2]string]decimal.Decimal // by currency from and to

	commodities []*commodity
	byCode      map[string]*commodity
	links       map[familyKey]link

	notes     []*note
	noteOf    map[string]*note
	firstFail error
}

// note is one warning, with everything that it concerns.
type note struct {
	line          int
	what, outcome string
	names         []string
	isNamed       map[string]bool
}

var (
	one     = decimal.NewFromInt(1)
	hundred = decimal.NewFromInt(100)

	periodForm   = regexp.MustCompile(`\A\d{4}[0-9A-Z]{2,5}\z`)
	currencyForm = regexp.MustCompile(`\A[A-Z]{3}\z`)
)

// lastYear keeps a file's times within what an event may have.
const lastYear = 9998

// houseFields are the children of clearingOrg that are either supported or do not bear on a net account's margin.
var houseFields = []string{
	"ec", "name", "isContractScale", "isNetMargin", "finalizeMeth", "oopDeltaMeth", "capAnov",
	"curConv", "pbRateDef", "pointDef", "ccDef", "interSpreads",
}

func convert(doc *document) (*File, error) {
	c := &converter{
		document: doc, rates: map[[2]string]decimal.Decimal{},
		byCode: map[string]*commodity{}, links: map[familyKey]link{}, noteOf: map[string]*note{},
	}
	if len(doc.rateSets) == 0 {
		return nil, errorAt(0, "the file has no contract with a risk array; check that it is a risk parameter file")
	}
	c.readHeading()
	c.chooseRateSet()
	c.readCommodities()
	c.checkHouse()
	c.readContracts()
	c.readInterSpreads()
	if c.firstFail != nil {
		return nil, c.firstFail
	}
	for _, commodity := range c.commodities {
		c.file.Commodities = append(c.file.Commodities, commodity.finished())
	}
	for _, n := range c.notes {
		c.file.Warnings = append(c.file.Warnings, n.warning())
	}
	slices.SortStableFunc(c.file.Warnings, func(a, b Warning) int { return cmp.Compare(a.Line, b.Line) })
	return &c.file, nil
}

func (c *converter) readHeading() {
	c.file.Market = "span"
	if c.house.get("ec") != "" {
		c.file.Market = events.Market(strings.ToLower(c.code(c.house.child("ec"))))
	}
	c.file.Date = c.date(c.moment.child("date"))
	c.file.Created = c.created()
	for conversion := range c.house.all("curConv") {
		factor := c.numberOr(conversion.child("factor"), decimal.Zero)
		if factor.IsPositive() {
			c.rates[[2]string{conversion.get("fromCur"), conversion.get("toCur")}] = factor
		}
	}
}

// created dates the file's prices. Those of a settlement file are its own day's closing prices, whatever it says.
func (c *converter) created() time.Time {
	const layout = "200601021504"
	day := c.file.Date.Time()
	e := c.root.child("created")
	at, err := time.Parse(layout, (e.text + "000000000000")[:len(layout)])
	if e.text != "" && (err != nil || at.Year() < 1900 || at.Year() > lastYear) {
		c.refuse(e, "it must be a time written YYYYMMDDhhmm")
	}
	switch {
	case isTrue(c.moment.get("isSetl")) && at.Before(day):
		return day.Add(24*time.Hour - time.Minute)
	case e.text == "":
		return day
	}
	return at
}

// chooseRateSet takes the lowest that has arrays.
func (c *converter) chooseRateSet() {
	sets := slices.Sorted(maps.Keys(c.rateSets))
	c.rateSet = sets[0]
	for _, other := range sets[1:] {
		c.note(c.house.line, "the file has arrays for further rate sets", fmt.Sprintf("only set %d is used", c.rateSet), strconv.Itoa(other))
	}
	for definition := range c.house.all("pbRateDef") {
		if c.isOwnRateSet(definition) && definition.get("isM") == "1" {
			c.note(definition.line, "the arrays are for maintenance margin", "no ratio for initial margin (adjRate) is applied", "rate set "+definition.get("r"))
		}
	}
}

func (c *converter) isOwnRateSet(e *element) bool {
	r, err := strconv.Atoi(cmp.Or(e.get("r"), "1"))
	return err == nil && r == c.rateSet
}

// checkHouse finds what the clearing house uses beyond its commodities' own rules.
func (c *converter) checkHouse() {
	for _, e := range c.house.children {
		if !slices.Contains(houseFields, e.name) && !e.isBlank() {
			c.unsupportedWhereNamed(&e)
		}
	}
	for points := range c.house.all("pointDef") {
		for point := range points.all("scanPointDef") {
			if c.isOwnRateSet(points) && !isPairedAsUsual(point) {
				c.unsupported(point, "an unusual pairedPoint", c.commodities...)
			}
		}
	}
}

// isPairedAsUsual reports whether a scenario is paired with its volatility twin or, if it is extreme, with itself.
func isPairedAsUsual(point *element) bool {
	const lastWithTwin = 14
	number, _ := strconv.Atoi(point.get("point")) // 0 is paired with none
	twin := number
	if number <= lastWithTwin {
		twin = number + 2*(number%2) - 1
	}
	paired := point.get("pairedPoint")
	return paired == "" || paired == strconv.Itoa(twin)
}

// unsupportedWhereNamed marks the commodities that an element names or, if it names none, all.
func (c *converter) unsupportedWhereNamed(e *element) {
	concerned := c.named(e)
	if len(e.descendants("cc")) == 0 {
		concerned = c.commodities
	}
	c.unsupported(e, fmt.Sprintf("<%.40s>", e.name), concerned...)
}

// named returns the file's commodities that an element names, at any depth.
func (c *converter) named(e *element) (named []*commodity) {
	for _, code := range e.descendants("cc") {
		if c.byCode[code] != nil {
			named = append(named, c.byCode[code])
		}
	}
	return named
}

// unsupported makes a warning, and has the engine tell the commodities' holders.
func (c *converter) unsupported(at *element, what string, concerned ...*commodity) {
	for _, commodity := range concerned {
		commodity.lack(what)
		c.note(at.line, what+" is not supported", "holders get a doubt", string(commodity.Code))
	}
}

func (c *converter) note(line int, what, outcome, name string) {
	const mostNotes = 200
	if c.noteOf[what] == nil && len(c.notes) >= mostNotes {
		what = "more is not supported than is listed here"
	}
	n := c.noteOf[what]
	if n == nil {
		n = &note{line: line, what: what, outcome: outcome, isNamed: map[string]bool{}}
		c.noteOf[what] = n
		c.notes = append(c.notes, n)
	}
	if !n.isNamed[name] {
		n.isNamed[name] = true
		n.names = append(n.names, name)
	}
}

func (n *note) warning() Warning {
	const mostNames = 50
	names := strings.Join(n.names[:min(len(n.names), mostNames)], ", ")
	if len(n.names) > mostNames {
		names += fmt.Sprintf(" and %d more", len(n.names)-mostNames)
	}
	return Warning{Line: n.line, Message: fmt.Sprintf("%s (%s); %s", n.what, names, n.outcome)}
}

// refuse makes the whole file fail, unless it already has.
func (c *converter) refuse(e *element, mend string) {
	if c.firstFail == nil {
		c.firstFail = errorAt(e.line, "<%s> is %.40q; %s", e.name, e.text, mend)
	}
}

func (c *converter) number(e *element) decimal.Decimal {
	text, ok := appendNumber(nil, []byte(e.text))
	if !ok {
		c.refuse(e, numberMend)
		return decimal.Zero
	}
	return decimal.RequireFromString(string(text))
}

func (c *converter) numberOr(e *element, ifBlank decimal.Decimal) decimal.Decimal {
	if e.text == "" {
		return ifBlank
	}
	return c.number(e)
}

// amount reads a number that cannot be negative. A blank one is 0.
func (c *converter) amount(e *element) decimal.Decimal {
	amount := c.numberOr(e, decimal.Zero)
	if amount.IsNegative() {
		c.refuse(e, "it must be 0 or more")
	}
	return amount
}

func (c *converter) whole(e *element) int {
	n, err := strconv.ParseUint(e.text, 10, 29)
	if err != nil {
		c.refuse(e, "it must be a whole number")
	}
	return int(n)
}

func (c *converter) date(e *element) events.Date {
	date, ok := parseDate(e.text)
	if !ok || date.Time().Year() > lastYear {
		c.refuse(e, "it must be a day written YYYYMMDD")
	}
	return date
}

func parseDate(text string) (events.Date, bool) {
	if len(text) != len("YYYYMMDD") {
		return 0, false
	}
	date, err := events.ParseDate(text[:4] + "-" + text[4:6] + "-" + text[6:])
	return date, err == nil
}

func (c *converter) period(e *element) events.Period {
	period := strings.ToUpper(e.text)
	if !periodForm.MatchString(period) {
		c.refuse(e, "it must be a period such as 201606, 20160630 or 201606S0")
		return ""
	}
	return events.Period(period).Short()
}

// code reads the name of a product or a commodity.
func (c *converter) code(e *element) string {
	const longest = 64
	if e.text == "" || len(e.text) > longest || strings.ContainsFunc(e.text, func(r rune) bool { return !strconv.IsPrint(r) }) {
		c.refuse(e, fmt.Sprintf("it must be a code of 1 to %d printable characters", longest))
	}
	return e.text
}

// fx returns the factor between two currencies, which is nil for one and the same.
func (c *converter) fx(from, to string) (factor *decimal.Decimal, ok bool) {
	if from == to {
		return nil, true
	}
	rate, ok := c.rates[[2]string{from, to}]
	if !ok {
		return nil, false
	}
	return &rate, true
}
