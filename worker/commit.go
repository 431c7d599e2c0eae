package worker

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/worker/internal/outbox"
	"github.com/margind/margind/worker/internal/store"
)

const (
	// gatherLimit is the longest that an output waits for others during a backlog.
	gatherLimit = 100 * time.Millisecond
	// progressInterval is how often a partition with no outputs has its checkpoint moved on.
	progressInterval = 500 * time.Millisecond
	// followInterval is how often the other workers' checkpoints are read.
	followInterval = 250 * time.Millisecond
	// flushLimit bounds the last commits of a worker that is stopping.
	flushLimit = time.Second
)

// commit stores the outputs of the partitions that this worker owns, while reading goes on.
func (w *Worker) commit(ctx context.Context) error {
	c := committer{Worker: w, failed: newComplaint(w.log, "a commit failed; reading the checkpoints and trying again")}
	gathered, progress := time.NewTicker(gatherLimit), time.NewTicker(progressInterval)
	defer gathered.Stop()
	defer progress.Stop()

	// A commit that is under way when the worker is stopped may finish, and so may a few more.
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(flushLimit, cancel) })()
	for {
		scope := outbox.Outputs
		select {
		case <-ctx.Done():
			if !store.IsRefusal(context.Cause(ctx)) && w.conn.IsConnected() {
				c.flush(lasting)
			}
			return nil
		case <-w.lease.Changed():
			if ctx.Err() == nil {
				c.takeOver()
				scope = outbox.Progress
			}
		case <-w.outbox.Filled():
			scope = outbox.IfWorthwhile
		case <-gathered.C:
		case <-progress.C:
			scope = outbox.Progress
		}
		for more := true; more && ctx.Err() == nil && slices.Equal(c.owned, w.lease.Owned()); scope = outbox.IfWorthwhile {
			more = c.step(lasting, scope)
			select {
			case <-progress.C: // steady outputs in some partitions must not hold the others' checkpoints back
				c.step(lasting, outbox.Progress)
			default:
			}
		}
	}
}

type committer struct {
	*Worker
	owned []store.Partition
	// unsure are the partitions whose checkpoints must be read before the next commit.
	unsure []store.Partition
	failed *complaint
}

func (c *committer) takeOver() {
	c.owned = c.lease.Owned()
	c.unsure = slices.Clone(c.owned)
	c.log.Info().Int("count", len(c.owned)).Str("partitions", fmt.Sprint(c.owned)).Msg("owns partitions")
}

func (c *committer) flush(ctx context.Context) {
	for more := true; more && ctx.Err() == nil; {
		more = c.step(ctx, outbox.Progress)
	}
}

// step makes one round of commits, and reports whether it stored any output with no failure.
// Nothing is ever resent: after a failure the checkpoints say what is left to store.
func (c *committer) step(ctx context.Context, scope outbox.Scope) bool {
	err := c.settle(ctx)
	var draft *store.Draft
	if first := c.outbox.First(c.owned); err == nil && first != nil && c.conn.IsConnected() {
		draft, err = c.store.Open(first)
		scope = max(scope, outbox.Outputs)
	}
	if err == nil {
		batches := c.outbox.Next(c.owned, scope)
		if err = c.sendAll(ctx, draft, batches); err == nil {
			return slices.ContainsFunc(batches, func(b outbox.Batch) bool { return len(b.Outputs) > 0 })
		}
	}
	if store.IsOvertaken(err) {
		c.log.Debug().Err(err).Msg("another worker committed first")
	} else if ctx.Err() == nil {
		c.failed.report(err)
		_ = store.Pause(ctx, retryPause) // the caller sees for itself that ctx has ended
	}
	return false
}

// sendAll returns one of the errors, if there are any.
func (c *committer) sendAll(ctx context.Context, draft *store.Draft, batches []outbox.Batch) error {
	failures := make([]error, len(batches))
	var sending sync.WaitGroup
	for i, batch := range batches {
		sending.Go(func() { failures[i] = c.send(ctx, draft, batch) })
	}
	sending.Wait()
	for i, batch := range batches {
		if failures[i] != nil {
			c.metrics.commitFailures.Inc()
			for _, checkpoint := range batch.Checkpoints {
				c.unsure = append(c.unsure, checkpoint.Partition)
			}
		}
	}
	return cmp.Or(failures...)
}

func (c *committer) send(ctx context.Context, draft *store.Draft, batch outbox.Batch) error {
	if !c.conn.IsConnected() {
		return nats.ErrDisconnected
	}
	began := time.Now()
	if err := c.store.Commit(ctx, draft, batch.Outputs, batch.Checkpoints); err != nil {
		return err
	}
	c.outbox.Observe(batch.Checkpoints...)
	c.metrics.countCommit(batch.Outputs, time.Since(began))
	return nil
}

// settle finds out what the unsure partitions have stored. Whether an error is grounds to stop the worker is for the guard to judge.
func (c *committer) settle(ctx context.Context) error {
	if len(c.unsure) == 0 {
		return nil
	}
	standings, err := c.store.Standings(ctx, c.unsure)
	if err != nil {
		return err
	}
	for _, s := range standings {
		if s.Partitions != c.partitions {
			return store.RefusePartitions(s.Partitions, c.partitions)
		}
		c.outbox.Settle(s)
	}
	c.unsure = nil
	return nil
}

// followCheckpoints keeps up with the partitions that others own, and decides whether this worker is fit to own any.
func (w *Worker) followCheckpoints(ctx context.Context) error {
	for {
		owned, last := w.lease.Owned(), max(w.lastInput.Load(), w.outbox.Applied().Sequence)
		for _, c := range w.outbox.Stored() {
			if c.Done() >= last || slices.Contains(owned, c.Partition) {
				continue
			}
			latest, err := w.store.Checkpoint(ctx, c.Partition)
			if err != nil || latest.Partitions != w.partitions {
				break // the guard reports a fault that lasts
			}
			w.outbox.Observe(latest)
		}
		if ctx.Err() == nil {
			w.lease.SetServing(w.isFit())
		}
		pause := followInterval
		if !w.lease.Serving() {
			pause /= 10
		}
		if err := store.Pause(ctx, pause); err != nil {
			return err
		}
	}
}

// isFit reports whether the worker has recently reached the streams, and has applied all that
// the fleet has stored. One that is serving may trail a little, as the others run at their own pace.
func (w *Worker) isFit() bool {
	const mayTrailBy = 200_000
	reach := w.outbox.Applied().Sequence
	if w.lease.Serving() {
		reach += mayTrailBy
	}
	return reach >= leastDone(w.outbox.Stored()) && time.Since(*w.checkedAt.Load()) < max(w.config.Lease, 2*store.RequestTimeout)
}
