package events

import (
	"strings"

	"github.com/shopspring/decimal"
)

// Limits of a risk file.
const (
	// MaxRiskFileParts is how many events one file may span.
	MaxRiskFileParts = 4096
	// MaxRiskFileContracts is how many contracts one file may have.
	MaxRiskFileContracts = 1_000_000
)

// RiskFilePublished is one part of a clearing house's risk file. The parts share one ID, and together
// count as one event, which takes effect when all have arrived. The file's lists are those of its parts, joined.
type RiskFilePublished struct {
	Header
	RiskFileLabel
	// Part counts from 1.
	Part int `json:"part"`

	Commodities []CombinedCommodity `json:"commodities,omitempty"`
	// IntraSpreads and InterSpreads are in priority order.
	IntraSpreads []IntraSpread   `json:"intra_spreads,omitempty"`
	InterSpreads []InterSpread   `json:"inter_spreads,omitempty"`
	Contracts    []ContractGroup `json:"contracts,omitempty"`
}

// Type returns [TypeRiskFilePublished].
func (*RiskFilePublished) Type() Type { return TypeRiskFilePublished }

// RiskFileLabel is what every part of one file says alike.
type RiskFileLabel struct {
	Market        Market   `json:"market"`
	EffectiveDate Date     `json:"effective_date"`
	Currency      Currency `json:"currency"`
	// CreatedDate and CreatedTime are when the clearing house made the file, in its own zone.
	// They order the files of one day, and date their prices.
	CreatedDate Date      `json:"created_date"`
	CreatedTime TimeOfDay `json:"created_time"`
	// Digest is any text that differs between files of different content.
	Digest string `json:"digest"`
	Parts  int    `json:"parts"`
}

// CommodityCode names a [CombinedCommodity].
type CommodityCode string

// CombinedCommodity holds the rules for contracts that are margined together. Its amounts are in its own currency.
type CombinedCommodity struct {
	Code CommodityCode `json:"code"`
	// FX converts its currency to the file's. Nil means 1.
	FX *decimal.Decimal `json:"fx,omitempty"`
	// ScanTiers are scanned apart. Periods in none of them are scanned together.
	ScanTiers []PeriodRange `json:"scan_tiers,omitempty"`
	// ScanByPeriod scans each period apart instead.
	ScanByPeriod bool `json:"scan_by_period,omitempty"`
	// In ShortOptionMinimums and SpotCharges, the first row that covers a period counts.
	ShortOptionMinimums []ShortOptionMinimum `json:"short_option_minimums,omitempty"`
	SpotCharges         []SpotCharge         `json:"spot_charges,omitempty"`
	// CapOptionValue counts net option value only up to the commodity's own risk.
	CapOptionValue bool `json:"cap_option_value,omitempty"`
	// Unsupported names what the clearing house's file asks for here, and these rules leave out.
	Unsupported string `json:"unsupported,omitempty"`
}

// PeriodRange includes its bounds. An empty bound is open, and one of six characters stands for its whole month.
type PeriodRange struct {
	From Period `json:"from_period,omitempty"`
	To   Period `json:"to_period,omitempty"`
}

// Covers reports whether p is in the range.
func (r PeriodRange) Covers(p Period) bool {
	if r.From != "" && p < r.From.Short() {
		return false
	}
	last := r.To.Short()
	return last == "" || p[:min(len(p), len(last))] <= last
}

// Periods writes the range for people. One with no bounds is empty.
func (r PeriodRange) Periods() string {
	switch {
	case r.From == r.To:
		return string(r.From)
	case r.From == "":
		return "up to " + string(r.To)
	case r.To == "":
		return "from " + string(r.From)
	}
	return string(r.From) + "-" + string(r.To)
}

// Short returns p without the 00 that may follow a month: 201606 and 20160600 are one period.
func (p Period) Short() Period {
	const month = len("YYYYMM")
	if len(p) == month+2 && p[month:] == "00" {
		return p[:month]
	}
	return p
}

// ShortOptionMinimum is the least margin for each short option of some periods.
type ShortOptionMinimum struct {
	PeriodRange
	Charge decimal.Decimal `json:"charge"`
}

// SpotCharge is charged for each delta of a period that is close to delivery.
type SpotCharge struct {
	Period Period `json:"period"`
	// Spread is for deltas that intra spreads have used, and Outright for the rest.
	Spread   decimal.Decimal `json:"spread"`
	Outright decimal.Decimal `json:"outright"`
}

// DeltaSpread forms where the legs of one side are long and those of the other are short.
type DeltaSpread struct {
	// Priority is the clearing house's number for the spread, for display.
	Priority int        `json:"priority"`
	Legs     []DeltaLeg `json:"legs"`
}

// String names the legs for people, as in "INDEX 202403 against 5 STEEL".
func (s DeltaSpread) String() string {
	sides := map[LegSide][]string{}
	for _, leg := range s.Legs {
		name := strings.TrimSpace(string(leg.Commodity) + " " + leg.Periods())
		if !leg.Ratio.Equal(one) {
			name = leg.Ratio.String() + " " + name
		}
		sides[leg.Side] = append(sides[leg.Side], name)
	}
	return strings.Join(sides[SideA], " and ") + " against " + strings.Join(sides[SideB], " and ")
}

// IntraSpread is a spread between periods of one commodity.
type IntraSpread struct {
	DeltaSpread
	// Charge is for each spread formed.
	Charge decimal.Decimal `json:"charge"`
}

// InterSpread is a spread between commodities. It has either a Charge or a CreditPct.
type InterSpread struct {
	DeltaSpread
	// Charge is for each spread formed. The legs share it equally, and it may be negative.
	Charge *decimal.Decimal `json:"charge,omitempty"`
	// CreditPct is the share of each leg's price risk that is credited.
	CreditPct *decimal.Decimal `json:"credit_pct,omitempty"`
}

// DeltaLeg is one leg of a [DeltaSpread]: each spread uses up Ratio deltas of its periods.
type DeltaLeg struct {
	Commodity CommodityCode `json:"commodity"`
	PeriodRange
	Side  LegSide         `json:"side"`
	Ratio decimal.Decimal `json:"ratio"`
}

// LegSide says which legs of a spread must have the same sign.
type LegSide string

// The sides of a spread.
const (
	SideA LegSide = "a"
	SideB LegSide = "b"
)

// ContractGroup holds contracts of one product and period that share their terms: its future, or options.
type ContractGroup struct {
	Product   ProductCode   `json:"product"`
	Commodity CommodityCode `json:"commodity"`
	Period    Period        `json:"period"`
	Expiry    Date          `json:"expiry"`
	// DeltaPeriod is where tiers and spreads count the contracts, if not in Period.
	DeltaPeriod Period `json:"delta_period,omitempty"`
	// ContractSize is what a price move of 1 is worth, in the contracts' currency.
	ContractSize decimal.Decimal `json:"contract_size"`
	// FX converts that currency to the commodity's, and DeltaScale multiplies the rows' deltas. Nil means 1.
	FX         *decimal.Decimal `json:"fx,omitempty"`
	DeltaScale *decimal.Decimal `json:"delta_scale,omitempty"`
	// FuturesStyle marks options that are settled daily, with no premium and no net option value.
	FuturesStyle bool `json:"futures_style,omitempty"`
	// UnderlyingPrice is for options.
	UnderlyingPrice *decimal.Decimal `json:"underlying_price,omitempty"`
	Rows            []RiskRow        `json:"rows"`
}
