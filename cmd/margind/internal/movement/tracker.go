// Package movement says why an account's margin has changed. It follows the account through the log,
// and books each change to the kind of event that made it, so the parts add up with nothing left over.
package movement

import (
	"maps"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// Cause is a kind of event that can move a margin.
type Cause string

// The causes.
const (
	Trades      Cause = "trades"
	Prices      Cause = "prices"
	Parameters  Cause = "parameters"
	Days        Cause = "days"
	Addons      Cause = "addons"
	Collateral  Cause = "collateral"
	Corrections Cause = "corrections"
)

var causes = []Cause{Trades, Prices, Parameters, Days, Addons, Collateral, Corrections}

func causeOf(in events.Input) Cause {
	switch in.(type) {
	case *events.TradeExecuted, *events.TradeCancelled, *events.PositionSet, *events.SettlementDelayed:
		return Trades
	case *events.PricesUpdated:
		return Prices
	case *events.DayStarted:
		return Days
	case *events.AddonsChanged:
		return Addons
	case *events.CollateralMoved, *events.CollateralValued, *events.WithdrawalRequested:
		return Collateral
	case *events.EventVoided:
		return Corrections
	}
	return Parameters
}

// Amounts are an account's figures, or a change in them.
type Amounts struct {
	Requirement decimal.Decimal `json:"requirement"`
	Collateral  decimal.Decimal `json:"collateral"`
	Shortfall   decimal.Decimal `json:"shortfall"`
}

func (a Amounts) plus(b Amounts) Amounts {
	return Amounts{a.Requirement.Add(b.Requirement), a.Collateral.Add(b.Collateral), a.Shortfall.Add(b.Shortfall)}
}

func (a Amounts) minus(b Amounts) Amounts {
	return Amounts{a.Requirement.Sub(b.Requirement), a.Collateral.Sub(b.Collateral), a.Shortfall.Sub(b.Shortfall)}
}

func (a Amounts) isZero() bool {
	return a.Requirement.IsZero() && a.Collateral.IsZero() && a.Shortfall.IsZero()
}

// PartSpare is the collateral beyond the requirement. A change that it takes up does not reach the shortfall.
const PartSpare engine.PartKind = "spare"

// ledger holds figures, or changes in them, by part.
type ledger map[engine.Part]Amounts

func measure(e *engine.Engine, id events.AccountID) ledger {
	shares := e.Shares(id)
	parts := make(ledger, len(shares)+1)
	var spare decimal.Decimal
	for part, share := range shares {
		uncovered := share.Requirement.Sub(share.Collateral)
		parts[part] = Amounts{share.Requirement, share.Collateral, uncovered}
		spare = spare.Sub(uncovered)
	}
	if spare.IsPositive() {
		parts[engine.Part{Kind: PartSpare}] = Amounts{Shortfall: spare}
	}
	return parts
}

func (l ledger) total() (sum Amounts) {
	for _, amounts := range l {
		sum = sum.plus(amounts)
	}
	return sum
}

// Tracker follows one account of an engine while someone else applies the log to that.
type Tracker struct {
	engine  *engine.Engine
	account events.AccountID
	start   Point
	// parts are as they were last measured. All that has been applied since has the cause pending, which is "" if nothing has.
	parts   ledger
	pending Cause
	changes map[Cause]ledger
}

// NewTracker starts from an engine that has had the log up to a sequence. The account need not exist yet.
func NewTracker(e *engine.Engine, id events.AccountID, sequence uint64) *Tracker {
	t := &Tracker{engine: e, account: id, parts: measure(e, id), changes: map[Cause]ledger{}}
	t.start = t.point(sequence)
	return t
}

func (t *Tracker) point(sequence uint64) Point {
	return Point{Sequence: sequence, BusinessDate: t.engine.Status().BusinessDate, Amounts: t.parts.total()}
}

// Expect must be told of each input just before the engine applies it.
func (t *Tracker) Expect(in events.Input) {
	_, isBad := in.(*events.BadEvent)
	if account := events.AccountOf(in); isBad || account != "" && account != t.account {
		return
	}
	cause := causeOf(in)
	if cause != t.pending {
		t.settle()
	}
	t.pending = cause
	// An announcement takes effect with a day's start, and must not pass for the work of time.
	if start, isRoll := in.(*events.DayStarted); isRoll {
		t.book(Days, measure(t.engine.RollAlone(t.account, start), t.account))
		t.pending = Parameters
	}
}

func (t *Tracker) settle() {
	if t.pending != "" {
		t.book(t.pending, measure(t.engine, t.account))
	}
	t.pending = ""
}

// book gives a cause the whole difference between the parts as they were and as they are.
func (t *Tracker) book(cause Cause, now ledger) {
	if t.changes[cause] == nil {
		t.changes[cause] = ledger{}
	}
	changes := t.changes[cause]
	for part, amounts := range now {
		if change := amounts.minus(t.parts[part]); !change.isZero() {
			changes[part] = changes[part].plus(change)
		}
	}
	for part, amounts := range t.parts {
		if _, stays := now[part]; !stays {
			changes[part] = changes[part].minus(amounts)
		}
	}
	maps.DeleteFunc(changes, func(_ engine.Part, change Amounts) bool { return change.isZero() })
	t.parts = now
}
