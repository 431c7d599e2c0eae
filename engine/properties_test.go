package engine_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/engine/internal/reference"
	"github.com/margind/margind/events"
)

func TestEngineAgreesWithReferenceAfterEveryEvent(t *testing.T) {
	eachSeed(t, 60, func(log []events.Input, _ *rand.Rand) error { return compareWithReference(log) })
}

func compareWithReference(log []events.Input) error {
	e, model := newRecording(), reference.New()
	for _, in := range log {
		errs := []error{differ("outputs", ruled(e.Apply(in)), ruled(model.Apply(in))), differ("accounts", e.AccountIDs(), append([]events.AccountID{}, model.AccountIDs()...))}
		for _, a := range e.Accounts() {
			figures, warned := model.Figures(a.Account)
			errs = append(errs, differ("figures of "+string(a.Account), a.Figures, figures))
			if warned || e.Status().Edition == events.Edition1 {
				errs = append(errs, differ("whether "+string(a.Account)+" is warned", len(a.Warnings) > 0, warned))
			}
		}
		if err := errors.Join(errs...); err != nil {
			return fmt.Errorf("after %s: %w", in.Head().ID, err)
		}
	}
	return nil
}

// ruled keeps what the rules lay down: no wording, and order only within a subject, and not among doubts.
func ruled(outputs []events.Output) []events.Output {
	for _, out := range outputs {
		out.Head().ID = ""
		switch out := out.(type) {
		case *events.Call:
			out.ParameterIDs, out.Warnings = nil, nil
		case *events.Statement:
			out.Warnings = nil
		case *events.Alert:
			out.Message, out.Payload = "", ""
		case *events.DataDoubted:
			out.Message = ""
		case *events.Withdrawal:
			out.Message = ""
		}
	}
	place := func(out events.Output) string {
		if doubt, ok := out.(*events.DataDoubted); ok {
			return out.Subject() + " " + string(doubt.Reason)
		}
		return out.Subject()
	}
	slices.SortStableFunc(outputs, func(a, b events.Output) int { return cmp.Compare(place(a), place(b)) })
	return outputs
}

// The properties prove little unless their logs reach every rule.
func TestRandomLogsReachEveryOutputAndCharge(t *testing.T) {
	types, reasons, charges := map[events.Type]bool{}, map[events.Reason]bool{}, map[engine.ChargeKind]bool{}
	doubts := map[events.DoubtReason]bool{}
	for seed := range uint64(25) {
		e := newRecording()
		for _, in := range randomLog(seed+1, 150) {
			for _, out := range e.Apply(in) {
				types[out.Head().Type] = true
				switch out := out.(type) {
				case *events.Alert:
					reasons[out.Reason] = true
				case *events.DataDoubted:
					doubts[out.Reason] = true
				}
			}
			for _, b := range explain(e.Engine, "A").PositionAccounts {
				for _, p := range b.Products {
					for _, charge := range p.Charges {
						charges[charge.Kind] = true
					}
				}
			}
		}
	}
	if len(types) < 9 || len(reasons) < 13 || len(charges) < 8 || len(doubts) < 11 {
		t.Errorf("the logs reach only %v, %v, %v and %v", slices.Sorted(maps.Keys(doubts)),
			slices.Sorted(maps.Keys(types)), slices.Sorted(maps.Keys(reasons)), slices.Sorted(maps.Keys(charges)))
	}
}

// todaysTrades returns new trades, each with an id of its own, for an engine's business date.
func todaysTrades(e *engine.Engine, random *rand.Rand, count int) []events.Input {
	g := &generator{Rand: random, today: max(e.Status().BusinessDate, firstDay), extreme: true}
	g.expiries = []events.Date{g.today, g.today + 2, firstDay + 81}
	for i := range count {
		t := g.trade()
		t.ID, t.Time = events.ID(fmt.Sprint("new", i)), g.today.Time().Add(12*time.Hour)
		g.log = append(g.log, t)
	}
	return g.log
}

