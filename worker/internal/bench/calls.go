package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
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

	bare, began := &bareCommitter{js: s.js, payload: sample.Data, subjects: b.accounts}, time.Now()
	for left := int(calls); left > 0; left -= store.MaxBatch - 1 {
		if err := bare.commit(ctx, min(left, store.MaxBatch-1)); err != nil {
			return nil, err
		}
	}
	took := time.Since(began)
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
	// Trades in the share that everyone holds always change the shortfall.
	firstSerial, trades := k.serial+1, make([]*nats.Msg, max(1, int(b.steady.Seconds()*steadyRate)))
	for i := range trades {
		trades[i] = k.trade(k.random.IntN(k.accounts), 0)
	}
	idle, err := bare.roundTrips(ctx, trades[0].Data, b.steady/2)
	if err != nil {
		return err
	}
	var loaded, measured []time.Duration
	if err := s.withBareLoad(ctx, trades, func() (err error) {
		loaded, err = bare.roundTrips(ctx, trades[0].Data, b.steady)
		return err
	}); err != nil {
		return err
	}

	s.inputs += uint64(len(trades))
	if err := s.withNewCalls(ctx, len(trades), func(next func() (arrival, error)) error {
		sent, err := s.publishSteadily(trades)
		for i := 0; i < len(trades) && err == nil; i++ {
			var call arrival
			var serial int
			if call, err = next(); err == nil {
				_, id, _ := bytes.Cut(call.data, []byte(`"cause":{"id":"T`))
				serial, err = strconv.Atoi(string(id[:min(len(id), 10)]))
			}
			if err == nil {
				measured = append(measured, call.at.Sub(sent[serial-firstSerial]))
			}
		}
		return err
	}); err != nil {
		return err
	}
	p50, p99 := percentiles(measured)
	b.reportf(fmt.Sprintf("trade published to call received, at %d/s", steadyRate), "p50 %s, p99 %s", p50, p99)
	for i, baseline := range [][]time.Duration{idle, loaded} {
		when := [...]string{"when idle", "under that load"}[i]
		bareP50, bareP99 := percentiles(baseline)
		b.reportf("bare publish plus one guarded commit, "+when, "p50 %s, p99 %s", bareP50, bareP99)
		b.judge("p99 / bare p99 "+when, p99.Seconds()/bareP99.Seconds(), atMost(3))
	}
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
