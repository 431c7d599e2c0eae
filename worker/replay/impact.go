package replay

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/riskfile"
	"github.com/margind/margind/worker/internal/past"
)

// Trial is a parameter change to weigh.
type Trial struct {
	// Change's own effective date plays no part.
	Change *events.ParametersChanged
	// RiskFile is weighed in place of Change, unless it is nil. Its own date plays no part either.
	RiskFile *riskfile.File
	// FindsMarket lets the log say which market the risk file is for.
	FindsMarket bool
	// From makes the change effective on the log's first business day that is not before it. Zero applies it at the end of the log.
	From events.Date
	// Account, unless empty, narrows the report to one account.
	Account events.AccountID
	// Sink, unless nil, takes the outputs that the log would have with the change.
	Sink Sink
}

// Impact compares the log as it is ("before") with the log and a change ("after").
type Impact struct {
	// ID and Market are those of what was weighed.
	ID     events.ID
	Market events.Market
	// Currency is the house's, and that of every amount.
	Currency events.Currency
	// Sequence is that of the last input replayed.
	Sequence uint64
	// Days has one day for a change at the end of the log. Otherwise it has each business
	// day from the first that is affected, at its close; the last is as far as the log goes.
	Days  []Day
	Notes []string
}

// Day is the difference that a change makes on one business day.
type Day struct {
	BusinessDate events.Date
	// Book is the number of accounts compared. The totals are over all of them.
	Book                   int
	Requirement, Shortfall Pair
	// OpenCalls are counted at the close, and RaisedCalls since the change began to apply or the day started.
	OpenCalls, RaisedCalls Counts
	// Accounts are those that differ, the largest difference in requirement first.
	Accounts []AccountImpact
	// Products are those whose margin differs in any account, the largest difference first. With Offsets
	// they add up to the difference in Requirement.
	Products []ProductImpact
	// Offsets is the part of the difference that is due to rounding, and to the floors at zero across derivatives.
	Offsets decimal.Decimal
}

// Pair is an amount, without and with the change.
type Pair struct{ Before, After decimal.Decimal }

// Change returns After - Before.
func (p Pair) Change() decimal.Decimal { return p.After.Sub(p.Before) }

func (p *Pair) add(q Pair) {
	p.Before = p.Before.Add(q.Before)
	p.After = p.After.Add(q.After)
}

// Counts is a number of things, without and with the change.
type Counts struct{ Before, After int }

// CallEffect is what a change does to an account's call.
type CallEffect string

// The effects. A call that is left as it is has none.
const (
	CallOpens   CallEffect = "opens"
	CallChanges CallEffect = "changes"
	CallClears  CallEffect = "clears"
)

// AccountImpact is the difference for one account.
type AccountImpact struct {
	Account                events.AccountID
	Requirement, Shortfall Pair
	// Call is the amount of the open call, or 0.
	Call        Pair
	Effect      CallEffect
	RaisedCalls Counts
	// Driver is the product whose margin differs most.
	Driver events.ProductCode
}

// ProductImpact is the difference for one product, over the accounts that differ.
type ProductImpact struct {
	Market  events.Market
	Product events.ProductCode
	// Margin is for one piece or contract. It is 0 on a side on which none of these accounts has the product booked.
	Margin   Pair
	Accounts int
	// Change is in initial and variation margin together.
	Change decimal.Decimal
}

// Weigh replays a log with and without a change.
func Weigh(log Log, trial Trial) (Impact, error) {
	p := Of(log, Options{})
	defer p.Close()
	return p.weigh(context.Background(), 0, p.log.Last, trial)
}

// Weigh replays the log up to a limit, with and without a change. With a sink it begins at [Past.First].
func (p *Past) Weigh(ctx context.Context, limit Limit, trial Trial) (Impact, error) {
	last, err := p.Find(ctx, limit)
	unchanged := last
	if err == nil && trial.From != 0 {
		unchanged, err = p.log.Close(ctx, trial.From-1)
	}
	if err != nil {
		return Impact{}, err
	}
	return p.weigh(ctx, min(unchanged, last), last, trial)
}

// weigh takes the change to play no part up to the input unchanged.
func (p *Past) weigh(ctx context.Context, unchanged, last uint64, trial Trial) (_ Impact, err error) {
	if trial.RiskFile != nil && trial.FindsMarket && trial.From != 0 {
		trial.RiskFile, err = p.withMarket(ctx, last, *trial.RiskFile)
		if err != nil {
			return Impact{}, err
		}
	}
	w := weighing{
		Trial: trial, log: p.log, unchanged: unchanged,
		raised: map[events.AccountID]Counts{}, logged: map[events.Market]map[events.ID]events.Date{}, starts: map[events.ID]events.Date{},
	}
	w.before, w.Sequence, err = p.begin(ctx, max(unchanged, p.First()), trial.Sink)
	if err == nil {
		err = p.log.Reaches(last)
	}
	if err != nil {
		return Impact{}, err
	}
	w.noteEarlierChanges()
	for run, err := range p.runs(ctx, w.Sequence, last) {
		if err == nil {
			err = w.apply(ctx, run)
		}
		if err != nil {
			return Impact{}, err
		}
		w.Sequence = run.Last()
	}
	switch today := w.before.Status().BusinessDate; {
	case today == 0:
		return Impact{}, errors.New("no business day has started in the log, so no parameters are in force; there is nothing to compare")
	case w.From > today:
		return Impact{}, fmt.Errorf("the log ends on business date %s, before %s; give an earlier date, or none", today, w.From)
	case w.after == nil:
		if err := w.fork(today); err != nil {
			return Impact{}, err
		}
	}
	w.Currency = w.before.Status().Currency
	w.closeDay()
	if len(w.logged[w.Market]) == 0 {
		w.Notes = append(w.Notes, fmt.Sprintf("The log has no parameters for the market %q; check its name.", w.Market))
	}
	for id, date := range w.logged[w.Market] {
		if date > w.effective {
			w.Notes = append(w.Notes, fmt.Sprintf("From %s the log's own change %q outranks this one, wherever they overlap.", date, id))
		}
	}
	slices.Sort(w.Notes)
	return w.Impact, nil
}

