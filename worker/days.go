package worker

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

// Every worker takes a snapshot just before each day roll, and holds it until it is known to be stored. So none is
// lost with an owner. The first worker of its shard stores it at once, and any other worker if that does not happen.

const (
	// heldDayBytes bounds the snapshots that wait behind the first one.
	heldDayBytes = 64 << 20
	dayInterval  = 50 * time.Millisecond
)

type heldDay struct {
	label  snapshots.Label
	pieces [][]byte
	bytes  int
	taken  time.Time
}

// heldDays is safe for concurrent use.
type heldDays struct {
	mu      sync.Mutex
	waiting []*heldDay
	// isFailing is set while they cannot be stored. Nothing waits for them then, since calls matter more.
	isFailing bool
}

// captureDay begins the snapshot before a roll, and returns what ends it once the roll is applied. Both need the lock.
func (w *Worker) captureDay(roll *events.DayStarted) (finish func()) {
	day := &heldDay{label: w.label(), taken: time.Now()}
	day.label.Next = roll.BusinessDate
	if day.label.Date == 0 || day.label.Next <= day.label.Date {
		return func() {}
	}
	snapshot := w.engine.AddSnapshot()
	return func() {
		defer snapshot.Close()
		if w.engine.Status().BusinessDate != day.label.Next {
			return
		}
		for {
			piece, err := snapshot.Next(snapshots.PieceBytes)
			if errors.Is(err, io.EOF) {
				w.days.add(day)
				return
			}
			if err != nil {
				w.metrics.snapshotFailures.Inc()
				w.log.Warn().Err(err).Msg("a day's snapshot failed; replays of that day will take longer")
				return
			}
			day.pieces = append(day.pieces, piece)
			day.bytes += len(piece)
		}
	}
}

func (d *heldDays) add(day *heldDay) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.waiting = append(d.waiting, day)
	for d.isFailing && d.isCrowded() {
		d.waiting = slices.Delete(d.waiting, 0, 1)
	}
}

func (d *heldDays) isCrowded() bool {
	bytes := 0
	for _, day := range d.waiting[min(1, len(d.waiting)):] {
		bytes += day.bytes
	}
	return bytes > heldDayBytes
}

// first returns nil if none waits.
func (d *heldDays) first() (day *heldDay, isCrowded bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.waiting) == 0 {
		return nil, false
	}
	return d.waiting[0], d.isCrowded()
}

// isWaiting reports whether one is about to be stored.
func (d *heldDays) isWaiting() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.waiting) > 0 && !d.isFailing
}

// settle notes how an attempt to store one went.
func (d *heldDays) settle(day *heldDay, isStored bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.isFailing = !isStored
	if isStored {
		d.waiting = slices.DeleteFunc(d.waiting, func(other *heldDay) bool { return other == day })
	}
}

// awaitRoom holds the reader back in a backlog of many rolls.
func (d *heldDays) awaitRoom(ctx context.Context) error {
	for {
		if _, isCrowded := d.first(); !isCrowded || !d.isWaiting() {
			return nil
		}
		if err := store.Pause(ctx, dayInterval); err != nil {
			return err
		}
	}
}

// storeDays stores the held snapshots, in order.
func (w *Worker) storeDays(ctx context.Context) error {
	const longestPause = 30 * time.Second
	failed := newComplaint(w.log, "cannot store a day's snapshot; replays and voids will take longer")
	pause := dayInterval
	for store.Pause(ctx, pause) == nil {
		err := w.storeDueDays(ctx)
		switch {
		case err == nil:
			pause = dayInterval
		case ctx.Err() == nil:
			w.metrics.snapshotFailures.Inc()
			failed.report(err)
			pause = min(2*pause, longestPause)
		}
	}
	return nil
}

func (w *Worker) storeDueDays(ctx context.Context) error {
	for {
		day, isCrowded := w.days.first()
		if day == nil {
			return nil
		}
		isDue := isCrowded || w.lease.LeadsShard() || time.Since(day.taken) > 2*w.config.Lease
		if !isDue {
			return nil
		}
		err := w.storeDay(ctx, day)
		if err == nil { // whoever stored it may have died before pruning
			err = snapshots.PruneDays(ctx, w.store, w.config.SnapshotDays)
		}
		w.days.settle(day, err == nil)
		if err != nil {
			return err
		}
	}
}

// storeDay does nothing if another worker has stored it.
func (w *Worker) storeDay(ctx context.Context, day *heldDay) error {
	js := w.store.JetStream()
	entries, err := snapshots.ListIn(ctx, js, snapshots.DayBucket)
	isStored := func(e snapshots.Entry) bool {
		return e.Kind == snapshots.Day && e.Label.Input == day.label.Input && e.Label.Part == day.label.Part
	}
	if err != nil || slices.ContainsFunc(entries, isStored) {
		return err
	}
	// Where an account has room for only one more bucket, restarts need it more.
	if _, err := snapshots.OpenBucket(ctx, js, w.bucketLayout()); err != nil {
		return err
	}
	left := day.pieces
	entry, err := snapshots.Put(ctx, js, snapshots.Day, day.label, w.bucketLayout(), func() ([]byte, error) {
		if len(left) == 0 {
			return nil, io.EOF
		}
		piece := left[0]
		left = left[1:]
		return piece, nil
	})
	if errors.Is(err, snapshots.ErrFull) && len(entries) > 0 && ctx.Err() == nil {
		if remaining, listErr := snapshots.ListIn(ctx, js, snapshots.DayBucket); listErr == nil && len(remaining) < len(entries) {
			return w.storeDay(ctx, day)
		}
	}
	if err != nil {
		return err
	}
	w.log.Info().Str("snapshot", entry.Name).Stringer("business_date", day.label.Date).Msg("stored the day's close")
	return nil
}
