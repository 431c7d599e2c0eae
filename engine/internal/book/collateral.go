package book

import (
	"cmp"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Deposit is an account's balance of one asset. It is never 0.
type Deposit struct {
	Asset  events.Asset
	Amount exact.Num
}

// Deposits returns the account's, in order of name.
func (a *Account) Deposits() []Deposit { return a.deposits }

// Value is what a deposit counts for. One with no valuation counts 0.
func (b *Book) Value(d Deposit) exact.Num {
	if d.Asset == b.market.Rules.Cash() {
		return d.Amount
	}
	asset, _ := b.market.Asset(d.Asset)
	return d.Amount.Mul(asset.UnitValue())
}

// DepositsValue is the account's collateral before it is rounded down.
func (b *Book) DepositsValue(a *Account) (total exact.Num) {
	for _, d := range a.deposits {
		total = total.Add(b.Value(d))
	}
	return total
}

func (b *Book) revalueCollateral(a *Account) { a.collateral = b.DepositsValue(a).Floor() }

func (b *Book) revalueHolders(asset events.Asset) {
	for _, i := range b.holders.ofAsset[asset] {
		if !b.input.affected.has(i) {
			b.affect(b.accounts[i])
			b.revalueCollateral(b.accounts[i])
		}
	}
}

// RevalueAllCollateral follows a change of the house's currency.
func (b *Book) RevalueAllCollateral() {
	for _, a := range b.accounts {
		b.enter(a)
		b.revalueCollateral(a)
	}
}

func (b *Book) assetOrCash(asset events.Asset) events.Asset {
	return cmp.Or(asset, b.market.Rules.Cash())
}

func (a *Account) findDeposit(asset events.Asset) (at int, isHeld bool) {
	return slices.BinarySearchFunc(a.deposits, asset, func(d Deposit, asset events.Asset) int { return cmp.Compare(d.Asset, asset) })
}

func (a *Account) balance(asset events.Asset) exact.Num {
	if at, isHeld := a.findDeposit(asset); isHeld {
		return a.deposits[at].Amount
	}
	return exact.Num{}
}

func (b *Book) setBalance(a *Account, asset events.Asset, amount exact.Num) {
	switch at, isHeld := a.findDeposit(asset); {
	case isHeld && amount.IsZero():
		a.deposits = slices.Delete(a.deposits, at, at+1)
	case isHeld:
		a.deposits[at].Amount = amount
	case !amount.IsZero():
		a.deposits = slices.Insert(a.deposits, at, Deposit{asset, amount})
		b.holders.addAsset(asset, a.index)
	}
	b.revalueCollateral(a)
}

// MoveCollateral takes a deposit, or a withdrawal that the platform has already made.
func (b *Book) MoveCollateral(in *events.CollateralMoved) *rules.Refusal {
	return change(b, in, (*Book).moveCollateral)
}

func (b *Book) moveCollateral(a *Account, in *events.CollateralMoved) *rules.Refusal {
	asset := b.assetOrCash(in.Asset)
	before := a.balance(asset)
	after := before.Add(exact.From(in.Amount))
	if after.Sign() < 0 && in.Amount.IsNegative() {
		return rules.Refuse(events.InsufficientCollateral, "amount is %s, but account %s holds %s of %q; withdraw no more than that", in.Amount, a.id, before, asset)
	}
	b.setBalance(a, asset, after)
	return nil
}