type weighing struct {
	Trial
	Impact
	log       *past.Log
	unchanged uint64
	supposed  engine.Logged
	// after is nil until the change applies.
	before, after *engine.Engine
	raised        map[events.AccountID]Counts // today
	effective     events.Date
	logged        map[events.Market]map[events.ID]events.Date // the log's own changes
	// forkTime is the log's time where the change was put in.
	forkTime time.Time
	// starts has the date of each day.started since then that is not before From, and not voided. Some may have been rejected.
	starts map[events.ID]events.Date
}

// noteEarlierChanges takes from a snapshot what the inputs before it would have told.
func (w *weighing) noteEarlierChanges() {
	for _, market := range w.before.Markets() {
		w.noteLogged(market.Market, "", 0) // those in force outrank nothing
		for _, change := range market.Pending {
			w.noteLogged(market.Market, change.ID, change.EffectiveDate)
		}
		for _, file := range market.PendingRiskFiles {
			w.noteLogged(market.Market, file.ID, file.EffectiveDate)
		}
	}
}

func (w *weighing) apply(ctx context.Context, run past.Run) error {
	switch in := run.Inputs[0].(type) {
	case *events.DayStarted:
		if err := w.startDay(in, run.First); err != nil {
			return err
		}
	case *events.ParametersChanged:
		w.noteLogged(in.Market, in.ID, in.EffectiveDate)
	case *events.RiskFilePublished:
		w.noteLogged(in.Market, in.ID, in.EffectiveDate)
	}

	if err := w.log.Apply(ctx, w.before, run, w.takeBefore); err != nil {
		return err
	}
	if err := w.followVoid(run); err != nil || w.after == nil {
		return err
	}
	history := func() (engine.History, error) { return supposedHistory{w.log.History(ctx, run.First), w.supposed}, nil }
	if err := past.ApplyWith(w.after, run, history, w.takeAfter); err != nil {
		return err
	}
	if events.AccountOf(run.Inputs[0]) == "" && w.before.Status().BusinessDate < w.From {
		w.dropFork()
	}
	return nil
}

// takeBefore takes outputs of the log as it is.
func (w *weighing) takeBefore(sequence uint64, outputs []events.Output) error {
	if w.after == nil {
		return w.Sink.takeAll(sequence, outputs)
	}
	w.count(outputs, Counts{Before: 1})
	return nil
}

// takeAfter takes outputs of the world with the change.
func (w *weighing) takeAfter(sequence uint64, outputs []events.Output) error {
	w.count(outputs, Counts{After: 1})
	return w.Sink.takeAll(sequence, outputs)
}

// supposedHistory keeps the change in the history that a void rebuilds from.
type supposedHistory struct {
	engine.History
	change engine.Logged
}

func (h supposedHistory) Starts() ([]uint64, error) {
	starts, err := h.History.Starts()
	return slices.DeleteFunc(starts, func(start uint64) bool { return start >= h.change.Sequence }), err
}

func (h supposedHistory) Inputs(after, last uint64, marketOnly bool) iter.Seq2[engine.Logged, error] {
	return func(yield func(engine.Logged, error) bool) {
		for next, err := range h.History.Inputs(after, last, marketOnly) {
			if next.Sequence == h.change.Sequence && !marketOnly && !yield(h.change, nil) {
				return
			}
			if !yield(next, err) {
				return
			}
		}
	}
}

// fork starts the world in which the change is effective from a date.
func (w *weighing) fork(effective events.Date) (err error) {
	w.after, err = clone(w.before)
	if err != nil {
		return err
	}
	w.forkTime = w.before.Status().Time
	w.supposed.Sequence = w.Sequence + 1
	if err := w.suppose(effective); err != nil {
		return err
	}
	outputs := w.supposed.Supposed(w.after)
	for _, output := range outputs {
		if alert, ok := output.(*events.Alert); ok && alert.Account == "" {
			return fmt.Errorf("the change would be rejected: %s", alert.Message)
		}
	}
	return w.takeAfter(w.Sequence, outputs)
}

// suppose gives the change its date.
func (w *weighing) suppose(effective events.Date) (err error) {
	w.effective = effective
	w.supposed.Supposed, err = w.supposition()
	return err
}

// supposition returns what puts the change into an engine.
func (w *weighing) supposition() (func(*engine.Engine) []events.Output, error) {
	if w.RiskFile != nil {
		return w.supposeRiskFile()
	}
	change := *w.Change
	change.EffectiveDate = w.effective
	change.Time = w.forkTime
	w.ID = change.ID
	w.Market = change.Market
	return func(e *engine.Engine) []events.Output { return e.Suppose(&change) }, nil
}

func (w *weighing) noteLogged(market events.Market, id events.ID, effective events.Date) {
	if w.logged[market] == nil {
		w.logged[market] = map[events.ID]events.Date{}
	}
	w.logged[market][id] = effective
}

func (w *weighing) count(outputs []events.Output, each Counts) {
	for _, output := range outputs {
		if head := output.Head(); head.Type == events.TypeCallRaised {
			w.raised[head.Account] = w.raised[head.Account].plus(each)
		}
	}
}

func (c Counts) plus(d Counts) Counts { return Counts{c.Before + d.Before, c.After + d.After} }
