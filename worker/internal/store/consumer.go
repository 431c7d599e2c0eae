package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// consumer is one throwaway consumer of a stream, read until anything goes wrong with it.
type consumer struct {
	js     jetstream.JetStream
	stream string
	// isWholeLog is set if it reads all of MARGIN_IN, and so is owed every message of that.
	isWholeLog bool
	check      func() error
	handle     func(Message) error
	ended      chan error

	mu     sync.Mutex // held while a message is handled
	puller *puller
	// heard counts all that has arrived, and delivered the stored messages among that.
	heard, delivered uint64
	reached          uint64 // the sequence of the last message handled
	over             error  // why no more is handled
}

func (c *consumer) run(ctx context.Context, config jetstream.ConsumerConfig) error {
	conn := c.js.Conn()
	reconnected := conn.StatusChanged(nats.CONNECTED, nats.CLOSED)
	defer conn.RemoveStatusListener(reconnected)

	source, err := c.create(ctx, config)
	if err == nil {
		defer c.discard(source.Name)
	}
	if err := errors.Join(c.check(), err); err != nil {
		return interruption{err}
	}

	c.ended = make(chan error, 1)
	c.puller = newPuller(conn, apiSubject(c.js, "CONSUMER.MSG.NEXT."+c.stream+"."+source.Name), source.Config.MaxRequestBatch)
	subscription, err := conn.Subscribe(c.puller.inbox, c.receive)
	if err != nil {
		return interruption{err}
	}
	defer func() { _ = subscription.Unsubscribe() }() // fails only on a closed connection
	c.mu.Lock()
	// The puller bounds what waits in the subscription, and nothing may be dropped there.
	err = errors.Join(subscription.SetPendingLimits(-1, -1), c.puller.askForMore())
	c.mu.Unlock()
	if err == nil {
		err = c.watch(ctx, reconnected)
	} else {
		err = interruption{err}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.over == nil { // the handler's own error outranks whatever else went wrong meanwhile
		c.over = err
	}
	return c.over
}

func (c *consumer) create(ctx context.Context, config jetstream.ConsumerConfig) (*jetstream.ConsumerInfo, error) {
	const inactiveThresholdExceedsLimit = 10153
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	config.AckPolicy = jetstream.AckNonePolicy
	config.MemoryStorage = true
	config.Replicas = 1
	config.InactiveThreshold = time.Minute
	source, err := c.js.CreateConsumer(ctx, c.stream, config)
	if errorCode(err) == inactiveThresholdExceedsLimit {
		config.InactiveThreshold = 0 // the stream's own limit
		source, err = c.js.CreateConsumer(ctx, c.stream, config)
	}
	if err != nil {
		return nil, fmt.Errorf("making a consumer: %w", err)
	}
	return source.CachedInfo(), nil
}

// watch waits for the consumer to end. It gives up on one that is silent, and on one that sends
// heartbeats but not the messages that the stream is known to have, as one on a cut-off replica does.
func (c *consumer) watch(ctx context.Context, reconnected <-chan nats.Status) error {
	var lastHeard, lastReached, awaited uint64
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case err := <-c.ended:
			return err
		case <-reconnected:
			return interruption{errors.New("the connection was lost")}
		case <-time.After(2 * pullHeartbeat):
		}
		if !c.mu.TryLock() { // the handler is busy
			continue
		}
		heard := c.heard
		reached := c.reached
		c.mu.Unlock()
		switch {
		case heard == lastHeard:
			return interruption{errors.New("the consumer does not answer")}
		case reached != lastReached:
			awaited = 0
		case awaited > reached:
			return interruption{fmt.Errorf("message %d does not arrive", reached+1)}
		}
		lastHeard = heard
		lastReached = reached
		if awaited <= reached && c.isWholeLog {
			awaited = c.lastSequence(ctx)
		}
	}
}

// lastSequence returns 0 if the stream does not answer.
func (c *consumer) lastSequence(ctx context.Context) uint64 {
	stream, err := Stream(ctx, c.js, c.stream)
	if err != nil {
		return 0
	}
	return stream.CachedInfo().State.LastSeq
}

func (c *consumer) receive(m *nats.Msg) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.over != nil {
		return
	}
	c.heard++
	c.over = c.take(m)
	if c.over != nil {
		c.ended <- c.over
	}
}

func (c *consumer) take(m *nats.Msg) error {
	if err := c.puller.note(m); err != nil {
		return interruption{err}
	}
	if isStatus(m) {
		return nil
	}
	c.delivered++
	place, number, err := deliveryOf(m)
	if err != nil || number != c.delivered {
		return interruption{errors.New("a message was lost on its way")}
	}
	if err := c.handle(Message{place, m.Subject, m.Header, m.Data}); err != nil {
		return err
	}
	c.reached = place.Sequence
	return nil
}

// discard asks the server to delete the consumer, without waiting: it would expire by itself.
func (c *consumer) discard(name string) {
	conn := c.js.Conn()
	_ = conn.PublishRequest(apiSubject(c.js, "CONSUMER.DELETE."+c.stream+"."+name), conn.NewInbox(), nil)
}
