package worker

import (
	"context"
	"errors"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/past"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

// historyPatience is short, since the worker itself tries again, and must know that it is failing.
const historyPatience = time.Second

// read applies the log. Only it changes the worker's position, so it may look at that without the lock.
func (w *Worker) read(ctx context.Context) error {
	for {
		err := w.readOn(ctx)
		if !errors.Is(err, store.ErrArchived) {
			return err
		}
		if err := w.skipArchived(ctx); err != nil {
			return err
		}
	}
}

func (w *Worker) readOn(ctx context.Context) error {
	interrupted := newComplaint(w.log, "reading was interrupted; resuming")
	unsafeID := newComplaint(w.log, "a publisher sets a Nats-Msg-Id that two events could share; the server drops the second without a trace")
	retry := func(err error) error {
		w.readFailures.extend()
		interrupted.report(err)
		return nil
	}
	var outputs [][]events.Output
	for batch, err := range w.store.EventsOf(ctx, past.ForPart(w.part()).Engine.Holds, w.applied, 0, retry) {
		if err != nil {
			return err
		}
		w.readFailures.end()
		w.noteMessageIDs(batch, unsafeID)
		for at := 0; at < len(batch.Inputs); {
			places := batch.Places[at:]
			if batch.Inputs[at] == nil {
				if err := w.skipTo(ctx, places[0]); err != nil {
					return err
				}
				at++
				continue
			}
			run := past.RunAt(places[0].Sequence, batch.Inputs[at:])
			prepared, err := w.prepare(ctx, run)
			if err != nil {
				return err
			}
			outputs = w.apply(run, prepared, places[len(run.Inputs)-1].Mark, outputs[:0])
			if err := w.handOver(ctx, run, places, outputs); err != nil {
				return err
			}
			clear(outputs)
			at += len(run.Inputs)
		}
	}
	return nil
}

// skipTo passes over the events of other shards' accounts.
func (w *Worker) skipTo(ctx context.Context, place store.Place) error {
	w.mu.Lock()
	w.applied = place.Mark
	w.mu.Unlock()
	return w.outbox.Add(ctx, place, nil)
}

// prepare rebuilds the book for a void, without the lock, so that the worker answers and keeps its lease meanwhile.
// It tries until it succeeds: to reject a void for want of its history would part this worker from the others.
func (w *Worker) prepare(ctx context.Context, run past.Run) (past.Prepared, error) {
	if _, isVoid := run.Inputs[0].(*events.EventVoided); !isVoid {
		return past.Prepare(w.engine, run, nil)
	}
	began := time.Now()
	failed := newComplaint(w.log, "cannot read the history that a void needs; trying again")
	passOver := func(err error) error {
		// Waiting out an election is far quicker than starting further back.
		if errors.Is(err, snapshots.ErrUnreachable) && time.Since(began) < w.config.Lease/2 {
			return err
		}
		w.metrics.snapshotFailures.Inc()
		w.log.Warn().Err(err).Msg("passing over a snapshot, for an older one or the log")
		return nil
	}
	history := func() (engine.History, error) {
		config := past.ForPart(w.part())
		config.Patience = historyPatience
		config.PassOver = passOver
		log, err := past.Open(ctx, w.store, run.First, config)
		if err != nil {
			return nil, err
		}
		return log.History(ctx, run.First), nil
	}
	w.log.Info().Uint64("input", run.First).Msg("rebuilding the book for a void")
	for {
		prepared, err := past.Prepare(w.engine, run, history)
		if err == nil {
			w.readFailures.end()
			w.log.Info().Uint64("input", run.First).Stringer("took", time.Since(began).Round(time.Millisecond)).Msg("rebuilt the book")
			return prepared, nil
		}
		if ctx.Err() != nil || errors.Is(err, store.ErrArchived) {
			return past.Prepared{}, err
		}
		w.readFailures.extend()
		failed.report(err)
		if err := store.Pause(ctx, retryPause); err != nil {
			return past.Prepared{}, err
		}
	}
}

// apply appends each input's outputs to the given list.
func (w *Worker) apply(run past.Run, prepared past.Prepared, last store.Mark, outputs [][]events.Output) [][]events.Output {
	for _, in := range run.Inputs {
		w.metrics.countInput(in)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if roll, isRoll := run.Inputs[0].(*events.DayStarted); isRoll {
		finish := w.captureDay(roll)
		defer finish()
	}
	prepared.Apply(func(_ int, caused []events.Output) { outputs = append(outputs, caused) })
	w.applied = last
	w.latest = run.Latest(w.latest)
	return outputs
}

// handOver gives a run's outputs to the outbox, and waits while too much is unstored.
func (w *Worker) handOver(ctx context.Context, run past.Run, places []store.Place, outputs [][]events.Output) error {
	if err := w.followAdoption(ctx, run.Inputs[0], places[0].Mark); err != nil {
		return err
	}
	for i := range outputs {
		if err := w.outbox.Add(ctx, places[i], outputs[i]); err != nil {
			return err
		}
	}
	if _, isRoll := run.Inputs[0].(*events.DayStarted); isRoll {
		return w.days.awaitRoom(ctx)
	}
	return nil
}

// skipArchived takes a worker that an archive has overtaken to the start of MARGIN_IN. All outputs before that are stored.
func (w *Worker) skipArchived(ctx context.Context) error {
	failed := newComplaint(w.log, "cannot load what stands in for the archived log; trying again")
	for {
		start, err := w.startOfStream(ctx)
		if err == nil && start.applied.Sequence <= w.applied.Sequence {
			return store.Pause(ctx, retryPause) // the trim took only what a void was reading
		}
		if err == nil {
			w.log.Info().Uint64("from_input", start.applied.Sequence+1).Msg("skipping the archived inputs")
			w.mu.Lock()
			w.position = start
			w.mu.Unlock()
			if err := w.fenceEditionInForce(ctx, start.applied); err != nil {
				return err
			}
			return w.outbox.Add(ctx, store.Place{Mark: start.applied}, nil)
		}
		w.readFailures.extend()
		failed.report(err)
		if err := store.Pause(ctx, retryPause); err != nil {
			return err
		}
	}
}