// books explains every account, without the calls, which depend on the way there.
func books(e *engine.Engine) (explanations []engine.Explanation) {
	for _, id := range accounts {
		x := explain(e, id)
		x.Call = nil
		explanations = append(explanations, x)
	}
	return explanations
}

func TestTradeAndItsCancellationLeaveNoTrace(t *testing.T) {
	eachSeed(t, 40, func(log []events.Input, random *rand.Rand) error {
		e := after(log)
		before, trades := books(e), todaysTrades(e, random, 30)
		play(e, trades)
		for _, i := range random.Perm(len(trades)) {
			t := trades[i].(*events.TradeExecuted)
			e.Apply(&events.TradeCancelled{Header: events.Header{ID: "undo " + t.ID, Time: t.Time}, Account: t.Account, TradeID: t.ID})
		}
		return differ("books", books(e), before)
	})
}

func TestOrderOfADaysTradesLeavesFiguresAlone(t *testing.T) {
	eachSeed(t, 40, func(log []events.Input, random *rand.Rand) error {
		one, other := after(log), after(log)
		trades := todaysTrades(one, random, 60)
		play(one, trades)
		random.Shuffle(len(trades), func(i, j int) { trades[i], trades[j] = trades[j], trades[i] })
		play(other, trades)
		var errs []error
		for _, id := range accounts {
			errs = append(errs, differ("figures of "+string(id), explain(one, id).Figures, explain(other, id).Figures))
		}
		return errors.Join(errs...)
	})
}

func withoutVoids(log []events.Input) []events.Input {
	return slices.DeleteFunc(slices.Clone(log), func(in events.Input) bool { return in.Type() == events.TypeEventVoided })
}

func rejects(outputs []events.Output, in events.Input) bool {
	return slices.ContainsFunc(outputs, func(out events.Output) bool {
		alert, ok := out.(*events.Alert)
		return ok && alert.Type == events.TypeEventRejected && alert.Account == events.AccountOf(in) && alert.Payload == events.Excerpt(in)
	})
}

// However late an account event comes again, it is either passed over or rejected.
func TestResendChangesNothing(t *testing.T) {
	eachSeed(t, 20, func(log []events.Input, random *rand.Rand) error {
		log = withoutVoids(log) // a corrected history may reject what was accepted, and then its resends too
		e, undisturbed := newRecording(), newRecording()
		var accepted []events.Input
		for _, in := range log {
			outputs, want := e.Apply(in), undisturbed.Apply(in)
			accepted = slices.DeleteFunc(append(accepted, in), func(in events.Input) bool { return rejects(outputs, in) })
			if err := differ("outputs of "+string(in.Head().ID), ruled(outputs), ruled(want)); err != nil {
				return err
			}
			if len(accepted) == 0 {
				continue
			}
			if last := accepted[len(accepted)-1]; last == in && in.Type() != events.TypeDayStarted {
				if outputs := e.Apply(in); len(outputs) > 0 {
					return fmt.Errorf("%s, sent twice in a row, caused %s", in.Head().ID, text(outputs))
				}
			}
			if old := accepted[random.IntN(len(accepted))]; events.AccountOf(old) != "" {
				if outputs := e.Apply(old); len(outputs) > 0 && (len(outputs) > 1 || outputs[0].(*events.Alert).Reason != events.Stale) {
					return fmt.Errorf("%s, sent again, caused %s", old.Head().ID, text(outputs))
				}
			}
		}
		return differ("engine", viewOf(e.Engine), viewOf(undisturbed.Engine))
	})
}

func TestRejectedEventChangesNothing(t *testing.T) {
	eachSeed(t, 30, func(log []events.Input, _ *rand.Rand) error {
		log = withoutVoids(log) // a corrected history may accept what was rejected
		e, spared := engine.New(), engine.New()
		for _, in := range log {
			if outputs := e.Apply(in); !rejects(outputs, in) {
				if err := differ("outputs of "+string(in.Head().ID), ruled(outputs), ruled(spared.Apply(in))); err != nil {
					return err
				}
			}
		}
		return differ("engine", viewOf(e), viewOf(spared))
	})
}

