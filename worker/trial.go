package worker

import (
	"cmp"
	"context"
	"runtime"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

const (
	maxFindings    = 100
	maxCallChanges = 20
)

// Trial is what some events would do to the book. Market is the same for any share of the
// accounts. The counts and amounts of Accounts and Impact add up over such shares.
type Trial struct {
	// Before is the book that they were tried on.
	Before Overview `json:"before"`
	// Tried counts the events that were tried. With [TrialRequest.MaxAccounts] it stops short at an event.voided.
	Tried int `json:"tried"`
	// Market holds what concerns no account.
	Market   Findings `json:"market"`
	Accounts Findings `json:"accounts"`
	// Impact is nil if the events were tried on the markets alone.
	Impact *Impact `json:"impact,omitempty"`
}

// Findings are the rejections and doubts that events would cause.
type Findings struct {
	Rejected int `json:"rejected"`
	Doubted  int `json:"doubted"`
	// First are the first 100.
	First []Finding `json:"first"`
}

// Finding is one rejection or doubt.
type Finding struct {
	// Event is the place of its cause among the events, counted from 0.
	Event   int              `json:"event"`
	Account events.AccountID `json:"account,omitempty"`
	// Either Rejected or Doubted gives the reason.
	Rejected events.Reason      `json:"rejected,omitempty"`
	Doubted  events.DoubtReason `json:"doubted,omitempty"`
	Message  string             `json:"message"`
}

// Impact compares the book after all the events with the book before them.
type Impact struct {
	Opened  int `json:"calls_opened"`
	Changed int `json:"calls_changed"`
	Cleared int `json:"calls_cleared"`
	// Called is the change in the total of the open calls, and Parked that in the number of parked trades.
	Called decimal.Decimal `json:"called_change"`
	Parked int             `json:"parked_change"`
	// Currency is that of the amounts.
	Currency events.Currency `json:"currency"`
	// Largest are the 20 calls whose amounts change most.
	Largest []CallChange `json:"largest"`
}

// CallChange is the amount of one account's call, which is 0 while none is open.
type CallChange struct {
	Account events.AccountID `json:"account"`
	Before  decimal.Decimal  `json:"before"`
	After   decimal.Decimal  `json:"after"`
}

// trial tries inputs on a copy of this worker's accounts, or of the markets alone.
func (w *Worker) trial(ctx context.Context, inputs []events.Input, how shardTrial) (Trial, error) {
	before, err := ownBook{w}.overview()
	if err != nil {
		return Trial{}, err
	}
	if !how.IsShort && needsHistory(before, inputs) {
		rebuilt, err := w.rebuild(ctx, before.Sequence, nil)
		if err != nil {
			return Trial{}, err
		}
		return tryOn(ctx, rebuilt, inputs)
	}
	if how.IsMarketsOnly {
		fork, sequence, _ := hold(w, func(e *engine.Engine) func() *engine.Engine { return e.ForkFor("", inputs) })
		before.Sequence = sequence
		trial := Trial{Before: before}
		err := trial.apply(ctx, scratch{Engine: fork()}, inputs, false)
		return trial, err
	}
	copied, sequence, err := w.copyFor(ctx, inputs)
	if err != nil {
		return Trial{}, err
	}
	return tryOn(ctx, scratch{Engine: copied, sequence: sequence}, inputs)
}

// copyFor holds the engine for a few accounts at a time, so trades go on in between.
func (w *Worker) copyFor(ctx context.Context, inputs []events.Input) (_ *engine.Engine, sequence uint64, _ error) {
	const accountsAtOnce = 64
	copying, sequence, err := hold(w, func(e *engine.Engine) *engine.Copy { return e.StartCopy(inputs) })
	if err != nil {
		return nil, 0, err
	}
	step := func(*engine.Engine) (isOver bool) {
		if ctx.Err() != nil {
			copying.Close()
			return true
		}
		return copying.Step(accountsAtOnce)
	}
	for isOver := false; !isOver; {
		isOver, _, _ = hold(w, step)
		runtime.Gosched() // a reader that waits for the engine gets it first
	}
	if ctx.Err() != nil {
		return nil, 0, ctx.Err()
	}
	return copying.Finish(), sequence, nil
}

func tryOn(ctx context.Context, e scratch, inputs []events.Input) (Trial, error) {
	trial := Trial{Before: Overview{e.sequence, e.Status()}}
	calls := e.OpenCalls()
	if err := trial.apply(ctx, e, inputs, true); err != nil {
		return Trial{}, err
	}
	after := e.Status()
	trial.Impact = compareCalls(calls, e.OpenCalls())
	trial.Impact.Currency = after.Currency
	trial.Impact.Called = after.Called.Sub(trial.Before.Called)
	trial.Impact.Parked = after.ParkedTrades - trial.Before.ParkedTrades
	return trial, nil
}

func (t *Trial) apply(ctx context.Context, e scratch, inputs []events.Input, withAccounts bool) error {
	for i, in := range inputs {
		if isVoid(in) && e.history == nil && e.Status().Edition > events.Edition1 || ctx.Err() != nil {
			break
		}
		t.Tried++
		if !withAccounts && events.AccountOf(in) != "" {
			continue
		}
		outputs, err := e.apply(in)
		if err != nil {
			return err
		}
		for _, output := range outputs {
			if output.Head().Account == "" {
				t.Market.add(i, output)
			} else if withAccounts {
				t.Accounts.add(i, output)
			}
		}
	}
	return ctx.Err()
}

func (f *Findings) add(event int, output events.Output) {
	finding := Finding{Event: event, Account: output.Head().Account}
	switch output := output.(type) {
	case *events.Alert:
		if output.Type != events.TypeEventRejected {
			return
		}
		f.Rejected++
		finding.Rejected = output.Reason
		finding.Message = output.Message
	case *events.DataDoubted:
		f.Doubted++
		finding.Doubted = output.Reason
		finding.Message = output.Message
	default:
		return
	}
	if len(f.First) < maxFindings {
		f.First = append(f.First, finding)
	}
}

func compareCalls(before, after []engine.OpenCall) *Impact {
	earlier := make(map[events.AccountID]decimal.Decimal, len(before))
	for _, call := range before {
		earlier[call.Account] = call.Amount
	}
	impact := new(Impact)
	var changes []CallChange
	for _, call := range after {
		amount, wasOpen := earlier[call.Account]
		delete(earlier, call.Account)
		switch {
		case !wasOpen:
			impact.Opened++
		case !amount.Equal(call.Amount):
			impact.Changed++
		default:
			continue
		}
		changes = append(changes, CallChange{call.Account, amount, call.Amount})
	}
	for account, amount := range earlier {
		impact.Cleared++
		changes = append(changes, CallChange{Account: account, Before: amount})
	}
	impact.Largest = largest(changes)
	return impact
}

func largest(changes []CallChange) []CallChange {
	type sized struct {
		size decimal.Decimal
		CallChange
	}
	var kept []sized
	for _, change := range changes {
		next := sized{change.After.Sub(change.Before).Abs(), change}
		order := func(a, b sized) int { return cmp.Or(b.size.Cmp(a.size), cmp.Compare(a.Account, b.Account)) }
		if len(kept) == maxCallChanges && order(kept[len(kept)-1], next) < 0 {
			continue
		}
		at, _ := slices.BinarySearchFunc(kept, next, order)
		kept = slices.Insert(kept, at, next)
		kept = kept[:min(len(kept), maxCallChanges)]
	}
	result := make([]CallChange, len(kept))
	for i, k := range kept {
		result[i] = k.CallChange
	}
	return result
}
