package past

import (
	"context"
	"slices"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

// latestStart returns the last start of this very log whose label fits.
func (l *Log) latestStart(ctx context.Context, fits func(Start) bool) (Start, error) {
	for _, start := range slices.Backward(l.Starts) {
		if !start.isDescribed() || !fits(start) {
			continue
		}
		var err error
		if start.set != nil {
			err = l.store.CheckMark(ctx, start.Input)
		}
		if !store.IsRefusal(err) {
			return start, err
		}
	}
	return Start{}, l.Reaches(0)
}

// Close returns the last sequence at which the business date is no later than the given one. So a
// day that was started by mistake, and voided, does not end the days that it skipped.
func (l *Log) Close(ctx context.Context, date events.Date) (uint64, error) {
	from, err := l.latestStart(ctx, func(s Start) bool { return s.Date <= date })
	if err != nil {
		return 0, err
	}
	lastVoid, err := l.lastVoid(ctx)
	if err != nil {
		return 0, err
	}
	if from.Next > date && lastVoid <= from.Sequence() {
		return from.Sequence(), nil
	}

	market := l.MarketOnly()
	e, err := market.EngineAt(ctx, from.Sequence())
	if err != nil {
		return 0, err
	}
	closed := l.Last
	for run, err := range Runs(market.Inputs(ctx, from.Sequence(), l.Last)) {
		wasOpen := e.Status().BusinessDate <= date
		if err == nil {
			err = market.Apply(ctx, e, run, nil)
		}
		switch {
		case err != nil && !wasOpen && l.file != nil: // a fault in a later day of a file does not matter
			return closed, context.Cause(ctx)
		case err != nil:
			return 0, err
		case e.Status().BusinessDate <= date:
			closed = l.Last
			continue
		case wasOpen:
			closed = run.First - 1
		}
		if run.First >= lastVoid {
			break
		}
	}
	return closed, nil
}

// lastVoid returns a sequence after which the log has no void.
func (l *Log) lastVoid(ctx context.Context) (uint64, error) {
	if l.file != nil { // to look would cost as much as it could save
		return End, nil
	}
	from, err := l.latestStart(ctx, func(Start) bool { return true })
	if err != nil {
		return 0, err
	}
	last := from.LastVoid
	for next, err := range l.MarketOnly().Inputs(ctx, from.Sequence(), l.Last) {
		if err != nil {
			return 0, err
		}
		if _, isVoid := next.Input.(*events.EventVoided); isVoid {
			last = next.Sequence
		}
	}
	return last, nil
}

// Before returns the sequence before that of the first valid event whose time is later than t.
func (l *Log) Before(ctx context.Context, t time.Time) (uint64, error) {
	from, err := l.latestStart(ctx, func(s Start) bool { return s.Sequence() == 0 || !s.Latest.IsZero() && !s.Latest.After(t) })
	if err != nil {
		return 0, err
	}
	for next, err := range l.Inputs(ctx, from.Sequence(), l.Last) {
		if err != nil {
			return 0, err
		}
		if timeOf(next.Input).After(t) {
			return next.Sequence - 1, nil
		}
	}
	return l.Last, nil
}

// timeOf returns the zero time for a bad event, whose own may be part of what is wrong with it.
func timeOf(in events.Input) time.Time {
	if _, isBad := in.(*events.BadEvent); isBad {
		return time.Time{}
	}
	return in.Head().Time
}

// LabelOf describes an engine that has had the log up to an input. latest is as in [snapshots.Label].
func LabelOf(e *engine.Engine, at store.Mark, latest time.Time) snapshots.Label {
	label := snapshots.Label{Cut: store.Cut{Input: at}, Date: e.Status().BusinessDate, Latest: latest.UTC()}
	if voids := e.Voids(); len(voids) > 0 {
		label.LastVoid = voids[len(voids)-1].Sequence
	}
	return label
}
