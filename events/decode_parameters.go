package events

import (
	"bytes"

	"github.com/shopspring/decimal"
)

const (
	maxTermYears      = 100
	maxLookaheadDays  = 365
	maxSettlementDays = 30
)

func readParameters(o *object) *ParametersChanged {
	p := &ParametersChanged{
		Market:        o.market(),
		Kind:          choice(o, "kind", required, Cash, Derivatives),
		EffectiveDate: o.date("effective_date", required),
		Mode:          choice(o, "mode", required, Replace, Amend),
	}
	codes := map[string]bool{}
	isins := map[ISIN]bool{}
	names := map[string]bool{}
	p.Products = rows(o, "products", optional, func(o *object) ProductRow {
		row := readProductRow(o, p.Kind)
		refuseRepeat(o, "code", codes, Fold(row.Code))
		if row.ISIN != "" {
			refuseRepeat(o, "isin", isins, row.ISIN)
		}
		return row
	})
	if value := o.raw("fx", optional); value != nil {
		o.within("fx", value, func(o *object) { p.FX = readRates(o) })
	}
	p.Series = rows(o, "series", optional, func(o *object) SeriesRow {
		row := SeriesRow{
			Name:      SeriesName(o.label("name", required, maxNameChars)),
			Margin:    o.decimal("margin", notNegative),
			BufferPct: o.optionalDecimal("buffer_pct", notNegative),
		}
		refuseRepeat(o, "name", names, Fold(row.Name))
		return row
	})
	p.FaceValueRules = rows(o, "face_value_rules", optional, readFaceValueRule)
	p.ProductSpreads = rows(o, "product_spreads", optional, readProductSpread)
	if value := o.raw("scenarios", optional); value != nil {
		o.within("scenarios", value, func(o *object) {
			p.Scenarios = &ScenarioSettings{
				ExtremeMultiple: o.optionalDecimal("extreme_multiple", notNegative),
				ExtremeCoverPct: o.optionalDecimal("extreme_cover_pct", percentage),
				LookaheadDays:   o.optionalInt("lookahead_days", 0, maxLookaheadDays),
			}
		})
	}
	if o.gives("settlement_days", Edition2) {
		p.SettlementDays = o.optionalInt("settlement_days", 0, maxSettlementDays)
	}
	refuseOtherKindsLists(o, p)
	return p
}

// refuseOtherKindsLists refuses parameters that this kind of market would never use.
func refuseOtherKindsLists(o *object, p *ParametersChanged) {
	const cashOnly = `only a market of kind "cash" uses it; leave it out`
	const derivativesOnly = `only a market of kind "derivatives" uses it; leave it out`
	switch {
	case p.Kind == Derivatives && len(p.Series) > 0:
		o.refuseField("series", cashOnly)
	case p.Kind == Derivatives && len(p.FaceValueRules) > 0:
		o.refuseField("face_value_rules", cashOnly)
	case p.Kind == Derivatives && p.SettlementDays != nil:
		o.refuseField("settlement_days", cashOnly)
	case p.Kind == Cash && len(p.ProductSpreads) > 0:
		o.refuseField("product_spreads", derivativesOnly)
	case p.Kind == Cash && p.Scenarios != nil && *p.Scenarios != ScenarioSettings{}:
		o.refuseField("scenarios", derivativesOnly)
	}
}

func readProductRow(o *object, kind MarketKind) ProductRow {
	row := ProductRow{
		Code:              o.productCode("code", required),
		Margin:            o.optionalDecimal("margin", notNegative),
		SpreadDiscountPct: o.optionalDecimal("spread_discount_pct", percentage),
		SpreadCharge:      o.optionalDecimal("spread_charge", notNegative),
		BufferPct:         o.optionalDecimal("buffer_pct", notNegative),
	}
	if kind == Cash {
		row.ISIN = o.isin(optional)
		row.Category = o.label("category", optional, maxNameChars)
		o.raw("margin", required)
		return row
	}
	row.ClearingCode = o.label("clearing_code", optional, maxLabelChars)
	row.PriceRange = o.optionalDecimal("price_range", notNegative)
	row.ContractSize = o.optionalDecimal("contract_size", positive)
	row.Currency = o.currency(optional)
	row.SpreadRange = o.optionalDecimal("spread_range", notNegative)
	row.DeliveryPct = o.optionalDecimal("delivery_pct", notNegative)
	row.VolRangePct = o.optionalDecimal("vol_range_pct", notNegative)
	row.ShortOptionMinimumPct = o.optionalDecimal("short_option_minimum_pct", notNegative)
	row.Exercise = choice(o, "exercise", optional, European, American)
	if row.Margin == nil && (row.PriceRange == nil || row.ContractSize == nil) {
		o.failf("%smargin is missing; give it, or both price_range and contract_size", o.path)
	}
	return row
}

func readRates(o *object) map[Currency]decimal.Decimal {
	rates := map[Currency]decimal.Decimal{}
	for i := range o.members {
		m := &o.members[i]
		m.read = true
		name := clip(string(m.name), maxLabelChars)
		currency := Currency(bytes.ToUpper(m.name))
		if !currency.wellFormed() {
			o.failf("fx has the key %q; %s", name, currencyMend)
			continue
		}
		if _, seen := rates[currency]; seen {
			o.failf("fx.%s is given twice; keep one", name)
		}
		rates[currency] = o.decimalValue(name, m.value, positive)
		if currency == HUF && !rates[currency].Equal(one) && o.refusedBefore(Edition2) {
			o.refuse(name, m.value, "a forint is always 1 HUF; leave it out")
		}
	}
	return rates
}

func readFaceValueRule(o *object) FaceValueRule {
	under, _ := o.whole("under_years", optional, 1, maxTermYears)
	upTo, _ := o.whole("up_to_years", optional, 1, maxTermYears)
	return FaceValueRule{
		Class:      choice(o, "class", required, Fund, GovernmentBond, Bond),
		Currency:   o.currency(required),
		Factor:     o.decimal("factor", notNegative),
		Minimum:    o.decimal("minimum", notNegative),
		UnderYears: int(under),
		UpToYears:  int(upTo),
		BufferPct:  o.optionalDecimal("buffer_pct", notNegative),
	}
}

func readProductSpread(o *object) ProductSpread {
	spread := ProductSpread{CreditPct: o.decimal("credit_pct", percentage)}
	products := map[string]bool{}
	legs := rows(o, "legs", required, func(o *object) SpreadLeg {
		leg := SpreadLeg{Product: o.productCode("product", required), Ratio: o.decimal("ratio", positive)}
		refuseRepeat(o, "product", products, Fold(leg.Product))
		return leg
	})
	if len(legs) != len(spread.Legs) {
		o.failf("%slegs has %d entries; give exactly two", o.path, len(legs))
	}
	copy(spread.Legs[:], legs)
	return spread
}