func TestOutputsAreRepeatableAndTheirIDsUnique(t *testing.T) {
	eachSeed(t, 30, func(log []events.Input, _ *rand.Rand) error {
		inputs, outputs := logLines(log), play(newRecording(), log)
		return errors.Join(checkUniqueIDs(outputs), differ("second run", play(newRecording(), log), outputs), differ("inputs after use", logLines(log), inputs))
	})
}

func eventsFor(id events.AccountID, log []events.Input) []events.Input {
	return slices.DeleteFunc(slices.Clone(log), func(in events.Input) bool {
		return events.AccountOf(in) != "" && events.AccountOf(in) != id
	})
}

// This is what lets workers share the accounts out in any way.
func TestOutputsDoNotDependOnOtherAccounts(t *testing.T) {
	eachSeed(t, 30, func(log []events.Input, _ *rand.Rand) error {
		all := play(newRecording(), log)
		var errs []error
		for _, id := range []events.AccountID{"A", "B", ""} {
			alone := play(newRecording(), eventsFor(id, log))
			errs = append(errs, differ(fmt.Sprintf("outputs of %q", id), outputsOf(id, alone), outputsOf(id, all)))
		}
		return errors.Join(errs...)
	})
}

func TestPartsAddUpAfterEveryEvent(t *testing.T) {
	eachSeed(t, 25, func(log []events.Input, _ *rand.Rand) error {
		e := newRecording()
		for _, in := range log {
			e.Apply(in)
			if err := checkSums(e.Engine); err != nil {
				return fmt.Errorf("after %s: %w", in.Head().ID, err)
			}
		}
		return nil
	})
}

// checkSums adds up every explanation, and the accounts to the engine's status.
func checkSums(e *engine.Engine) error {
	var errs []error
	equal := func(what string, parts, total decimal.Decimal) {
		if !parts.Equal(total) {
			errs = append(errs, fmt.Errorf("%s is %s, but its parts come to %s", what, total, parts))
		}
	}
	status, calls := e.Status(), []engine.OpenCall{}
	totals := status
	totals.Accounts, totals.OpenCalls, totals.Called = 0, 0, decimal.Zero
	totals.ParkedTrades = len(e.Parked())
	for _, id := range e.AccountIDs() {
		x := explain(e, id)
		var initial, variation decimal.Decimal
		for _, b := range x.PositionAccounts {
			ownInitial, ownVariation := b.UnusedOptionValue, b.UnusedGains
			for _, p := range b.Products {
				var charges decimal.Decimal
				for _, charge := range p.Charges {
					charges = charges.Add(charge.Amount)
				}
				equal("a product's initial margin", charges, p.InitialMargin)
				ownInitial, ownVariation = ownInitial.Add(p.InitialMargin), ownVariation.Add(p.VariationMargin)
			}
			equal("a position account's initial margin", ownInitial, b.InitialMargin)
			equal("a position account's variation margin", ownVariation, b.VariationMargin)
			initial, variation = initial.Add(b.InitialMargin), variation.Add(b.VariationMargin)
		}
		for _, addon := range x.Addons {
			initial = initial.Add(addon.Charge)
		}
		if x.Debt != nil {
			variation = variation.Add(*x.Debt)
		}
		collateral := x.CollateralRounding
		for _, d := range x.Deposits {
			collateral = collateral.Add(d.Value)
		}
		equal("initial margin", initial, x.InitialMargin)
		equal("variation margin", variation, x.VariationMargin)
		equal("requirement", initial.Add(variation).Add(x.Rounding), x.Requirement)
		equal("whole forints of rounding", x.Rounding.Floor().Abs().Add(x.CollateralRounding.Ceil().Abs()), decimal.Zero)
		equal("collateral", collateral, x.Collateral)
		if totals.Accounts++; x.Call != nil {
			totals.OpenCalls, totals.Called, calls = totals.OpenCalls+1, totals.Called.Add(x.Call.Amount), append(calls, *x.Call)
		}
	}
	return errors.Join(append(errs, differ("status", status, totals), differ("open calls", e.OpenCalls(), calls))...)
}
