package engine

import (
	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// Explanation accounts for every one of an account's figures. All amounts are in HUF, and the parts add up exactly:
//
//	Requirement     = InitialMargin + VariationMargin + Rounding
//	InitialMargin   = the sum of the position accounts' InitialMargin
//	VariationMargin = the sum of the position accounts' VariationMargin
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
}

// Charge is one term of a product's initial margin. What lowers the margin is negative.
type Charge struct {
	Kind   ChargeKind      `json:"kind"`
	Amount decimal.Decimal `json:"amount"`
	// Against and Spreads are set in a credit: the other leg, and how many spreads formed with it.
	Against events.ProductCode `json:"against,omitempty"`
	Spreads *decimal.Decimal   `json:"spreads,omitempty"`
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
	// ChargeCredit is for a spread with another product.
	ChargeCredit ChargeKind = "credit"
	// ChargeShortOptionMinimum is what it takes to lift the charges above to the minimum.
	ChargeShortOptionMinimum ChargeKind = "short_option_minimum"
	// ChargeUnvaluedOptions is a full margin for each short option that cannot be valued.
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
}
