package reference

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// market is the history of a market, and what [market.derive] last made of it.
type market struct {
	name     events.Market
	kind     events.MarketKind
	changes  []change
	names    []name
	products []*product
	prices   map[contract]quote
	ratePct  field[decimal.Decimal]

	inForce        bool
	home           events.Currency
	settlementDays int
	fx             map[events.Currency]decimal.Decimal
	oldRates       map[events.Currency]bool
	series         map[string]seriesRow
	rules          []events.FaceValueRule
	spreads        []events.ProductSpread
	scenarios      events.ScenarioSettings
}

// change is a parameter change with the product of each of its rows.
type change struct {
	*events.ParametersChanged
	products []*product
}

// name is how one row, or one listing, called a product. A listing has no code.
type name struct {
	code    string
	isin    events.ISIN
	listing bool
	product *product
}

type seriesRow struct {
	margin  decimal.Decimal
	retired bool
}

type product struct {
	market     *market
	isin       events.ISIN // the last that it was given
	instrument *events.Instrument
	row        *events.ProductRow // the last one in force
	rowIsLive  bool
	rowOrder   int // the place of its change among those in force
	rowDate    events.Date
	// size is the last contract size that was in force.
	size decimal.Decimal
	// terms are the last that could be worked out. lacks says why they cannot be now.
	terms *terms
	lacks events.Reason
}

type terms struct {
	row                  events.ProductRow
	margin, spreadCharge decimal.Decimal
	retired              bool
	scenarios            events.ScenarioSettings
	// pointValue is the value of one unit of the price, and nil if that is unknown.
	pointValue *decimal.Decimal
}

func (m *Model) market(id events.Market) *market {
	if m.markets[id] == nil {
		m.markets[id] = &market{name: id, prices: map[contract]quote{}}
	}
	return m.markets[id]
}

// identify returns the product of the latest earlier row that matches, or a new one.
func (m *market) identify(n name) *product {
	for _, earlier := range slices.Backward(m.names) {
		if n.isin != "" && earlier.isin == n.isin {
			return earlier.product
		}
	}
	for _, earlier := range slices.Backward(m.names) {
		if !n.listing && !earlier.listing && earlier.code == n.code && (n.isin == "" || earlier.isin == "") {
			return earlier.product
		}
	}
	m.products = append(m.products, &product{market: m})
	return m.products[len(m.products)-1]
}

func (m *market) add(n name) *product {
	n.product = m.identify(n)
	n.product.isin = cmp.Or(n.isin, n.product.isin)
	m.names = append(m.names, n)
	return n.product
}

func (m *market) addChange(in *events.ParametersChanged) bool {
	if m.kind != "" && m.kind != in.Kind {
		return false
	}
	c := change{ParametersChanged: in}
	for _, row := range in.Products {
		c.products = append(c.products, m.add(name{code: events.Fold(row.Code), isin: row.ISIN}))
	}
	m.kind, m.changes = in.Kind, append(m.changes, c)
	return true
}

func (m *market) addListing(in *events.InstrumentsListed) bool {
	if m.kind == events.Derivatives {
		return false
	}
	for _, i := range in.Instruments {
		m.add(name{isin: i.ISIN, listing: true}).instrument = &i
	}
	return true
}

// find returns the product that a code or an ISIN means, or nil.
func (m *market) find(code events.ProductCode) *product {
	folded := events.Fold(code)
	var best *product
	var bestRank []int
	for _, n := range m.names {
		if n.isin != "" && strings.EqualFold(string(n.isin), folded) {
			return n.product
		}
		if n.listing || n.code != folded {
			continue
		}
		// A row in force wins, then a current code, then a live row, then the later row and product.
		p := n.product
		current := p.row != nil && events.Fold(p.row.Code) == folded
		rank := []int{count(p.row != nil), count(current), count(p.rowIsLive), p.rowOrder, slices.Index(m.products, p)}
		if slices.Compare(rank, bestRank) > 0 {
			best, bestRank = p, rank
		}
	}
	return best
}

