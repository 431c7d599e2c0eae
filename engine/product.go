package engine

import (
	"cmp"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

type productIndex uint32

// product is what positions net within: a share, a listed instrument, or the futures and options on one underlying.
type product struct {
	index   productIndex
	market  *market
	changed bool   // by the market event being applied
	version uint64 // counts such changes, to date its contracts' valuations
	terms   terms
	// lacks says why the parameters in force give no margin. The terms are then the last known ones, if any.
	lacks events.Reason
	// spot is the price with no expiry: a cash product's own, or a derivative's underlying.
	spot      quote
	quotes    map[contractKey]quote
	contracts map[contractKey]*contract
	holders   holders

	row        dated[events.ProductRow]
	instrument *events.Instrument
	isin       events.ISIN
	codes      []string // folded, of every row that has arrived

	sources   []events.ID // the changes behind the terms
	bufferPct exact.Num
	notices   [warningKinds]string // its warnings' texts, once needed
}

// terms are a product's parameters in the form that the formulas use. Amounts are in HUF a piece or contract.
type terms struct {
	isDerivative         bool
	margin, spreadCharge exact.Num
	// pointValue is what a price move of 1 is worth. It is 0 for want of a contract size or a rate.
	pointValue exact.Num
	warnings   warnings

	delivers, earnsCredit      bool
	deliveryCharge             exact.Num
	shortOptionMinimum         exact.Num
	priceRange, volRangePct    exact.Num
	hasPriceRange, isAmerican  bool
	extremeMove, extremeWeight exact.Num
	lookaheadDays              int
}

var (
	one        = exact.Int(1)
	two        = exact.Int(2)
	three      = exact.Int(3)
	onePercent = exact.New(1, 2)
)

const (
	defaultExtremeMultiple = 2
	defaultExtremeCoverPct = 35
	defaultLookaheadDays   = 1
)

func given(d *decimal.Decimal, otherwise int64) exact.Num {
	if d == nil {
		return exact.Int(otherwise)
	}
	return exact.From(*d)
}

func fraction(pct *decimal.Decimal) exact.Num {
	if pct == nil {
		return exact.Num{}
	}
	return exact.From(pct.Shift(-2).Normalize())
}

func (e *Engine) newProduct(m *market) *product {
	p := &product{
		index: productIndex(len(e.products)), market: m, lacks: events.UnknownProduct,
		quotes: map[contractKey]quote{}, contracts: map[contractKey]*contract{},
	}
	e.products, m.products = append(e.products, p), append(m.products, p)
	return p
}

// code is the name by which a trade can ask for the product.
func (p *product) code() events.ProductCode {
	return cmp.Or(p.row.value.Code, events.ProductCode(p.isin))
}

// derivation gathers a product's terms, and the changes that they come from.
type derivation struct {
	terms
	market    *market
	sources   []events.ID
	bufferPct exact.Num
}

// resolveTerms works the product's terms out from the parameters in force.
// If they give it no margin it keeps its last terms, so that open positions stay margined.
func (p *product) resolveTerms(today events.Date) {
	p.notices = [warningKinds]string{}
	d := derivation{market: p.market}
	if p.market.kind == events.Derivatives {
		p.lacks = d.derivative(p)
	} else {
		p.lacks = d.cash(p, today)
	}
	switch {
	case p.lacks == "":
		p.terms, p.sources, p.bufferPct = d.terms, d.sources, d.bufferPct
	case p.market.kind == events.Cash && len(p.sources) > 0:
		// Only the margin, which is the first source, is out of date. Results follow the rate in force.
		p.terms.pointValue, p.terms.warnings = d.pointValue, d.warnings|warnOutdated.set()
		d.sources = slices.DeleteFunc(d.sources, func(id events.ID) bool { return id == p.sources[0] })
		p.sources = slices.Concat(p.sources[:1], d.sources)
	default:
		p.terms.warnings |= warnOutdated.set()
	}
	p.terms.earnsCredit = slices.ContainsFunc(p.market.credits, func(rule creditRule) bool {
		return rule.legs[0].product == p || rule.legs[1].product == p
	})
}

// use notes that a parameter went into the terms, and warns if it is retired.
func (d *derivation) use(from origin, ifRetired warning) {
	d.cite(from)
	if d.market.isRetired(from.stamp) {
		d.warnings |= ifRetired.set()
	}
}

func (d *derivation) cite(from origin) {
	if !slices.Contains(d.sources, from.event) {
		d.sources = append(d.sources, from.event)
	}
}

// rate returns a currency's HUF rate, or 0 if the market has none.
func (d *derivation) rate(currency events.Currency) exact.Num {
	if currency == "" || currency == events.HUF {
		return one
	}
	rate, ok := d.market.fx[currency]
	if !ok {
		d.warnings |= warnNoRate.set()
		return exact.Num{}
	}
	d.use(rate.origin, warnRetiredRate)
	return exact.From(rate.value)
}

// spreadChargeOf is the printed charge, or else 2 x margin x (1 - spread discount).
func spreadChargeOf(row *events.ProductRow, margin exact.Num) exact.Num {
	if row.SpreadCharge != nil {
		return exact.From(*row.SpreadCharge)
	}
	return two.Mul(margin).Mul(one.Sub(fraction(row.SpreadDiscountPct)))
}

// cash prefers a live row, then the instrument's series or rule, then a retired row.
func (d *derivation) cash(p *product, today events.Date) (lacks events.Reason) {
	lacks = events.UnknownProduct
	if p.instrument != nil && (!p.row.isSet() || p.market.isRetired(p.row.stamp)) {
		lacks = d.listed(p.instrument, today)
	}
	if row := &p.row.value; lacks != "" && p.row.isSet() {
		d.use(p.row.origin, warnRetired)
		d.margin, d.bufferPct = given(row.Margin, 0), given(row.BufferPct, 0)
		d.spreadCharge, lacks = spreadChargeOf(row, d.margin), ""
	}
	d.pointValue = one
	if i := p.instrument; i != nil {
		if d.pointValue = d.rate(i.Currency); i.Class.IsBond() {
			d.pointValue = d.pointValue.Mul(fraction(i.FaceValue))
		}
	}
	return lacks
}

func (d *derivation) listed(i *events.Instrument, today events.Date) (lacks events.Reason) {
	if i.Class == events.Certificate {
		series, ok := d.market.series[events.Fold(i.Series)]
		if !ok {
			return events.NoSeries
		}
		d.use(series.origin, warnRetired)
		d.margin, d.bufferPct = exact.From(series.value.Margin), given(series.value.BufferPct, 0)
	} else {
		rules := d.market.rules
		at := slices.IndexFunc(rules.value, func(rule events.FaceValueRule) bool { return matches(rule, i, today) })
		if at < 0 {
			return events.NoRule
		}
		rule := rules.value[at]
		d.cite(rules.origin)
		d.margin = exact.Max(given(i.FaceValue, 0).Mul(exact.From(rule.Factor)), exact.From(rule.Minimum))
		d.bufferPct = given(rule.BufferPct, 0)
	}
	d.spreadCharge = two.Mul(d.margin)
	return ""
}

func matches(rule events.FaceValueRule, i *events.Instrument, today events.Date) bool {
	return rule.Class == i.Class && rule.Currency == cmp.Or(i.Currency, events.HUF) &&
		(rule.UnderYears == 0 || i.Maturity != 0 && i.Maturity < yearsOn(today, rule.UnderYears)) &&
		(rule.UpToYears == 0 || i.Maturity != 0 && i.Maturity <= yearsOn(today, rule.UpToYears))
}

func (d *derivation) derivative(p *product) (lacks events.Reason) {
	if !p.row.isSet() {
		return events.UnknownProduct
	}
	row := &p.row.value
	d.use(p.row.origin, warnRetired)
	d.isDerivative, d.bufferPct = true, given(row.BufferPct, 0)
	d.priceRange, d.hasPriceRange = given(row.PriceRange, 0), row.PriceRange != nil
	if row.ContractSize == nil {
		d.warnings |= warnNoContractSize.set()
	} else {
		d.pointValue = exact.From(*row.ContractSize).Mul(d.rate(row.Currency))
	}

	switch {
	case row.Margin != nil:
		d.margin = exact.From(*row.Margin)
	case d.pointValue.IsZero():
		return events.NoRate
	default:
		d.margin = d.priceRange.Mul(d.pointValue)
	}
	d.spreadCharge = spreadChargeOf(row, d.margin)
	if row.SpreadCharge == nil && row.SpreadRange != nil && !d.pointValue.IsZero() {
		d.spreadCharge = exact.From(*row.SpreadRange).Mul(d.pointValue)
	}

	d.delivers = row.DeliveryPct != nil && row.DeliveryPct.IsPositive()
	d.deliveryCharge = d.margin.Mul(fraction(row.DeliveryPct))
	d.shortOptionMinimum = d.margin.Mul(fraction(row.ShortOptionMinimumPct))
	d.volRangePct, d.isAmerican = given(row.VolRangePct, 0), row.Exercise == events.American
	d.scenarios(d.market.scenarios)
	return ""
}

func (d *derivation) scenarios(settings dated[events.ScenarioSettings]) {
	s := settings.value
	if s != (events.ScenarioSettings{}) {
		d.cite(settings.origin)
	}
	d.extremeMove = given(s.ExtremeMultiple, defaultExtremeMultiple)
	d.extremeWeight = given(s.ExtremeCoverPct, defaultExtremeCoverPct).Mul(onePercent)
	if d.lookaheadDays = defaultLookaheadDays; s.LookaheadDays != nil {
		d.lookaheadDays = *s.LookaheadDays
	}
}
