package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/replay"
)

// oneInTwenty makes 5 % of the trades cause a call event.
const oneInTwenty = 20

// withBacklog runs use on a site whose log opens every position of a book.
func (b *bench) withBacklog(ctx context.Context, servers, accounts, calledOneIn int, use func(*site, *book) error) error {
	k, err := newBook(accounts, calledOneIn)
	if err != nil {
		return err
	}
	return b.withSite(ctx, servers, func(s *site) error {
		if err := s.publish(ctx, k.open, k.fill); err != nil {
			return err
		}
		return use(s, k)
	})
}

func (b *bench) reportDrained(what string, s *site, d drained) {
	b.reportf(what, "%.0f inputs/s (%d in %.1f s; %d outputs, all right; %.0f MB live, %.0f MB at most)",
		rate(s.inputs, d.took), s.inputs, d.took.Seconds(), d.outputs, megabytes(d.used.Live), megabytes(d.used.Peak))
}

func (b *bench) backlog(ctx context.Context) error {
	return b.withBacklog(ctx, 1, b.accounts, oneInTwenty, func(s *site, _ *book) error {
		d, err := s.drain(ctx, 1)
		if err != nil {
			return err
		}
		b.reportDrained("one worker, 5 % of trades causing a call event", s, d)
		if !b.isSync {
			relay, err := s.relay(ctx)
			if err != nil {
				return err
			}
			b.reportf("bare relay", "%.0f inputs/s", rate(s.inputs, relay))
			b.judge("worker / relay", relay.Seconds()/d.took.Seconds(), atLeast(3))
		}

		read, err := s.readAndDecode(ctx)
		if err != nil {
			return err
		}
		began, outputs := time.Now(), uint64(0)
		if _, _, err := replay.Run(replay.Stream(ctx, s.js), func(events.Output) error { outputs++; return nil }); err != nil {
			return err
		}
		took := time.Since(began)
		if outputs != d.outputs {
			return fmt.Errorf("the replay has %d outputs, and the worker %d", outputs, d.outputs)
		}
		b.reportf("replay", "%.0f inputs/s", rate(s.inputs, took))
		b.reportf("bare ordered read with encoding/json", "%.0f inputs/s", rate(s.inputs, read))
		b.judge("replay / read", read.Seconds()/took.Seconds(), atLeast(1))
		return nil
	})
}

func (b *bench) fleet(ctx context.Context) error {
	run := func(where string, counts ...int) func(*site, *book) error {
		return func(s *site, _ *book) error {
			for _, count := range counts {
				d, err := s.drain(ctx, count)
				if err != nil {
					return err
				}
				b.reportDrained(fmt.Sprintf("%s, workers: %d", where, count), s, d)
				if err := s.forget(ctx); err != nil {
					return err
				}
			}
			return nil
		}
	}
	if err := b.withBacklog(ctx, 1, b.accounts, oneInTwenty, run("one server", 1, 2, 4)); err != nil {
		return err
	}
	return b.withBacklog(ctx, 3, b.accounts, oneInTwenty, run("three servers", 1, 2))
}

func (b *bench) tenfold(ctx context.Context) error {
	var results [2]drained
	for i, accounts := range []int{b.accounts, 10 * b.accounts} {
		if err := b.withBacklog(ctx, 1, accounts, oneInTwenty, func(s *site, _ *book) (err error) {
			if results[i], err = s.drain(ctx, 1); err == nil {
				b.reportDrained(fmt.Sprintf("%d accounts", accounts), s, results[i])
			}
			return err
		}); err != nil {
			return err
		}
	}
	b.judge("time, tenfold / usual", results[1].took.Seconds()/results[0].took.Seconds(), atMost(12))
	b.judge("live memory, tenfold / usual", float64(results[1].used.Live)/float64(results[0].used.Live), atMost(11))
	return nil
}

func (b *bench) restart(ctx context.Context) error {
	k, err := newBook(b.accounts, oneInTwenty)
	if err != nil {
		return err
	}
	return b.withSite(ctx, 1, func(s *site) error {
		if err := s.publish(ctx, k.open, k.busyDays(10)); err != nil {
			return err
		}
		s.role.SnapshotEvents = s.inputs
		if err := s.snapshotAtEnd(ctx); err != nil {
			return err
		}
		// The restored worker's next day shows that the snapshot held the right state.
		fromSnapshot, err := s.timeToReady(ctx, func() error { return s.publish(ctx, only(k.roll(1))) })
		if err = errors.Join(err, s.deleteSnapshots(ctx)); err != nil {
			return err
		}
		fromLog, err := s.timeToReady(ctx, func() error { return nil })
		if err != nil {
			return err
		}
		outputs, err := s.check(ctx)
		if err != nil {
			return err
		}
		b.reportf("ready from a snapshot", "%.2f s", fromSnapshot.Seconds())
		b.reportf("ready from the log of ten busy days", "%.2f s (%d inputs; %d outputs, all right)", fromLog.Seconds(), s.inputs, outputs)
		b.judge("log / snapshot", fromLog.Seconds()/fromSnapshot.Seconds(), atLeast(10))
		return nil
	})
}

func (s *site) snapshotAtEnd(ctx context.Context) error {
	w, err := s.startWorker(ctx)
	if err != nil {
		return err
	}
	if _, err = s.awaitStored(ctx); err == nil {
		err = s.awaitSnapshot(ctx)
	}
	_, stopErr := w.stop()
	return errors.Join(err, stopErr)
}

// awaitSnapshot waits for one of the whole log.
func (s *site) awaitSnapshot(ctx context.Context) error {
	return poll(ctx, func() (bool, error) {
		entries, err := snapshots.List(ctx, s.js)
		return len(entries) > 0 && entries[0].Sequence == s.inputs, err
	})
}

// timeToReady starts a worker, and stops it once it has stored the outputs of whatever then publishes.
func (s *site) timeToReady(ctx context.Context, then func() error) (time.Duration, error) {
	began := time.Now()
	w, err := s.startWorker(ctx)
	if err == nil {
		err = w.awaitReady()
	}
	took := time.Since(began)
	if err == nil {
		err = then()
	}
	if err != nil {
		return 0, err
	}
	_, err = s.awaitStored(ctx)
	_, stopErr := w.stop()
	return took, errors.Join(err, stopErr)
}
