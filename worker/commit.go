package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/worker/internal/lease"
	"github.com/margind/margind/worker/internal/outbox"
	"github.com/margind/margind/worker/internal/store"
)

const (
	// gatherLimit is the longest that an output waits for others during a backlog.
	gatherLimit = 100 * time.Millisecond
	// progressInterval is how often a partition with no outputs has its checkpoint moved on.
	progressInterval = 500 * time.Millisecond
	// flushLimit bounds the last commits of a worker that is stopping.
	flushLimit = time.Second
)

// commit stores the outputs of the partitions that this worker owns, while reading goes on.
func (w *Worker) commit(ctx context.Context) error {
	c := committer{Worker: w, failed: newComplaint(w.log, "a commit failed; reading the checkpoints and trying again")}
	gathered := time.NewTicker(gatherLimit)
	defer gathered.Stop()
	progress := time.NewTicker(progressInterval)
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
		for ctx.Err() == nil && slices.Equal(c.owned, w.lease.Owned()) {
			hasStored := c.step(lasting, scope)
			select {
			case <-progress.C: // steady outputs in some partitions must not hold the others' checkpoints back
				c.step(lasting, outbox.Progress)
			default:
			}
			if !hasStored {
				break
			}
			scope = outbox.IfWorthwhile
		}
	}
}

type committer struct {
	*Worker
	owned []store.Partition
	// isSettled is false when the checkpoints must be read before the next commit.
	isSettled bool
	failed    *complaint
}

func (c *committer) takeOver() {
	c.owned = c.lease.Owned()
	c.isSettled = false
	c.log.Info().Int("count", len(c.owned)).Str("partitions", fmt.Sprint(c.owned)).Msg("owns partitions")
}

func (c *committer) flush(ctx context.Context) {
	hasStored := true
	for hasStored && ctx.Err() == nil {
		hasStored = c.step(ctx, outbox.Progress)
	}
}

// step makes one round of commits, and reports whether it stored any output with no failure.
// Nothing is ever resent: after a failure the checkpoints say what is left to store.
func (c *committer) step(ctx context.Context, scope outbox.Scope) bool {
	if len(c.owned) == 0 {
		if c.lease.Role() != lease.Reserve {
			c.commitFailures.end()
		}
		return false
	}
	outputs, err := c.round(ctx, scope)
	if err == nil {
		if outputs > 0 || scope == outbox.Progress {
			c.commitFailures.end()
		}
		return outputs > 0
	}

	c.isSettled = false
	c.metrics.commitFailures.Inc()
	if store.IsOvertaken(err) {
		c.log.Debug().Err(err).Msg("another worker committed first")
	} else if ctx.Err() == nil {
		c.commitFailures.extend()
		c.failed.report(err)
		_ = store.Pause(ctx, retryPause) // the caller sees for itself that ctx has ended
	}
	return false
}

// round returns how many outputs it stored, or one of its errors.
func (c *committer) round(ctx context.Context, scope outbox.Scope) (outputs int, _ error) {
	if err := c.settle(ctx); err != nil {
		return 0, err
	}
	limits := c.store.Limits()
	if first, ok := c.outbox.First(c.owned, limits); ok {
		return c.send(ctx, []store.Share{first}, func() []store.Share {
			others := slices.DeleteFunc(slices.Clone(c.owned), func(p store.Partition) bool { return p == first.From.Partition })
			rest := store.Limits{Messages: limits.Messages - first.Messages(), Batches: 1}
			return slices.Concat(c.outbox.Next(others, max(scope, outbox.Outputs), rest)...)
		})
	}

	batches := c.outbox.Next(c.owned, scope, limits)
	counts := make([]int, len(batches))
	failures := make([]error, len(batches))
	var sending sync.WaitGroup
	for i, batch := range batches {
		sending.Go(func() { counts[i], failures[i] = c.send(ctx, batch, nil) })
	}
	sending.Wait()
	for _, count := range counts {
		outputs += count
	}
	return outputs, cmp.Or(failures...)
}

// send commits one batch; see [store.Store.Commit].
func (c *committer) send(ctx context.Context, shares []store.Share, more func() []store.Share) (outputs int, _ error) {
	if !c.conn.IsConnected() {
		return 0, nats.ErrDisconnected
	}
	began := time.Now()
	receipt, err := c.store.Commit(ctx, shares, more)
	if err != nil {
		return 0, err
	}
	c.metrics.countCommit(receipt.Outputs, time.Since(began))
	c.outbox.Observe(receipt.Checkpoints...)
	return len(receipt.Outputs), nil
}

// settle finds out what the partitions have stored. Whether an error is grounds to stop the worker is for the guard to judge.
func (c *committer) settle(ctx context.Context) error {
	if c.isSettled {
		return nil
	}
	standings, err := c.store.Standings(ctx, c.owned)
	if err != nil {
		return err
	}
	for _, s := range standings {
		if s.Partitions != c.partitions {
			return store.RefusePartitions(s.Partitions, c.partitions)
		}
		if !c.outbox.Settle(s) {
			return errors.New("a checkpoint is older than one seen meanwhile: another worker has committed, or a server is behind")
		}
	}
	c.isSettled = true
	return nil
}
