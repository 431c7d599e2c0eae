package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/worker/internal/past"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

func (w *Worker) bucketLayout() snapshots.Layout {
	return snapshots.Layout{Replicas: w.store.Replicas(), MaxBytes: w.config.MaxBytes.Snapshots}
}

// checkBucket creates the bucket at the start where streams have sizes, so that a size that is missing or too large is refused at once.
// Any other failure is left to the first snapshot.
func (w *Worker) checkBucket(ctx context.Context) error {
	if !w.store.IsSized() && w.config.MaxBytes.Snapshots == 0 {
		return nil
	}
	_, err := snapshots.OpenBucket(ctx, w.store.JetStream(), w.bucketLayout())
	if store.IsRefusal(err) {
		return err
	}
	return nil
}

// position is an engine, and how far it has come.
type position struct {
	engine  *engine.Engine
	applied store.Mark
	// latest is as in [snapshots.Label]. It is known only if the snapshot that the engine came from said so.
	latest        time.Time
	isLatestKnown bool
}

func positionAt(e *engine.Engine, at store.Mark, label snapshots.Label) position {
	return position{engine: e, applied: at, latest: label.Latest, isLatestKnown: at.Sequence == 0 || !label.Latest.IsZero()}
}

// label describes a snapshot that is begun now.
func (w *Worker) label() snapshots.Label {
	var latest time.Time
	if w.isLatestKnown {
		latest = w.latest
	}
	label := past.LabelOf(w.engine, w.applied, latest)
	label.Part = w.part()
	return label
}

// listStarts returns the snapshots that have this worker's accounts and are not past an input, the best first.
// With an error it returns those that it could list.
func (w *Worker) listStarts(ctx context.Context, upTo uint64) ([]snapshots.Set, error) {
	whole, err := snapshots.List(ctx, w.store.JetStream())
	if err != nil {
		return nil, err
	}
	others, err := snapshots.ListIn(ctx, w.store.JetStream(), snapshots.DayBucket)
	entries := slices.DeleteFunc(append(whole, others...), func(e snapshots.Entry) bool {
		// A whole worker keeps to its recent snapshots, and takes a day's only from shards.
		isPassedOver := w.config.Shard.IsWhole() && e.Kind == snapshots.Day && e.Label.Part == snapshots.Part{}
		return e.Sequence > upTo || isPassedOver
	})
	sets := append(snapshots.SetsFor(w.part(), entries), snapshots.Staggered(w.part(), entries)...)
	slices.SortStableFunc(sets, func(a, b snapshots.Set) int {
		return cmp.Or(cmp.Compare(b.Sequence(), a.Sequence()), cmp.Compare(b.Last(), a.Last()))
	})
	return sets, err
}

// restore returns the latest sound snapshot that is not past the stored outputs, or else the start of MARGIN_IN.
// A later one would skip outputs that are still to be stored.
func (w *Worker) restore(ctx context.Context, storedUpTo uint64) (position, error) {
	// Waiting out an election is far quicker than reading a long log.
	const patience = 30 * time.Second
	deadline := time.Now().Add(patience)
	waiting := newComplaint(w.log, "waiting for the snapshots")
	mayRetry := func(err error) bool {
		waiting.report(err)
		return time.Now().Before(deadline) && store.Pause(ctx, retryPause) == nil
	}

	sets, err := w.listStarts(ctx, storedUpTo)
	for err != nil && storedUpTo > 0 && mayRetry(err) {
		sets, err = w.listStarts(ctx, storedUpTo)
	}
	if err != nil {
		w.metrics.snapshotFailures.Inc()
		w.log.Warn().Err(err).Msg("cannot list all the snapshots, so it may have to read the whole log")
	}
	for _, set := range sets {
		if ctx.Err() != nil {
			break
		}
		entry := set[0]
		began := time.Now()
		e, label, err := past.Join(ctx, w.store, w.part(), set)
		for errors.Is(err, snapshots.ErrUnreachable) && mayRetry(err) {
			e, label, err = past.Join(ctx, w.store, w.part(), set)
		}
		if err == nil {
			w.log.Info().Str("snapshot", entry.Name).Stringer("took", time.Since(began).Round(time.Millisecond)).Msg("restored a snapshot")
			if entry.Label.Part == w.part() { // otherwise one of its own is due at once
				w.lastSnapshot = entry
			}
			return positionAt(e, label.Input, label), nil
		}
		if errors.Is(err, snapshots.ErrOfArchived) {
			break
		}
		w.metrics.snapshotFailures.Inc()
		w.log.Warn().Err(err).Str("snapshot", entry.Name).Msg("passing over a snapshot, for an older one or the log")
	}
	w.lastSnapshot = snapshots.Entry{Stored: time.Now()}
	for {
		start, err := w.startOfStream(ctx)
		if err == nil || !mayRetry(err) {
			return start, err
		}
	}
}

