package events

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/shopspring/decimal"
)

// The types of output event.
const (
	TypeCallRaised         Type = "call.raised"
	TypeCallUpdated        Type = "call.updated"
	TypeCallCleared        Type = "call.cleared"
	TypeStatementIssued    Type = "statement.issued"
	TypeTradeParked        Type = "trade.parked"
	TypeEventRejected      Type = "event.rejected"
	TypeDataDoubted        Type = "data.doubted"
	TypeWithdrawalApproved Type = "withdrawal.approved"
	TypeWithdrawalRefused  Type = "withdrawal.refused"
)

// Output is a *[Call], a *[Statement], an *[Alert], a *[DataDoubted] or a *[Withdrawal].
type Output interface {
	// Head returns the fields that every output has.
	Head() *OutputHeader
	// Subject returns the subject on which the event is published.
	Subject() string
}

// OutputHeader holds the fields that every output has.
type OutputHeader struct {
	Type Type `json:"type"`
	// ID is unique among the outputs of one log, and the same on every replay of it.
	ID ID `json:"id"`
	// Time is the cause's, in UTC.
	Time  time.Time `json:"time"`
	Cause Cause     `json:"cause"`
	// Account is empty only in an alert or a doubt that belongs to no account.
	Account AccountID `json:"account,omitempty"`
}

// Head returns h.
func (h *OutputHeader) Head() *OutputHeader { return h }

// Cause names the input that led to an output. Either field is empty if it could not be read.
type Cause struct {
	ID   ID   `json:"id"`
	Type Type `json:"type"`
}

// Figures are an account's totals, in the house's currency.
type Figures struct {
	InitialMargin   decimal.Decimal `json:"initial_margin"`
	VariationMargin decimal.Decimal `json:"variation_margin"`
	// Requirement is the two margins together, rounded up to a whole unit.
	Requirement decimal.Decimal `json:"requirement"`
	// Collateral is its value after haircuts, rounded down to a whole unit.
	Collateral decimal.Decimal `json:"collateral"`
	Shortfall  decimal.Decimal `json:"shortfall"`
}

// Call is a call.raised, call.updated or call.cleared event.
type Call struct {
	OutputHeader
	CallID   CallID `json:"call_id"`
	Revision int    `json:"revision"`
	// Amount is the whole shortfall, not a change to it. It is 0 when the call is cleared.
	Amount decimal.Decimal `json:"amount"`
	// DueAt is the deadline set when the call was raised.
	DueAt time.Time `json:"due_at"`
	// Increase is set when an update raises the amount. That part has its own deadline.
	Increase      *decimal.Decimal `json:"increase,omitempty"`
	IncreaseDueAt time.Time        `json:"increase_due_at,omitzero"`
	Currency      Currency         `json:"currency"`
	BusinessDate  Date             `json:"business_date"`
	Figures
	// ParameterIDs are the parameters.changed events behind the figures.
	ParameterIDs []ID `json:"parameter_ids"`
	// Warnings name what could not be computed, or rests on retired parameters.
	Warnings []string `json:"warnings"`
}

// Statement is a statement.issued event.
type Statement struct {
	OutputHeader
	// BusinessDate is the day that ended.
	BusinessDate Date `json:"business_date"`
	// Settlement is the day's futures results and option premiums. Positive: the account receives.
	Settlement decimal.Decimal `json:"settlement"`
	// Adjustment is the part of Settlement that corrects earlier statements after a void. It is nil if there is none.
	Adjustment *decimal.Decimal `json:"adjustment,omitempty"`
	Currency   Currency         `json:"currency"`
	// Figures are those after the roll.
	Figures
	// Warnings name the results that could not be settled.
	Warnings []string `json:"warnings"`
}

// Alert is an event.rejected or trade.parked event.
type Alert struct {
	OutputHeader
	Reason  Reason `json:"reason"`
	Message string `json:"message"`
	// Payload is the start of a rejected event.
	Payload string `json:"payload,omitempty"`
}

// Reason is the stable code of an [Alert].
type Reason string

// Why an event is rejected.
const (
	Malformed              Reason = "malformed"
	Invalid                Reason = "invalid"
	IDConflict             Reason = "id_conflict"
	Stale                  Reason = "stale"
	TooLate                Reason = "too_late"
	UnknownTrade           Reason = "unknown_trade"
	InsufficientCollateral Reason = "insufficient_collateral"
)

// Why a trade is parked.
const (
	NoBusinessDay  Reason = "no_business_day"
	UnknownMarket  Reason = "unknown_market"
	UnknownProduct Reason = "unknown_product"
	NoSeries       Reason = "no_series"
	NoRule         Reason = "no_rule"
	NoRate         Reason = "no_rate"
)

// EncodeOutput returns the JSON of an output, as it is stored in MARGIN_OUT.
func EncodeOutput(out Output) ([]byte, error) {
	const usualBytes = 768
	return AppendOutput(make([]byte, 0, usualBytes), out)
}

// AppendOutput appends what [EncodeOutput] returns to data.
func AppendOutput(data []byte, out Output) ([]byte, error) {
	if call, ok := out.(*Call); ok {
		return appendCall(data, call)
	}
	encoded, err := marshal(out)
	return append(data, encoded...), err
}

// DecodeOutput reads an output event. It passes over fields that a later release may add.
func DecodeOutput(data []byte) (Output, error) {
	var head struct {
		Type Type `json:"type"`
	}
	if err := json.Unmarshal(data, &head); err != nil {
		return nil, fmt.Errorf("reading an output event: %w", err)
	}
	var out Output
	switch head.Type {
	case TypeCallRaised, TypeCallUpdated, TypeCallCleared:
		out = new(Call)
	case TypeStatementIssued:
		out = new(Statement)
	case TypeTradeParked, TypeEventRejected:
		out = new(Alert)
	case TypeDataDoubted:
		out = new(DataDoubted)
	case TypeWithdrawalApproved, TypeWithdrawalRefused:
		out = new(Withdrawal)
	default:
		return nil, fmt.Errorf("%q is not a type of output event", head.Type)
	}
	if err := json.Unmarshal(data, out); err != nil {
		return nil, fmt.Errorf("reading a %s event: %w", head.Type, err)
	}
	return out, nil
}
