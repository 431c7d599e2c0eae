package worker

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/margind/margind/worker/internal/lease"
	"github.com/margind/margind/worker/internal/shard"
	"github.com/margind/margind/worker/internal/store"
)

// followInterval is how often the other workers' checkpoints are read.
// Those of other shards serve only the metrics, and are read less often.
const followInterval, otherShardsInterval = 250 * time.Millisecond, 2 * time.Second

// followCheckpoints keeps up with the partitions that others own, and decides whether this worker is fit to own any.
func (w *Worker) followCheckpoints(ctx context.Context) error {
	var sawAll time.Time
	for {
		role := lease.Unfit
		if w.hasReachedStreams() {
			scope := w.config.Shard
			if time.Since(sawAll) > otherShardsInterval {
				scope = shard.Whole
				sawAll = time.Now()
			}
			w.observeOthers(ctx, scope)
			role = w.role()
		}
		if ctx.Err() == nil {
			w.lease.SetRole(role)
		}
		pause := followInterval
		if role == lease.Unfit && !w.isStuck() {
			pause /= 10
		}
		if err := store.Pause(ctx, pause); err != nil {
			return err
		}
	}
}

// observeOthers stops at the first failure. The guard reports one that lasts.
func (w *Worker) observeOthers(ctx context.Context, scope Shard) {
	owned := w.lease.Owned()
	last := w.lastKnownInput()
	for _, c := range w.outbox.Stored() {
		if c.Done() >= last || !scope.Has(c.Partition) || slices.Contains(owned, c.Partition) {
			continue
		}
		latest, err := w.store.Checkpoint(ctx, c.Partition)
		if err != nil {
			w.metrics.commitFailures.Inc()
			return
		}
		if latest.Partitions != w.partitions {
			return
		}
		w.outbox.Observe(latest)
	}
}

func (w *Worker) lastKnownInput() uint64 {
	return max(w.lastInput.Load(), w.outbox.Applied().Sequence)
}

// role puts a worker whose commits keep failing in reserve, so that others can try. It comes back
// for another attempt after as long as it had been failing, and after a minute at the latest.
func (w *Worker) role() lease.Role {
	if !w.hasCaughtUp() || !w.hasReachedStreams() || w.isReadingStuck() {
		return lease.Unfit
	}
	length, sinceLatest := w.commitFailures.span()
	if length >= w.config.Lease && sinceLatest < min(length, time.Minute) {
		return lease.Reserve
	}
	return lease.Serving
}

// hasCaughtUp reports whether the worker has applied all that the fleet has stored for its shard.
// One that had caught up may trail a little, as the others run at their own pace.
func (w *Worker) hasCaughtUp() bool {
	const mayTrailBy = 200_000
	reach := w.outbox.Applied().Sequence
	if w.lease.Role() != lease.Unfit {
		reach += mayTrailBy
	}
	return reach >= w.ownDone(w.outbox.Stored())
}

func (w *Worker) hasReachedStreams() bool {
	return time.Since(*w.checkedAt.Load()) < max(w.config.Lease, 2*store.RequestTimeout)
}

// isStuck reports whether the worker's commits, or its attempts to read inputs that wait, have failed for a whole lease.
func (w *Worker) isStuck() bool {
	length, _ := w.commitFailures.span()
	return length >= w.config.Lease || w.isReadingStuck()
}

func (w *Worker) isReadingStuck() bool {
	length, _ := w.readFailures.span()
	return length >= w.config.Lease && w.lastInput.Load() > w.outbox.Applied().Sequence
}

// streak is a run of failures with no success between them. It is safe for concurrent use.
type streak struct {
	mu            sync.Mutex
	first, latest time.Time
}

func (s *streak) extend() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest = time.Now()
	if s.first.IsZero() {
		s.first = s.latest
	}
}

func (s *streak) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.first = time.Time{}
	s.latest = time.Time{}
}

// span returns the time from the first failure to the latest, which is 0 if there is none, and the time since.
func (s *streak) span() (length, sinceLatest time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.latest.Sub(s.first), time.Since(s.latest)
}
