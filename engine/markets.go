package engine

import (
	"cmp"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/book"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

// Market is a market's parameters as the engine uses them.
type Market struct {
	Market events.Market
	Kind   events.MarketKind
	// Products are those that have or had a margin, sorted by code.
	Products       []Product
	Series         []events.SeriesRow
	FaceValueRules []events.FaceValueRule
	ProductSpreads []events.ProductSpread
	FX             map[events.Currency]decimal.Decimal
	// Pending are the changes that wait for their effective date, in order.
	Pending []*events.ParametersChanged
	// SettlementDays is how many trading days after a cash trade it settles, unless it says otherwise.
	SettlementDays int
	// RiskFile is the one in force, if any. PendingRiskFiles wait for their effective date.
	RiskFile         *RiskFile
	PendingRiskFiles []RiskFile
}

// Product is a product's margin, in the house's currency for one piece or contract, and where it comes from.
type Product struct {
	Market events.Market      `json:"market"`
	Code   events.ProductCode `json:"product"`
	ISIN   events.ISIN        `json:"isin,omitempty"`
	// Name is a listed instrument's.
	Name         events.ProductCode `json:"name,omitempty"`
	Margin       decimal.Decimal    `json:"margin"`
	SpreadCharge decimal.Decimal    `json:"spread_charge"`
	BufferPct    decimal.Decimal    `json:"buffer_pct"`
	// Retired means that the margin is the last one known, not one in force.
	Retired      bool        `json:"retired,omitempty"`
	ParameterIDs []events.ID `json:"parameter_ids"`
}

func (e *Engine) viewProduct(p *market.Product) Product {
	view := Product{
		Market:       p.Market,
		Code:         p.Code(),
		ISIN:         p.ISIN(),
		Margin:       p.Terms.Margin.Decimal(),
		SpreadCharge: p.Terms.SpreadCharge.Decimal(),
		BufferPct:    p.BufferPct.Decimal(),
		Retired:      p.Terms.Warnings&(risk.WarnRetired|risk.WarnOutdated) != 0,
		ParameterIDs: book.AppendCitations(nil, e.market, p),
	}
	if p.Instrument != nil {
		view.Name = p.Instrument.Name
	}
	return view
}

// Markets returns the markets that have had a parameter change, sorted by name.
func (e *Engine) Markets() (views []Market) {
	for _, v := range e.market.Venues() {
		views = append(views, e.viewMarket(v))
	}
	return views
}

func (e *Engine) viewMarket(v *market.Venue) Market {
	lists := v.Parameters()
	view := Market{
		Market:         v.Name,
		Kind:           v.Kind,
		Series:         lists.Series,
		FaceValueRules: lists.FaceValueRules,
		ProductSpreads: lists.ProductSpreads,
		FX:             lists.FX,
		Pending:        lists.Pending,
		SettlementDays: lists.SettlementDays,
	}
	inForce, pending := v.RiskFiles()
	if inForce != nil {
		view.RiskFile = new(viewRiskFile(inForce))
	}
	for _, file := range pending {
		view.PendingRiskFiles = append(view.PendingRiskFiles, viewRiskFile(file))
	}
	for _, index := range v.Products() {
		if p := e.market.Product(index); len(p.Sources) > 0 {
			view.Products = append(view.Products, e.viewProduct(p))
		}
	}
	slices.SortStableFunc(view.Products, func(a, b Product) int { return cmp.Compare(events.Fold(a.Code), events.Fold(b.Code)) })
	return view
}
