package engine

import (
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// Explanation accounts for every one of an account's figures. All amounts are in Currency, and the parts add up exactly:
//
//	Requirement     = InitialMargin + VariationMargin + Rounding
//	InitialMargin   = the sum of the position accounts' InitialMargin + the add-ons' Charge
//	VariationMargin = the sum of the position accounts' VariationMargin + Debt
//	Collateral      = the sum of the deposits' Value + CollateralRounding
type Explanation struct {
	Summary
	BusinessDate       events.Date             `json:"business_date,omitzero"`
	Rounding           decimal.Decimal         `json:"rounding"`
	PositionAccounts   []PositionAccountMargin `json:"position_accounts"`
	Deposits           []Deposit               `json:"deposits"`
	CollateralRounding decimal.Decimal         `json:"collateral_rounding"`
	// Parked holds the first 100 parked trades. The account's warnings count all of them.
	Parked []ParkedTrade `json:"parked"`
	Addons []Addon       `json:"addons,omitempty"`
	// Debt is an adjustment that the account owes with its next statement. It is nil if there is none.
	Debt *decimal.Decimal `json:"debt,omitempty"`
	// Currency and TimeZone are the house's.
	Currency events.Currency `json:"currency,omitempty"`
	TimeZone events.TimeZone `json:"time_zone,omitempty"`
}

// Addon is named extra margin. Charge is Amount, and InitialPct of the initial margin before add-ons.
type Addon struct {
	Name       events.AddonName `json:"name"`
	Amount     decimal.Decimal  `json:"amount"`
	InitialPct decimal.Decimal  `json:"initial_pct"`
	Charge     decimal.Decimal  `json:"charge"`
}

// PositionAccountMargin explains one position account:
//
//	InitialMargin   = the sum of the products' InitialMargin + UnusedOptionValue
//	VariationMargin = the sum of the products' VariationMargin + UnusedGains
type PositionAccountMargin struct {
	Name            events.PositionAccount `json:"position_account"`
	InitialMargin   decimal.Decimal        `json:"initial_margin"`
	VariationMargin decimal.Decimal        `json:"variation_margin"`
	// UnusedOptionValue is net option value beyond the derivatives' risk, which earns nothing.
	UnusedOptionValue decimal.Decimal `json:"unused_option_value"`
	// UnusedGains are the derivatives' gains beyond their losses, which earn nothing until the day roll.
	UnusedGains decimal.Decimal `json:"unused_gains"`
	Products    []ProductMargin `json:"products"`
}

// ProductMargin explains one product in one position account.
type ProductMargin struct {
	Product
	Kind      events.MarketKind `json:"kind"`
	Positions []Position        `json:"positions"`

	// Commodities are the combined commodities of a risk file that the open positions are in.
	// Each one's charges, and the first one's scenarios, stand under only one of its products.
	Commodities []events.CommodityCode `json:"commodities,omitempty"`

	// Scenarios are a derivative's 16 losses. WorstScenario counts from 1.
	Scenarios     []decimal.Decimal `json:"scenarios,omitempty"`
	WorstScenario int               `json:"worst_scenario,omitempty"`
	// Spreads is how many formed between settlement days or expiries.
	Spreads decimal.Decimal `json:"spreads"`

	// Charges are those that are not 0.
	Charges []Charge `json:"charges"`
	// InitialMargin is the sum of Charges. A derivative's may be negative.
	InitialMargin decimal.Decimal `json:"initial_margin"`
	// Buffer is the part of InitialMargin that is procyclicality buffer, rounded to 0.01.
	Buffer decimal.Decimal `json:"buffer"`
	// Result is the gain so far: unsettled for a cash product, since the last day roll for a derivative.
	Result decimal.Decimal `json:"result"`
	// VariationMargin is -Result, but for a cash product never less than 0.
	VariationMargin decimal.Decimal `json:"variation_margin"`
	Warnings        []string        `json:"warnings,omitempty"`
}

// Position is the net of the trades in one contract, or for one settlement date.
type Position struct {
	SettlementDate events.Date `json:"settlement_date,omitzero"`
	events.Series
	// Quantity is negative for a short position.
	Quantity decimal.Decimal `json:"quantity"`
	// Cost sums quantity x price, in units of the price.
	Cost decimal.Decimal `json:"cost"`
	// Price is the last one published.
	Price *decimal.Decimal `json:"price,omitempty"`
	// Delta and OptionValue are those of one long contract. They are nil if it cannot be valued.
	Delta       *decimal.Decimal `json:"delta,omitempty"`
	OptionValue *decimal.Decimal `json:"option_value,omitempty"`
	InDelivery  bool             `json:"in_delivery,omitempty"`
	// Expired is set for a derivative that is past its last day. An expired option's OptionValue is its worth at expiry.
	Expired bool `json:"expired,omitempty"`

	// These say how old the contract's own figures are. UnderlyingAge is that of the price
	// on which an option is valued. Each is nil where there is no such figure, and under edition 1.
	PriceAge      *Age `json:"price_age,omitempty"`
	VolatilityAge *Age `json:"volatility_age,omitempty"`
	RiskArrayAge  *Age `json:"risk_array_age,omitempty"`
	UnderlyingAge *Age `json:"underlying_age,omitempty"`
}

// Age says how old a price or a valuation is.
type Age struct {
	// Date is the day that it counts for, and Days how many calendar days that is before the business date.
	Date events.Date `json:"date"`
	Days int         `json:"days"`
	// Time is that of its event. It is zero if that was not kept, or lay past the business date.
	Time time.Time `json:"time,omitzero"`
}

// Charge is one term of a product's initial margin. What lowers the margin is negative.
type Charge struct {
	Kind   ChargeKind      `json:"kind"`
	Amount decimal.Decimal `json:"amount"`
	// Against and Spreads are set in a credit: the other leg, and how many spreads formed with it.
	Against events.ProductCode `json:"against,omitempty"`
	Spreads *decimal.Decimal   `json:"spreads,omitempty"`
	// Commodity is set in a risk file's charges. Its spreads also have Spreads, the file's Priority, and Legs in words.
	Commodity events.CommodityCode `json:"commodity,omitempty"`
	Priority  int                  `json:"priority,omitempty"`
	Legs      string               `json:"legs,omitempty"`
}

// ChargeKind names the rule behind a [Charge].
type ChargeKind string

// The kinds of charge.
const (
	// ChargeOutright is for a cash product's unmatched quantity.
	ChargeOutright ChargeKind = "outright"
	// ChargeScan is a derivative's loss in its worst scenario.
	ChargeScan ChargeKind = "scan"
	// ChargeSpread is for spreads between settlement days or expiries.
	ChargeSpread ChargeKind = "spread"
	// ChargeDelivery is for futures in their delivery window.
	ChargeDelivery ChargeKind = "delivery"
	// ChargeSpot is for a risk file's periods that are close to delivery.
	ChargeSpot ChargeKind = "spot"
	// ChargeCredit is for a spread with another product.
	ChargeCredit ChargeKind = "credit"
	// ChargeShortOptionMinimum is what it takes to lift the charges above to the minimum.
	ChargeShortOptionMinimum ChargeKind = "short_option_minimum"
	// ChargeUnvaluedOptions is a full margin for each short option that cannot be valued or has
	// expired. From edition 2 on it includes what is known of their worth.
	ChargeUnvaluedOptions ChargeKind = "unvalued_options"
	// ChargeNetOptionValue is the options' value with its sign turned.
	ChargeNetOptionValue ChargeKind = "net_option_value"
)

// Deposit is an account's balance of one asset.
type Deposit struct {
	Asset  events.Asset    `json:"asset"`
	Amount decimal.Decimal `json:"amount"`
	// Price is nil if the asset has no valuation.
	Price      *decimal.Decimal `json:"price,omitempty"`
	HaircutPct decimal.Decimal  `json:"haircut_pct"`
	Value      decimal.Decimal  `json:"value"`
	// PriceAge is nil for the house's currency, for an asset with no valuation, and under edition 1.
	PriceAge *Age `json:"price_age,omitempty"`
}
