package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// VoidImpact is what a void would do as the log's next input.
type VoidImpact struct {
	// Target is the event that it undoes.
	Target Entry
	// Sequence is that of the last input replayed, and Before the engine's status there.
	Sequence uint64
	Before   engine.Status
	// Day has the business date that the void leaves.
	Day Day
	// Adjustments are sorted by account.
	Adjustments []Adjustment
	// Alerts are for the events that only the corrected history rejects or parks.
	Alerts []*events.Alert
}

// Adjustment is what a void adds to the settlement in an account's next statement.
type Adjustment struct {
	Account events.AccountID
	Amount  decimal.Decimal
}

// WeighVoid tries a void at the end of the log. It fails if the void would be rejected.
func (p *Past) WeighVoid(ctx context.Context, void *events.EventVoided) (VoidImpact, error) {
	before, sequence, err := p.At(ctx, Limit{})
	if err != nil {
		return VoidImpact{}, err
	}
	impact := VoidImpact{Sequence: sequence, Before: before.Status()}
	if impact.Before.Edition == events.Edition1 {
		return VoidImpact{}, errors.New("the log is under edition 1 of the rules, which has no voids; run 'margind upgrade' first")
	}
	prepared, err := before.PrepareVoid(void, sequence+1, p.log.History(ctx, sequence+1))
	if err != nil {
		return VoidImpact{}, err
	}
	after, err := clone(before)
	if err != nil {
		return VoidImpact{}, err
	}
	// The prepared void belongs to the engine that made it, so the copy stands for the state before.
	before, after = after, before
	for _, output := range after.ApplyVoid(prepared) {
		if alert, isAlert := output.(*events.Alert); isAlert {
			impact.Alerts = append(impact.Alerts, alert)
		}
	}
	if prepared.Target.Input == nil {
		reason := "it is already in the log"
		if len(impact.Alerts) > 0 {
			reason = impact.Alerts[0].Message
		}
		return VoidImpact{}, fmt.Errorf("the void would be rejected: %s", reason)
	}

	impact.Target = Entry{Sequence: prepared.Target.Sequence, Input: prepared.Target.Input}
	accounts := after.AccountIDs()
	impact.Day = compare(before, after, accounts, nil)
	slices.Sort(accounts)
	for _, id := range accounts {
		if change := adjustmentOf(after, id).Sub(adjustmentOf(before, id)); !change.IsZero() {
			impact.Adjustments = append(impact.Adjustments, Adjustment{id, change})
		}
	}
	return impact, nil
}

func adjustmentOf(e *engine.Engine, id events.AccountID) decimal.Decimal {
	if account, _ := e.Account(id); account.Adjustment != nil {
		return *account.Adjustment
	}
	return decimal.Zero
}

// Market returns an engine with no accounts at the log's end, which is quick to make.
func (p *Past) Market(ctx context.Context) (*engine.Engine, error) {
	return p.log.MarketOnly().EngineAt(ctx, p.log.Last)
}

// MarketEvents returns the last so many market events up to a sequence that keep lets through, the latest first.
// It looks at no more than a million inputs, and also returns the sequence at which to go on, or 0 if none is left.
func (p *Past) MarketEvents(ctx context.Context, last uint64, count int, keep func(Entry) bool) (found []Entry, rest uint64, _ error) {
	const firstStep, reach = 1024, 1 << 20
	market := p.log.MarketOnly()
	rest = min(last, p.log.Last)
	for step := uint64(firstStep); step < reach && rest > p.First(); step *= 2 {
		after := rest - min(step, rest-p.First())
		var latest []Entry
		for next, err := range market.Inputs(ctx, after, rest) {
			if err != nil {
				return nil, 0, err
			}
			if entry := (Entry{Sequence: next.Sequence, Input: next.Input}); keep(entry) {
				latest = append(latest[max(0, len(latest)-count):], entry)
			}
		}
		slices.Reverse(latest)
		found = append(found, latest...)
		if len(found) > count {
			return found[:count], found[count].Sequence, nil
		}
		rest = after
	}
	if rest <= p.First() {
		rest = 0
	}
	return found, rest, nil
}
