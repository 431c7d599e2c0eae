package events

import "github.com/shopspring/decimal"

// WithdrawalRequested takes collateral out if the account can spare it. A [Withdrawal] answers it.
type WithdrawalRequested struct {
	Header
	Account AccountID `json:"account"`
	// Amount is above 0, in units of the asset.
	Amount decimal.Decimal `json:"amount"`
	// Asset is the house's currency when empty.
	Asset Asset `json:"asset,omitempty"`
}

// Type returns [TypeWithdrawalRequested].
func (*WithdrawalRequested) Type() Type { return TypeWithdrawalRequested }

func (w *WithdrawalRequested) account() AccountID { return w.Account }

func readWithdrawalRequest(o *object) *WithdrawalRequested {
	return &WithdrawalRequested{Account: o.account(), Amount: o.decimal("amount", positive), Asset: o.asset(optional)}
}

// Withdrawal is a withdrawal.approved or withdrawal.refused event. Its cause is the request.
type Withdrawal struct {
	OutputHeader
	// Amount is what was asked for, in units of Asset.
	Amount decimal.Decimal `json:"amount"`
	Asset  Asset           `json:"asset"`
	// Available is set in a refusal: the most that could go, in units of Asset.
	Available *decimal.Decimal `json:"available,omitempty"`
	// Message is set in a refusal, and says why.
	Message string `json:"message,omitempty"`
}
