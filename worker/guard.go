package worker

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

const guardInterval = time.Second

// guard stops the worker when a stream has been damaged or made unsafe under it.
func (w *Worker) guard(ctx context.Context) error {
	unreachable := newComplaint(w.log, "cannot reach the streams")
	for turn := 0; ; turn++ {
		pause := guardInterval
		err := store.Confirm(ctx, func() error { return w.checkStreams(ctx, turn) })
		switch {
		case err == nil:
			w.checkedAt.Store(new(time.Now()))
		case store.IsRefusal(err) || ctx.Err() != nil:
			return err
		case w.conn.IsClosed():
			return nats.ErrConnectionClosed
		default:
			w.metrics.commitFailures.Inc()
			unreachable.report(err)
			pause = retryPause
		}
		if err := store.Pause(ctx, pause); err != nil {
			return err
		}
	}
}

// checkStreams looks at one partition's checkpoint on each turn.
func (w *Worker) checkStreams(ctx context.Context, turn int) error {
	if !w.conn.IsConnected() {
		return nats.ErrDisconnected
	}
	in, err := w.store.CheckInputForWork(ctx, w.outbox.Applied())
	if err != nil && !errors.Is(err, store.ErrArchived) { // the reader catches up with an archive by itself
		return err
	}
	w.lastInput.Store(in.LastSeq)
	w.metrics.streamBytes.WithLabelValues(events.InputStream).Set(float64(in.Bytes))
	out, err := w.store.CheckOutput(ctx, w.outbox.Stored()[turn%w.partitions])
	if err != nil {
		return err
	}
	w.metrics.streamBytes.WithLabelValues(events.OutputStream).Set(float64(out.Bytes))
	return nil
}

// engineStatus returns the engine's status or, if a long event keeps the engine busy, the last one seen.
func (w *Worker) engineStatus() engine.Status {
	const patience = 100 * time.Millisecond
	refreshed := w.refreshing.DoChan("", func() (any, error) {
		status, _, err := hold(w, (*engine.Engine).Status)
		if err == nil {
			w.status.Store(&status)
		}
		return nil, err
	})
	select {
	case <-refreshed:
	case <-time.After(patience):
	}
	return *w.status.Load()
}
