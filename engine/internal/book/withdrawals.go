package book

import (
	"fmt"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// request tells one withdrawal request of the log from any other.
type request struct {
	account events.AccountID
	key     idKey
	content market.Fingerprint
	day     events.Date // of its time, since an ID may be used again once it is forgotten
}

// Withdraw takes collateral out if the account can spare it, and answers either way.
func (b *Book) Withdraw(in *events.WithdrawalRequested) *rules.Refusal {
	return change(b, in, (*Book).withdraw)
}

func (b *Book) withdraw(a *Account, in *events.WithdrawalRequested) *rules.Refusal {
	seen := &b.input.record
	// The record's own fingerprint depends on the house's currency, which a void can change.
	asked := request{a.id, seen.key, market.FingerprintOf(in), seen.day}
	asset := b.assetOrCash(in.Asset)
	amount := exact.From(in.Amount)

	if b.rehearsal == nil {
		b.published.answers[asked] = b.answer(a, asset, amount)
	}
	isApproved, wasAnswered := b.answers()[asked]
	if !wasAnswered {
		return rules.Refuse(events.Stale, "the request was never answered; send it again")
	}
	if isApproved {
		b.setBalance(a, asset, a.balance(asset).Sub(amount))
	}
	return nil
}

// answers are those that have been published. A rehearsal is held to the live book's.
func (b *Book) answers() map[request]bool {
	if b.rehearsal != nil {
		return b.rehearsal.answers
	}
	return b.published.answers
}

// answer publishes the decision, and reports whether it is an approval.
func (b *Book) answer(a *Account, asset events.Asset, amount exact.Num) bool {
	told := &a.editExtras().told
	told.withdrawals++
	out := &events.Withdrawal{
		OutputHeader: b.input.cause.Header(events.TypeWithdrawalApproved, outputID(a.id, "withdrawal", told.withdrawals), a.id),
		Amount:       amount.Decimal(),
		Asset:        asset,
	}
	b.input.outputs = append(b.input.outputs, out)
	available, limit := b.available(a, asset)
	if amount.Cmp(available) <= 0 {
		return true
	}
	out.Type = events.TypeWithdrawalRefused
	out.Available = new(available.Decimal())
	out.Message = fmt.Sprintf("%s of %s was asked for, and at most %s can go: %s", amount, asset, available, limit)
	return false
}

// available returns the most of an asset that can leave an account, and what limits it.
func (b *Book) available(a *Account, asset events.Asset) (most exact.Num, limit string) {
	if len(a.parked) > 0 {
		return exact.Num{}, "a trade is parked, so the requirement is not known"
	}
	requirement := a.allMargins().Requirement()
	needed := fmt.Sprintf("the account needs %s of collateral, and has %s", requirement, a.collateral)
	// The requirement is whole, so the collateral covers it after rounding just when it does before.
	excess := b.DepositsValue(a).Sub(requirement)
	if excess.Sign() < 0 {
		return exact.Num{}, needed
	}
	balance := a.balance(asset).AtLeastZero()
	if b.Value(Deposit{asset, balance}).Cmp(excess) <= 0 {
		return balance, "the account holds no more"
	}
	return excess.DivCut(b.Value(Deposit{asset, exact.One}), events.MaxFractionDigits), needed
}