// startOfStream returns an engine that has had all that is archived, and no more.
func (w *Worker) startOfStream(ctx context.Context) (position, error) {
	config := past.ForPart(w.part())
	config.NoCache = true
	trimmed, err := w.store.Trimmed(ctx)
	if err != nil || trimmed.Sequence == 0 {
		return positionAt(engine.NewWith(config.Engine), store.Mark{}, snapshots.Label{}), err
	}
	log, err := past.Open(ctx, w.store, trimmed.Sequence, config)
	if err != nil {
		return position{}, err
	}
	base := log.Starts[0]
	e, err := log.Load(ctx, base)
	if err != nil {
		return position{}, fmt.Errorf("%w; it stands in for the archived log, so run 'margind archive' again on the archive's folder, which puts it back", err)
	}
	return positionAt(e, base.Input, base.Label), nil
}

// takeSnapshots does so while this worker is the first of its shard.
func (w *Worker) takeSnapshots(ctx context.Context) error {
	const checkInterval, pauseAfterFailure = 250 * time.Millisecond, 30 * time.Second
	wasOwner := true
	for pause := checkInterval; store.Pause(ctx, pause) == nil; {
		pause = checkInterval
		if !w.lease.LeadsShard() {
			wasOwner = false
			continue
		}
		if !wasOwner && w.isSnapshotDue() {
			w.adoptLatestSnapshot(ctx)
			wasOwner = true
		}
		if !w.isSnapshotDue() {
			continue
		}
		if err := w.takeSnapshot(ctx); err != nil && ctx.Err() == nil {
			w.metrics.snapshotFailures.Inc()
			w.log.Warn().Err(err).Msg("a snapshot failed; a restart will take longer")
			pause = min(pauseAfterFailure, w.config.SnapshotInterval)
		}
	}
	return nil
}

// adoptLatestSnapshot counts from the one that the shard's last first worker took.
func (w *Worker) adoptLatestSnapshot(ctx context.Context) {
	entries, _ := snapshots.ListIn(ctx, w.store.JetStream(), snapshots.BucketOf(snapshots.Recent, w.part())) // at worst, a snapshot comes early
	applied := w.outbox.Applied().Sequence
	at := slices.IndexFunc(entries, func(e snapshots.Entry) bool {
		return e.Kind == snapshots.Recent && e.Label.Part == w.part() && e.Sequence <= applied
	})
	if at >= 0 && entries[at].Sequence > w.lastSnapshot.Sequence {
		w.lastSnapshot = entries[at]
	}
}

// isSnapshotDue waits until the last one is usable, so that pruning never leaves only unusable ones.
// While there is a backlog, working it off comes first, for up to SnapshotInterval.
func (w *Worker) isSnapshotDue() bool {
	const backlog = 20_000
	applied := w.outbox.Applied().Sequence
	last := w.lastSnapshot
	if applied <= last.Sequence || w.ownDone(w.outbox.Stored()) < last.Sequence {
		return false
	}
	isOld := time.Since(last.Stored) >= w.config.SnapshotInterval
	isFarBack := applied-last.Sequence >= w.config.SnapshotEvents
	hasBacklog := w.lastInput.Load() >= applied+min(backlog, w.config.SnapshotEvents)
	return isOld || isFarBack && !hasBacklog
}

// takeSnapshot holds the engine for one piece at a time, so trades go on in between.
func (w *Worker) takeSnapshot(ctx context.Context) error {
	began := time.Now()
	w.mu.Lock()
	if w.days.isWaiting() { // a worker that restarts must come by that roll again
		w.mu.Unlock()
		return nil
	}
	snapshot := w.engine.StartSnapshot()
	label := w.label()
	w.mu.Unlock()
	defer func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		snapshot.Close()
	}()
	entry, err := snapshots.Put(ctx, w.store.JetStream(), snapshots.Recent, label, w.bucketLayout(), func() ([]byte, error) {
		w.mu.Lock()
		defer w.mu.Unlock()
		return snapshot.Next(snapshots.PieceBytes)
	})
	if err != nil {
		return err
	}
	w.lastSnapshot = entry
	w.metrics.snapshotSequence.Set(float64(entry.Sequence))
	w.log.Info().Str("snapshot", entry.Name).Stringer("took", time.Since(began).Round(time.Millisecond)).Msg("stored a snapshot")
	if !w.config.Shard.IsWhole() {
		return snapshots.PruneDays(ctx, w.store, w.config.SnapshotDays)
	}
	return snapshots.Prune(ctx, w.store.JetStream())
}
