package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/worker/internal/store"
)

const (
	bareStream = "BARE"
	barePrefix = "bare."
	loadStream = "LOAD"
)

// withBareStream gives a baseline a stream like MARGIN_OUT to write to.
func (s *site) withBareStream(ctx context.Context, use func() error) error {
	if _, err := s.js.CreateStream(ctx, store.SafeConfig(bareStream, "", s.role.Replicas, barePrefix+">")); err != nil {
		return err
	}
	return errors.Join(use(), s.js.DeleteStream(ctx, bareStream))
}

// relay reads each input and publishes it again, with up to 4000 acknowledgements outstanding.
func (s *site) relay(ctx context.Context) (took time.Duration, _ error) {
	err := s.withBareStream(ctx, func() error {
		js, err := jetstream.New(s.js.Conn(), jetstream.WithPublishAsyncTimeout(time.Minute))
		if err != nil {
			return err
		}
		began := time.Now()
		if _, err := s.readAll(ctx, func(m jetstream.Msg) error {
			_, err := js.PublishAsync(barePrefix+m.Subject(), m.Data(), jetstream.WithStallWait(time.Minute))
			return err
		}); err != nil {
			return err
		}
		<-js.PublishAsyncComplete()
		took = time.Since(began)
		stream, err := store.Stream(ctx, js, bareStream)
		if err == nil && stream.CachedInfo().State.Msgs != s.inputs {
			err = fmt.Errorf("the relay stored %d of %d messages", stream.CachedInfo().State.Msgs, s.inputs)
		}
		return err
	})
	return took, err
}

// readAndDecode reads each input into a struct with encoding/json.
func (s *site) readAndDecode(ctx context.Context) (time.Duration, error) {
	return s.readAll(ctx, func(m jetstream.Msg) error {
		var trade struct {
			Type, ID, Account, Market, Product, Side, Price, Expiry, Strike string
			PutCall                                                         string `json:"put_call"`
			Time                                                            time.Time
			Quantity                                                        int64
		}
		return json.Unmarshal(m.Data(), &trade)
	})
}

// bareCommitter stores ready-made messages in guarded atomic batches, over as many subjects as there are accounts.
type bareCommitter struct {
	js         jetstream.JetStream
	payload    []byte
	subjects   int
	sent       int
	checkpoint uint64
}

func (c *bareCommitter) commit(ctx context.Context, count int) (err error) {
	batch := make([]*nats.Msg, count, count+1)
	for i := range batch {
		c.sent++
		batch[i] = &nats.Msg{Subject: barePrefix + "v1.out.call.ACC" + strconv.Itoa(1e6+c.sent*7919%c.subjects), Data: c.payload}
	}
	guard := nats.Header{jetstream.ExpectedLastSubjSeqHeader: {strconv.FormatUint(c.checkpoint, 10)}}
	c.checkpoint, err = store.PublishBatch(ctx, c.js, append(batch, &nats.Msg{Subject: barePrefix + "checkpoint", Header: guard, Data: []byte("{}")}))
	return err
}

// storeAll times so many messages in full batches.
func (c *bareCommitter) storeAll(ctx context.Context, count int) (time.Duration, error) {
	began := time.Now()
	for left := count; left > 0; left -= store.MaxBatch - 1 {
		if err := c.commit(ctx, min(left, store.MaxBatch-1)); err != nil {
			return 0, err
		}
	}
	return time.Since(began), nil
}

// storeEachSecond times [bareCommitter.storeAll] so many times.
func (c *bareCommitter) storeEachSecond(ctx context.Context, count, rounds int) (times []time.Duration, _ error) {
	for range rounds {
		took, err := c.storeAll(ctx, count)
		if err := errors.Join(err, store.Pause(ctx, time.Second-took)); err != nil {
			return nil, err
		}
		times = append(times, took)
	}
	return times, nil
}

// roundTrips times one publish and then one guarded commit, again and again.
func (c *bareCommitter) roundTrips(ctx context.Context, trade []byte, lasting time.Duration) (times []time.Duration, _ error) {
	for began := time.Now(); time.Since(began) < lasting; {
		sent := time.Now()
		_, err := c.js.Publish(ctx, barePrefix+"in", trade)
		if err = errors.Join(err, c.commit(ctx, 1)); err != nil {
			return nil, err
		}
		times = append(times, time.Since(sent))
	}
	return times, nil
}

// withBareLoad runs use while copies of the trades are published at the steady rate, to a stream that no worker reads.
// It returns when each was due to be sent.
func (s *site) withBareLoad(ctx context.Context, trades []*nats.Msg, use func() error) (due []time.Time, _ error) {
	const prefix = "load."
	if _, err := s.js.CreateStream(ctx, store.SafeConfig(loadStream, "", s.role.Replicas, prefix+">")); err != nil {
		return nil, err
	}
	copies, published := make([]*nats.Msg, len(trades)), make(chan error)
	for i, m := range trades {
		copies[i] = &nats.Msg{Subject: prefix + m.Subject, Data: m.Data}
	}
	go func() {
		var err error
		due, err = s.publishSteadily(copies)
		published <- err
	}()
	err := errors.Join(use(), <-published, s.js.DeleteStream(ctx, loadStream))
	return due, err
}

// answerSteadily plays a worker that computes nothing: it reads each trade, and commits a ready-made call for it.
// Unlike a round trip's, a delay here counts for every trade that waits behind a slow commit, as a worker's does.
func (s *site) answerSteadily(ctx context.Context, trades []*nats.Msg, c *bareCommitter) ([]time.Duration, error) {
	var stored []time.Time
	due, err := s.withBareLoad(ctx, trades, func() error {
		arrived := make(chan struct{}, len(trades))
		stop, err := s.consume(ctx, loadStream, jetstream.OrderedConsumerConfig{}, func(jetstream.Msg) { arrived <- struct{}{} })
		if err != nil {
			return err
		}
		defer stop()
		for len(stored) < len(trades) {
			select {
			case <-arrived:
			case <-ctx.Done():
				return ctx.Err()
			}
			count := min(1+len(arrived), store.MaxBatch-1)
			for range count - 1 {
				<-arrived
			}
			if err := c.commit(ctx, count); err != nil {
				return err
			}
			stored = append(stored, slices.Repeat([]time.Time{time.Now()}, count)...)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	delays := make([]time.Duration, len(due))
	for i := range due {
		delays[i] = stored[i].Sub(due[i])
	}
	return delays, nil
}
