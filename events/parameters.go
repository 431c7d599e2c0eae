package events

import "github.com/shopspring/decimal"

// ParametersChanged sets a market's margin parameters from a date on.
//
// In an amendment a nil list leaves the earlier one in force, while an empty
// FaceValueRules or ProductSpreads clears it.
type ParametersChanged struct {
	Header
	Market        Market     `json:"market"`
	Kind          MarketKind `json:"kind"`
	EffectiveDate Date       `json:"effective_date"`
	Mode          Mode       `json:"mode"`

	Products []ProductRow `json:"products,omitzero"`
	// FX gives the rate of each other currency, in the house's.
	FX             map[Currency]decimal.Decimal `json:"fx,omitzero"`
	Series         []SeriesRow                  `json:"series,omitzero"`
	FaceValueRules []FaceValueRule              `json:"face_value_rules,omitzero"`
	// ProductSpreads are in priority order.
	ProductSpreads []ProductSpread   `json:"product_spreads,omitzero"`
	Scenarios      *ScenarioSettings `json:"scenarios,omitempty"`
	// SettlementDays is how many trading days a cash trade takes to settle, from edition 2 on. The default is 2.
	SettlementDays *int `json:"settlement_days,omitempty"`
}

// Type returns [TypeParametersChanged].
func (*ParametersChanged) Type() Type { return TypeParametersChanged }

// ProductRow holds one product's parameters. Margins and charges are in the house's
// currency, for one piece or contract; ranges are in units of the price.
type ProductRow struct {
	Code ProductCode `json:"code"`

	// Cash markets only.
	ISIN     ISIN   `json:"isin,omitempty"`
	Category string `json:"category,omitempty"`

	Margin            *decimal.Decimal `json:"margin,omitempty"`
	SpreadDiscountPct *decimal.Decimal `json:"spread_discount_pct,omitempty"`
	SpreadCharge      *decimal.Decimal `json:"spread_charge,omitempty"`
	// BufferPct is for display: Margin contains the buffer already.
	BufferPct *decimal.Decimal `json:"buffer_pct,omitempty"`

	// Derivatives markets only.
	ClearingCode          string           `json:"clearing_code,omitempty"`
	PriceRange            *decimal.Decimal `json:"price_range,omitempty"`
	ContractSize          *decimal.Decimal `json:"contract_size,omitempty"`
	Currency              Currency         `json:"currency,omitempty"`
	SpreadRange           *decimal.Decimal `json:"spread_range,omitempty"`
	DeliveryPct           *decimal.Decimal `json:"delivery_pct,omitempty"`
	VolRangePct           *decimal.Decimal `json:"vol_range_pct,omitempty"`
	ShortOptionMinimumPct *decimal.Decimal `json:"short_option_minimum_pct,omitempty"`
	Exercise              Exercise         `json:"exercise,omitempty"`
}

// SeriesRow holds the margin of every certificate in one series.
type SeriesRow struct {
	Name      SeriesName       `json:"name"`
	Margin    decimal.Decimal  `json:"margin"`
	BufferPct *decimal.Decimal `json:"buffer_pct,omitempty"`
}

// FaceValueRule margins funds or bonds at max(face value x Factor, Minimum).
// The first rule that matches an instrument's class, currency and term applies.
type FaceValueRule struct {
	Class    InstrumentClass `json:"class"`
	Currency Currency        `json:"currency"`
	Factor   decimal.Decimal `json:"factor"`
	Minimum  decimal.Decimal `json:"minimum"`
	// UnderYears matches a maturity before the same date so many years on. Zero sets no bound.
	UnderYears int `json:"under_years,omitempty"`
	// UpToYears matches a maturity on or before the same date so many years on. Zero sets no bound.
	UpToYears int              `json:"up_to_years,omitempty"`
	BufferPct *decimal.Decimal `json:"buffer_pct,omitempty"`
}

// ProductSpread gives a credit to opposite positions in two products.
type ProductSpread struct {
	CreditPct decimal.Decimal `json:"credit_pct"`
	Legs      [2]SpreadLeg    `json:"legs"`
}

// SpreadLeg is one side of a [ProductSpread]: one spread uses up Ratio deltas of the product.
type SpreadLeg struct {
	Product ProductCode     `json:"product"`
	Ratio   decimal.Decimal `json:"ratio"`
}

// ScenarioSettings shape the 16 scenarios. Nil fields take 2, 35 and 1.
type ScenarioSettings struct {
	ExtremeMultiple *decimal.Decimal `json:"extreme_multiple,omitempty"`
	ExtremeCoverPct *decimal.Decimal `json:"extreme_cover_pct,omitempty"`
	LookaheadDays   *int             `json:"lookahead_days,omitempty"`
}
