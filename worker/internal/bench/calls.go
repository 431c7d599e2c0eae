package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

const steadyRate = 5000

// allCalls runs the workloads on a book in which no account has collateral.
func (b *bench) allCalls(ctx context.Context) error {
	return b.withBacklog(ctx, 1, b.accounts, 1, func(s *site, k *book) error {
		// One snapshot is taken after the backlog and awaited, so that none falls into a measurement.
		s.role.SnapshotEvents = s.inputs
		began := time.Now()
		if _, err := s.startWorker(ctx); err != nil {
			return err
		}
		ended, err := s.awaitStored(ctx)
		if err = errors.Join(err, s.awaitSnapshot(ctx)); err != nil {
			return err
		}
		err = s.withBareStream(ctx, func() error {
			bare, err := b.compareBatches(ctx, s, ended.Sub(began))
			if err != nil {
				return err
			}
			return b.latency(ctx, s, k, bare)
		})
		if err == nil {
			err = b.parameterChanges(ctx, s, k)
		}
		if err != nil {
			return err
		}
		outputs, err := s.check(ctx)
		if err == nil {
			b.reportf("outputs of these workloads", "%d, all right", outputs)
		}
		return err
	})
}

// compareBatches stores as many messages as the worker did, of the size of its last, in full batches.
func (b *bench) compareBatches(ctx context.Context, s *site, worker time.Duration) (*bareCommitter, error) {
	out, err := store.Stream(ctx, s.js, events.OutputStream)
	if err != nil {
		return nil, err
	}
	info, err := out.Info(ctx, jetstream.WithSubjectFilter("margin.v1.checkpoint.*"))
	if err != nil {
		return nil, err
	}
	calls := info.State.Msgs
	for _, checkpoints := range info.State.Subjects {
		calls -= checkpoints
	}
	sample, err := out.GetLastMsgForSubject(ctx, events.AllCalls)
	if err != nil {
		return nil, err
	}

	bare := &bareCommitter{js: s.js, payload: sample.Data, subjects: b.accounts}
	took, err := bare.storeAll(ctx, int(calls))
	if err != nil {
		return nil, err
	}
	b.reportf("one worker, every trade causing a call event", "%.0f calls/s (%d of %d bytes, from %d inputs)", rate(calls, worker), calls, len(sample.Data), s.inputs)
	b.reportf("bare guarded atomic batches of 1000", "%.0f messages/s", rate(calls, took))
	b.judge("worker / batches", took.Seconds()/worker.Seconds(), atLeast(0.7))
	return bare, nil
}

// arrival is a call as a consumer got it.
type arrival struct {
	data []byte
	at   time.Time
}

// withNewCalls lets use receive the calls that are stored from now on. There must be at most limit of them.
func (s *site) withNewCalls(ctx context.Context, limit int, use func(next func() (arrival, error)) error) error {
	arrivals := make(chan arrival, limit)
	config := jetstream.OrderedConsumerConfig{FilterSubjects: []string{events.AllCalls}, DeliverPolicy: jetstream.DeliverNewPolicy}
	stop, err := s.consume(ctx, events.OutputStream, config, func(m jetstream.Msg) { arrivals <- arrival{m.Data(), time.Now()} })
	if err != nil {
		return err
	}
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	return use(func() (arrival, error) {
		select {
		case a := <-arrivals:
			return a, nil
		case <-ctx.Done():
			return arrival{}, fmt.Errorf("waiting for a call: %w", ctx.Err())
		}
	})
}

func percentiles(samples []time.Duration) (p50, p99 time.Duration) {
	slices.Sort(samples)
	return samples[len(samples)/2].Round(10 * time.Microsecond), samples[len(samples)*99/100].Round(10 * time.Microsecond)
}

func (b *bench) latency(ctx context.Context, s *site, k *book, bare *bareCommitter) error {
	load := b.steadyTrades(k)
	trades := load.trades
	idle, err := bare.roundTrips(ctx, trades[0].Data, b.steady/2)
	if err != nil {
		return err
	}
	var loaded []time.Duration
	if _, err := s.withBareLoad(ctx, trades, func() (err error) {
		loaded, err = bare.roundTrips(ctx, trades[0].Data, b.steady)
		return err
	}); err != nil {
		return err
	}

	answered, err := s.answerSteadily(ctx, trades, bare)
	if err != nil {
		return err
	}

	got, err := s.timeToCalls(ctx, load, 0)
	if err != nil {
		return err
	}
	p99 := b.reportDelays(fmt.Sprintf("trade published to call received, at %d/s", steadyRate), got.delays)
	b.reportDelays("bare publish plus one guarded commit, when idle", idle)
	bareP99 := b.reportDelays("the same under that load", loaded)
	b.judge("p99 / bare p99 under that load", p99.Seconds()/bareP99.Seconds(), atMost(3))
	b.reportDelays("a bare commit for each trade of that load", answered)
	return nil
}

// publishSteadily returns when each message was due to be sent, so that a late publisher counts as latency too.
func (s *site) publishSteadily(messages []*nats.Msg) (due []time.Time, _ error) {
	const perTick = steadyRate / 1000
	began := time.Now()
	for i, m := range messages {
		due = append(due, began.Add(time.Duration(i/perTick)*time.Millisecond))
		time.Sleep(time.Until(due[i]))
		if _, err := s.js.PublishMsgAsync(m); err != nil {
			return nil, err
		}
	}
	return due, nil
}

// parameterChanges takes the median of five changes of each kind.
func (b *bench) parameterChanges(ctx context.Context, s *site, k *book) error {
	const rounds = 5
	var medians [2]time.Duration
	for i, c := range []struct {
		product item
		holders int
	}{{k.few, (k.accounts + 99) / 100}, {k.all, k.accounts}} {
		var samples []time.Duration
		if err := s.withNewCalls(ctx, c.holders, func(next func() (arrival, error)) error {
			for range rounds {
				change, began := k.raise(c.product), time.Now()
				_, err := s.js.PublishMsg(ctx, change)
				var last arrival
				for n := 0; n < c.holders && err == nil; n++ {
					last, err = next()
				}
				if err != nil {
					return err
				}
				samples, s.inputs = append(samples, last.at.Sub(began)), s.inputs+1
			}
			return nil
		}); err != nil {
			return err
		}
		medians[i], _ = percentiles(samples)
		b.reportf(fmt.Sprintf("change held by %d accounts, to its last call", c.holders), "%s", medians[i])
	}
	b.judge("1 % / all, in percent", 100*medians[0].Seconds()/medians[1].Seconds(), atMost(3))
	return nil
}