func count(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// derive plays all changes in force from the beginning.
func (m *market) derive(today events.Date, home events.Currency) {
	m.home = home
	m.settlementDays = 2
	m.fx, m.series = map[events.Currency]decimal.Decimal{"": one, home: one}, map[string]seriesRow{}
	m.oldRates = map[events.Currency]bool{}
	m.rules, m.spreads, m.scenarios = nil, nil, events.ScenarioSettings{}
	changes := slices.Clone(m.changes)
	slices.SortStableFunc(changes, func(a, b change) int { return cmp.Compare(a.EffectiveDate, b.EffectiveDate) })
	for order, c := range changes {
		if c.EffectiveDate <= today {
			m.play(c, order)
		}
	}
	for _, p := range m.products {
		var fresh *terms
		if fresh, p.lacks = m.termsOf(p, today); fresh != nil {
			p.terms = fresh
		}
	}
}

func (m *market) play(c change, order int) {
	m.inForce = true
	replace := c.Mode == events.Replace
	if replace {
		for _, p := range m.products {
			p.rowIsLive = false
		}
		for key, row := range m.series {
			m.series[key] = seriesRow{margin: row.margin, retired: true}
		}
		for currency := range m.fx {
			m.oldRates[currency] = currency != "" && currency != m.home
		}
	}
	for i, p := range c.products {
		p.row, p.rowIsLive, p.rowOrder = &c.Products[i], true, order
		p.rowDate = c.EffectiveDate
	}
	for _, row := range c.Series {
		m.series[events.Fold(row.Name)] = seriesRow{margin: row.Margin}
	}
	for currency, rate := range c.FX {
		if currency != m.home {
			m.fx[currency], m.oldRates[currency] = rate, false
		}
	}
	if replace || c.SettlementDays != nil {
		m.settlementDays = or(c.SettlementDays, 2)
	}
	if replace || c.FaceValueRules != nil {
		m.rules = c.FaceValueRules
	}
	if replace || c.ProductSpreads != nil {
		m.spreads = c.ProductSpreads
	}
	if replace || c.Scenarios != nil {
		m.scenarios = or(c.Scenarios, events.ScenarioSettings{})
	}
}

func (m *market) termsOf(p *product, today events.Date) (*terms, events.Reason) {
	lacks := events.UnknownProduct
	if p.instrument != nil && !p.rowIsLive && m.kind == events.Cash {
		var t *terms
		if t, lacks = m.instrumentTerms(p.instrument, today); t != nil {
			return t, ""
		}
	}
	if p.row == nil {
		return nil, lacks
	}
	row := *p.row
	t := &terms{row: row, retired: !p.rowIsLive, scenarios: m.scenarios}
	if rate, ok := m.fx[row.Currency]; ok && row.ContractSize != nil {
		t.pointValue, t.retired = new(row.ContractSize.Mul(rate)), t.retired || m.oldRates[row.Currency]
	}
	switch {
	case row.Margin != nil:
		t.margin = *row.Margin
	case t.pointValue != nil:
		t.margin = row.PriceRange.Mul(*t.pointValue)
	default:
		return nil, events.NoRate
	}
	switch {
	case row.SpreadCharge != nil:
		t.spreadCharge = *row.SpreadCharge
	case row.SpreadRange != nil && t.pointValue != nil:
		t.spreadCharge = row.SpreadRange.Mul(*t.pointValue)
	default:
		t.spreadCharge = two.Mul(t.margin).Mul(one.Sub(percent(row.SpreadDiscountPct)))
	}
	return t, ""
}

func (m *market) instrumentTerms(i *events.Instrument, today events.Date) (*terms, events.Reason) {
	if i.Class == events.Certificate {
		row, ok := m.series[events.Fold(i.Series)]
		if !ok {
			return nil, events.NoSeries
		}
		return &terms{margin: row.margin, spreadCharge: two.Mul(row.margin), retired: row.retired}, ""
	}
	for _, rule := range m.rules {
		if rule.Class == i.Class && rule.Currency == cmp.Or(i.Currency, m.home) &&
			(rule.UnderYears == 0 || i.Maturity != 0 && i.Maturity < yearsOn(today, rule.UnderYears)) &&
			(rule.UpToYears == 0 || i.Maturity != 0 && i.Maturity <= yearsOn(today, rule.UpToYears)) {
			margin := decimal.Max(i.FaceValue.Mul(rule.Factor), rule.Minimum)
			return &terms{margin: margin, spreadCharge: two.Mul(margin)}, ""
		}
	}
	return nil, events.NoRule
}

func yearsOn(date events.Date, years int) events.Date {
	year, month, day := date.Time().Date()
	later := events.NewDate(year+years, month, day)
	if month == time.February && later.Time().Month() == time.March {
		later--
	}
	return later
}

// pointValue returns the value of one unit of a product's price, or nil.
func (p *product) pointValue() *decimal.Decimal {
	switch {
	case p.market.kind == events.Derivatives:
		return p.terms.pointValue
	case p.instrument == nil:
		return &one
	}
	rate, ok := p.market.fx[p.instrument.Currency]
	if !ok {
		return nil
	}
	if p.instrument.Class.IsBond() {
		rate = rate.Mul(percent(p.instrument.FaceValue))
	}
	return &rate
}
