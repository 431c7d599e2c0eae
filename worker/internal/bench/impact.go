package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/replay"
)

// impact times the report of one change's impact on the 10th and on the 30th busy day, each time on the log as it is then.
// Its book has a tenth of the usual accounts, since the log has 300 trades for each.
func (b *bench) impact(ctx context.Context) error {
	k, err := newBook(max(b.accounts/10, 200), oneInTwenty)
	if err != nil {
		return err
	}
	return b.withSite(ctx, 1, func(s *site) error {
		if _, err := s.startWorker(ctx); err != nil {
			return err
		}
		if err := s.publish(ctx, k.open, k.fill); err != nil {
			return err
		}
		var took []time.Duration
		ended := 0
		for _, day := range []int{10, 30} {
			if err := s.publish(ctx, k.busyDays(day-1-ended)); err != nil {
				return err
			}
			from := k.today
			if err := s.publish(ctx, k.busyDays(1)); err != nil {
				return err
			}
			ended = day
			if err := s.awaitDaySnapshot(ctx); err != nil {
				return err
			}
			change := k.raise(k.all)
			trial := replay.Trial{Change: events.DecodeMessage(change.Subject, change.Data).(*events.ParametersChanged), From: from}
			quick, whole, err := s.weighBothWays(ctx, trial)
			if err != nil {
				return err
			}
			b.reportf(fmt.Sprintf("the impact over day %d, %d accounts", day, k.accounts), "%.2f s (%.2f s from the log's start; %d inputs)", quick.Seconds(), whole.Seconds(), s.inputs)
			took = append(took, quick)
		}
		b.judge("day 30 / day 10", took[1].Seconds()/took[0].Seconds(), atMost(1.5))
		return nil
	})
}

// awaitDaySnapshot waits for the one before the roll with which the log ends.
func (s *site) awaitDaySnapshot(ctx context.Context) error {
	return poll(ctx, func() (bool, error) {
		entries, err := snapshots.ListIn(ctx, s.js, snapshots.DayBucket)
		return len(entries) > 0 && entries[0].Sequence+1 >= s.inputs, err
	})
}

// weighBothWays returns the median of three reports from the snapshots, and the time of one without, which must agree.
func (s *site) weighBothWays(ctx context.Context, trial replay.Trial) (quick, whole time.Duration, _ error) {
	var times []time.Duration
	var reports []string
	for _, options := range []replay.Options{{NoSnapshots: true}, {}, {}, {}} {
		began := time.Now()
		past, err := replay.Open(ctx, s.js, options)
		if err != nil {
			return 0, 0, err
		}
		impact, err := past.Weigh(ctx, replay.Limit{}, trial)
		if err != nil {
			return 0, 0, err
		}
		times = append(times, time.Since(began))
		reports = append(reports, fmt.Sprint(impact))
	}
	if len(slices.Compact(reports)) != 1 {
		return 0, 0, errors.New("the report from a snapshot differs from that from the log's start")
	}
	slices.Sort(times[1:])
	return times[2], times[0], nil
}
