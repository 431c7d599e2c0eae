package book

import (
	"iter"

	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

// PositionAccount is one as it is read. It is good until the book next changes.
type PositionAccount struct {
	book    *Book
	account *Account
	own     *positionAccount
}

// PositionAccounts yields those of an account that hold something, in order of appearance.
func (b *Book) PositionAccounts(a *Account) iter.Seq[PositionAccount] {
	return func(yield func(PositionAccount) bool) {
		for i := range a.positionAccounts {
			pa := &a.positionAccounts[i]
			isEmpty := len(pa.first.holdings) == 0 && len(pa.more) == 0
			if !isEmpty && !yield(PositionAccount{b, a, pa}) {
				return
			}
		}
	}
}

// HoldingCount is the number of products held, over all position accounts.
func (a *Account) HoldingCount() int { return int(a.holdingCount) }

// PositionAccountCount counts those that are empty too.
func (a *Account) PositionAccountCount() int { return len(a.positionAccounts) }

// MostPositionsIn bounds the number of positions that so many of the account's holdings can have.
func (a *Account) MostPositionsIn(holdings int) int {
	var all, widest int
	for _, h := range a.holdings {
		all += len(h.positions)
		widest = max(widest, len(h.positions))
	}
	return min(all, holdings*widest)
}

// Name is "" for the default one.
func (pa PositionAccount) Name() events.PositionAccount { return pa.own.name }

// Unused is what the floor at 0 adds to the derivative holdings' shares: option value and gains that earn nothing.
func (pa PositionAccount) Unused() risk.Margins {
	return pa.own.derivatives.AtLeastZero().Minus(pa.own.derivatives)
}

// Holdings yields them in order of product index.
func (pa PositionAccount) Holdings(yield func(Holding) bool) {
	for h := range pa.own.holdings {
		if !yield(Holding{pa, h, pa.book.market.Product(h.product)}) {
			return
		}
	}
}

// Holding is a position account's positions in one product, as they are read.
type Holding struct {
	in      PositionAccount
	own     held
	Product *market.Product
}

// Share is what the holding adds to its position account's margins.
func (h Holding) Share() risk.Margins {
	cells := &h.in.account.cells
	return risk.Margins{Initial: cells.Get(h.own.initial), Variation: cells.Get(h.own.variation)}
}

// Warnings are the holding's.
func (h Holding) Warnings() risk.Warnings { return h.own.warnings }

// Cash works a cash product's margin out again, step by step.
func (h Holding) Cash() risk.Cash { return h.in.book.cashRisk(h.in.account, h.own, h.Product) }

// Derivative works a derivative's margin out again, step by step.
func (h Holding) Derivative() *Credited {
	b := h.in.book
	if h.Product.Terms.EarnsCredit {
		return b.creditedRisks(h.in.account, h.in.own, h.Product.Market)[h.Product.Index]
	}
	r := new(Credited)
	b.scan(h.in.account, h.own, h.Product, &r.Derivative)
	return r
}

// Position is the net of the trades in one contract, as it is read.
type Position struct {
	market.Contract
	market.Lot
	// Valuation is nil for a cash position, and for a flat one.
	Valuation *risk.Valuation
}

// Positions yields them in order of contract.
func (h Holding) Positions(yield func(Position) bool) {
	b := h.in.book
	for i := range h.own.positions {
		own := &h.own.positions[i]
		p := Position{Contract: b.contracts.list[own.contract].Contract, Lot: h.in.account.lot(own)}
		if h.Product.Terms.IsDerivative && !own.quantity.IsZero() {
			p.Valuation = b.value(own.contract, h.Product)
		}
		if !yield(p) {
			return
		}
	}
}

// Size counts what the book holds beside its accounts, for tests of its growth.
func (b *Book) Size() (contracts, wideCells int) {
	for _, a := range b.accounts {
		wideCells += a.cells.Len()
	}
	return len(b.contracts.list) - 1, wideCells
}

// Models returns the option model runs that the book holds, for tests of its work.
func (b *Book) Models() map[*risk.Model]bool {
	models := map[*risk.Model]bool{}
	for _, c := range b.contracts.list {
		if c.valued != nil && c.valued.Model != nil {
			models[c.valued.Model] = true
		}
	}
	return models
}
