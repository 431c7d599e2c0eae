package market

import (
	"cmp"
	"math"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

const (
	defaultExtremeMultiple = 2
	defaultExtremeCoverPct = 35
	defaultLookaheadDays   = 1
)

var two = exact.Int(2)

// derivation gathers a product's terms, and the changes that they come from.
type derivation struct {
	risk.Terms
	venue     *Venue
	currency  events.Currency // the house's
	sources   []events.ID
	bufferPct exact.Num
}

// resolveTerms works a product's terms out from the parameters in force, and touches it if they have changed.
// If the parameters give it no margin it keeps its last terms, so that open positions stay margined.
func (s *State) resolveTerms(v *Venue, index ProductIndex) {
	p := s.editProduct(index)
	termsBefore, sourcesBefore := p.Terms, p.Sources
	d := derivation{venue: v, currency: s.Rules.Currency}
	if v.Kind == events.Derivatives {
		p.Lacks = d.derivative(p)
	} else {
		p.Lacks = d.cash(p, s.Date)
	}
	switch {
	case p.Lacks == "":
		p.Terms = d.Terms
		p.Sources = d.sources
		p.BufferPct = d.bufferPct
	case v.Kind == events.Cash && len(p.Sources) > 0:
		// Only the margin, which is the first source, is out of date. Results follow the rate in force.
		p.Terms.PointValue = d.PointValue
		p.Terms.Warnings = d.Warnings | risk.WarnOutdated
		others := slices.DeleteFunc(d.sources, func(id events.ID) bool { return id == p.Sources[0] })
		p.Sources = slices.Concat(p.Sources[:1], others)
	default:
		p.Terms.Warnings |= risk.WarnOutdated
	}
	p.Terms.EarnsCredit = slices.ContainsFunc(v.Credits, func(rule CreditRule) bool {
		return rule.Legs[0].Product == index || rule.Legs[1].Product == index
	})

	p.Weight = math.MaxUint64
	if whole, fits := p.Terms.Margin.Ceil().Whole(); fits {
		p.Weight = uint64(max(whole, 1))
	}

	if p.Terms != termsBefore {
		s.touch(index)
	}
	mayBeHeld := len(sourcesBefore) > 0
	if mayBeHeld && (!slices.Equal(p.Sources, sourcesBefore) || p.Terms.EarnsCredit != termsBefore.EarnsCredit) {
		s.NotesVersion++
	}
}

// use notes that a parameter went into the terms, and warns if it is retired.
func (d *derivation) use(from origin, ifRetired risk.Warnings) {
	d.cite(from)
	if d.venue.isRetired(from.stamp) {
		d.Warnings |= ifRetired
	}
}

func (d *derivation) cite(from origin) {
	if !slices.Contains(d.sources, from.event) {
		d.sources = append(d.sources, from.event)
	}
}

// rate returns what a unit of a currency is worth in the house's, or 0 if the market has no rate for it.
func (d *derivation) rate(currency events.Currency) exact.Num {
	if currency == "" || currency == d.currency {
		return exact.One
	}
	rate, ok := d.venue.fx[currency]
	if !ok {
		d.Warnings |= risk.WarnNoRate
		return exact.Num{}
	}
	d.use(rate.origin, risk.WarnRetiredRate)
	return exact.From(rate.value)
}

// spreadChargeOf is the printed charge, or else 2 x margin x (1 - spread discount).
func spreadChargeOf(row *events.ProductRow, margin exact.Num) exact.Num {
	if row.SpreadCharge != nil {
		return exact.From(*row.SpreadCharge)
	}
	return two.Mul(margin).Mul(exact.One.Sub(exact.Fraction(row.SpreadDiscountPct)))
}

// cash prefers a live row, then the instrument's series or rule, then a retired row.
func (d *derivation) cash(p *Product, today events.Date) (lacks events.Reason) {
	lacks = events.UnknownProduct
	instrument := p.Instrument
	if instrument != nil && (!p.row.isSet() || d.venue.isRetired(p.row.stamp)) {
		lacks = d.listed(instrument, today)
	}
	if lacks != "" && p.row.isSet() {
		row := &p.row.value
		d.use(p.row.origin, risk.WarnRetired)
		d.Margin = exact.Given(row.Margin, 0)
		d.SpreadCharge = spreadChargeOf(row, d.Margin)
		d.bufferPct = exact.Given(row.BufferPct, 0)
		lacks = ""
	}
	d.PointValue = exact.One
	if instrument != nil {
		d.PointValue = d.rate(instrument.Currency)
	}
	if instrument != nil && instrument.Class.IsBond() {
		d.PointValue = d.PointValue.Mul(exact.Fraction(instrument.FaceValue))
	}
	return lacks
}

func (d *derivation) listed(instrument *events.Instrument, today events.Date) (lacks events.Reason) {
	if instrument.Class == events.Certificate {
		series, ok := d.venue.series[events.Fold(instrument.Series)]
		if !ok {
			return events.NoSeries
		}
		d.use(series.origin, risk.WarnRetired)
		d.Margin = exact.From(series.value.Margin)
		d.bufferPct = exact.Given(series.value.BufferPct, 0)
	} else {
		list := d.venue.faceValueRules
		at := slices.IndexFunc(list.value, func(rule events.FaceValueRule) bool { return d.matches(rule, instrument, today) })
		if at < 0 {
			return events.NoRule
		}
		rule := list.value[at]
		d.cite(list.origin)
		d.Margin = exact.Max(exact.Given(instrument.FaceValue, 0).Mul(exact.From(rule.Factor)), exact.From(rule.Minimum))
		d.bufferPct = exact.Given(rule.BufferPct, 0)
	}
	d.SpreadCharge = two.Mul(d.Margin)
	return ""
}

func (d *derivation) matches(rule events.FaceValueRule, i *events.Instrument, today events.Date) bool {
	return rule.Class == i.Class && cmp.Or(rule.Currency, d.currency) == cmp.Or(i.Currency, d.currency) &&
		(rule.UnderYears == 0 || i.Maturity != 0 && i.Maturity < yearsOn(today, rule.UnderYears)) &&
		(rule.UpToYears == 0 || i.Maturity != 0 && i.Maturity <= yearsOn(today, rule.UpToYears))
}

func (d *derivation) derivative(p *Product) (lacks events.Reason) {
	if !p.row.isSet() {
		return events.UnknownProduct
	}
	row := &p.row.value
	d.use(p.row.origin, risk.WarnRetired)
	d.IsDerivative = true
	d.bufferPct = exact.Given(row.BufferPct, 0)
	d.PriceRange = exact.Given(row.PriceRange, 0)
	d.HasPriceRange = row.PriceRange != nil
	if row.ContractSize == nil {
		d.Warnings |= risk.WarnNoContractSize
	} else {
		d.PointValue = exact.From(*row.ContractSize).Mul(d.rate(row.Currency))
	}

	switch {
	case row.Margin != nil:
		d.Margin = exact.From(*row.Margin)
	case d.PointValue.IsZero():
		return events.NoRate
	default:
		d.Margin = d.PriceRange.Mul(d.PointValue)
	}
	d.SpreadCharge = spreadChargeOf(row, d.Margin)
	if row.SpreadCharge == nil && row.SpreadRange != nil && !d.PointValue.IsZero() {
		d.SpreadCharge = exact.From(*row.SpreadRange).Mul(d.PointValue)
	}

	d.Delivers = row.DeliveryPct != nil && row.DeliveryPct.IsPositive()
	d.DeliveryCharge = d.Margin.Mul(exact.Fraction(row.DeliveryPct))
	d.ShortOptionMinimum = d.Margin.Mul(exact.Fraction(row.ShortOptionMinimumPct))
	d.VolRangePct = exact.Given(row.VolRangePct, 0)
	d.IsAmerican = row.Exercise == events.American
	d.scenarios(d.venue.scenarios)
	return ""
}

func (d *derivation) scenarios(settings dated[events.ScenarioSettings]) {
	given := settings.value
	if given != (events.ScenarioSettings{}) {
		d.cite(settings.origin)
	}
	d.ExtremeMove = exact.Given(given.ExtremeMultiple, defaultExtremeMultiple)
	d.ExtremeWeight = exact.Given(given.ExtremeCoverPct, defaultExtremeCoverPct).Mul(exact.OnePercent)
	d.LookaheadDays = defaultLookaheadDays
	if given.LookaheadDays != nil {
		d.LookaheadDays = *given.LookaheadDays
	}
}
