package engine

import (
	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// PartKind says what a [Part] is.
type PartKind string

// The kinds of part.
const (
	PartProduct PartKind = "product"
	// PartUncredited is the option value and the gains that products show, but that earn nothing.
	PartUncredited PartKind = "uncredited"
	PartAddon      PartKind = "addon"
	PartDebt       PartKind = "debt"
	PartDeposit    PartKind = "deposit"
	PartRounding   PartKind = "rounding"
)

// Part is one source of an account's requirement or collateral. Only the names that its kind has are set.
type Part struct {
	Kind    PartKind           `json:"kind"`
	Market  events.Market      `json:"market,omitempty"`
	Product events.ProductCode `json:"product,omitempty"`
	Addon   events.AddonName   `json:"addon,omitempty"`
	Asset   events.Asset       `json:"asset,omitempty"`
}

// Share is what a part adds to an account's figures.
type Share struct{ Requirement, Collateral decimal.Decimal }

// Shares splits an account's requirement and collateral exactly, and much faster than [Engine.Explain].
// A product's share is its initial and variation margin in all position accounts.
func (e *Engine) Shares(id events.AccountID) map[Part]Share {
	a := e.book.Read(id)
	if a == nil {
		return nil
	}
	shares := make(map[Part]Share, a.HoldingCount())
	var margins exact.Num
	require := func(part Part, amount exact.Num) {
		if amount.IsZero() {
			return
		}
		margins = margins.Add(amount)
		if earlier, isThere := shares[part]; isThere {
			amount = amount.Add(exact.From(earlier.Requirement))
		}
		shares[part] = Share{Requirement: amount.Decimal()}
	}
	for pa := range e.book.PositionAccounts(a) {
		for h := range pa.Holdings {
			share := h.Share()
			require(Part{Kind: PartProduct, Market: h.Product.Market, Product: h.Product.Code()}, share.Initial.Add(share.Variation))
		}
		unused := pa.Unused()
		require(Part{Kind: PartUncredited}, unused.Initial.Add(unused.Variation))
	}
	for _, addon := range a.Addons() {
		require(Part{Kind: PartAddon, Addon: addon.Name}, addon.On(a.HoldingsMargins().Initial))
	}
	require(Part{Kind: PartDebt}, a.Debt())
	for _, d := range a.Deposits() {
		shares[Part{Kind: PartDeposit, Asset: d.Asset}] = Share{Collateral: e.book.Value(d).Decimal()}
	}
	deposits := e.book.DepositsValue(a)
	shares[Part{Kind: PartRounding}] = Share{
		Requirement: a.Figures().Requirement.Sub(margins.Decimal()),
		Collateral:  deposits.Floor().Sub(deposits).Decimal(),
	}
	return shares
}

// RollAlone returns a copy of one account after a day.started that puts no waiting parameter change or adjustment in force.
// What the real one does beyond that is the work of those changes.
func (e *Engine) RollAlone(id events.AccountID, start *events.DayStarted) *Engine {
	fork := e.market.ForkFor([]events.Input{start})
	fork.DropPending()
	rolled := e.excerpt(fork, id, true)()
	rolled.Apply(start)
	return rolled
}
