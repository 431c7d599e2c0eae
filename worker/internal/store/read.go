package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// Message is a stored message.
type Message struct {
	Place
	Subject string
	Header  nats.Header
	Data    []byte
}

// Place is where a message stands in its stream.
type Place struct {
	Mark
	// Pending is about how many follow it.
	Pending uint64
}

// ErrStop ends a read from within its handler, with no error.
var ErrStop = errors.New("stop reading")

// Reading says how to read a stream in order.
type Reading struct {
	// Handle gets each message once, one at a time. It may block. Its error ends the read.
	Handle func(Message) error
	// Retry is told of each interruption. The read goes on from where it was unless Retry returns an error.
	Retry func(error) error
}

// ReadInput reads MARGIN_IN from the message after the given one, with no gap, until ctx ends.
// Whenever it has to ask the server anew, it first checks that the log is still the same one.
func (s *Store) ReadInput(ctx context.Context, after Mark, r Reading) error {
	handle := r.Handle
	r.Handle = func(m Message) error {
		if m.Sequence != after.Sequence+1 {
			return interruption{fmt.Errorf("message %d came after message %d", m.Sequence, after.Sequence)}
		}
		after = m.Mark
		return handle(m)
	}
	check := func() error {
		return Confirm(ctx, func() error {
			_, err := s.CheckInput(ctx, after)
			return err
		})
	}
	return follow(ctx, s.js, events.InputStream, jetstream.ConsumerConfig{}, after.Sequence, check, r)
}

// Selection is a part of a stream.
type Selection struct {
	Stream string
	// Filter is a subject, or "" for all.
	Filter string
	// LatestOnly starts from each subject's latest message, not from the first.
	LatestOnly bool
	// After, unless 0, starts from the message after this sequence.
	After       uint64
	HeadersOnly bool
}

// Read reads the selected messages in order, until ctx ends.
func Read(ctx context.Context, js jetstream.JetStream, from Selection, r Reading) error {
	config := jetstream.ConsumerConfig{FilterSubject: from.Filter, HeadersOnly: from.HeadersOnly}
	if from.LatestOnly {
		config.DeliverPolicy = jetstream.DeliverLastPerSubjectPolicy
	}
	return follow(ctx, js, from.Stream, config, from.After, func() error { return nil }, r)
}

// GiveUpAfter returns a Retry for a command that must end: it fails once interruptions have followed one another for d.
func GiveUpAfter(d time.Duration) func(error) error {
	var first, latest time.Time
	return func(err error) error {
		if time.Since(latest) > d {
			first = time.Now()
		}
		if latest = time.Now(); time.Since(first) > d {
			return err
		}
		return nil
	}
}

// interruption is a fault of one consumer, which a new one may not have.
type interruption struct{ error }

func (i interruption) Unwrap() error { return i.error }

// follow reads through one throwaway consumer after another. The library's ordered consumer
// does that too, but would pass over purged messages and into a re-created stream in silence.
//
// check runs when a consumer has been made and not yet read from, so that what it finds holds for that consumer.
func follow(ctx context.Context, js jetstream.JetStream, stream string, config jetstream.ConsumerConfig,
	after uint64, check func() error, r Reading,
) error {
	const pause = 200 * time.Millisecond
	config.AckPolicy, config.MemoryStorage, config.Replicas = jetstream.AckNonePolicy, true, 1
	config.InactiveThreshold = time.Minute
	for {
		if after > 0 {
			config.DeliverPolicy, config.OptStartSeq = jetstream.DeliverByStartSequencePolicy, after+1
		}
		c := consumer{js: js, stream: stream, check: check, handle: r.Handle, reached: after}
		err := c.run(ctx, config)
		after = c.reached
		switch _, interrupted := errors.AsType[interruption](err); {
		case errors.Is(err, ErrStop):
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case !interrupted || IsRefusal(err) || js.Conn().IsClosed():
			return err
		}
		if err := errors.Join(r.Retry(fmt.Errorf("reading %s: %w", stream, err)), Pause(ctx, pause)); err != nil {
			return err
		}
	}
}

type consumer struct {
	js     jetstream.JetStream
	stream string
	check  func() error
	handle func(Message) error

	mu        sync.Mutex // held while a message is handled
	delivered uint64
	reached   uint64
	over      error // why no more is handled
	ended     chan error
}

func (c *consumer) run(ctx context.Context, config jetstream.ConsumerConfig) error {
	reconnected := c.js.Conn().StatusChanged(nats.CONNECTED, nats.CLOSED)
	defer c.js.Conn().RemoveStatusListener(reconnected)

	request, cancel := context.WithTimeout(ctx, RequestTimeout)
	source, err := c.js.CreateConsumer(request, c.stream, config)
	cancel()
	if err == nil {
		defer c.discard(source.CachedInfo().Name)
	}
	if checkErr := c.check(); checkErr != nil || err != nil {
		return interruption{errors.Join(checkErr, err)}
	}

	c.ended = make(chan error, 1)
	const bufferBytes = 2 << 20
	flow, err := source.Consume(c.receive,
		jetstream.PullMaxBytes(max(bufferBytes, 2*int(c.js.Conn().MaxPayload()))),
		jetstream.PullExpiry(10*time.Second), jetstream.PullHeartbeat(time.Second),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) { c.end(interruption{err}) }))
	if err != nil {
		return interruption{err}
	}
	defer flow.Stop()
	err = c.watch(ctx, reconnected)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.over == nil { // the handler's own error outranks whatever else went wrong meanwhile
		c.over = err
	}
	return c.over
}

// watch waits for the consumer to end. It gives up on one that sends heartbeats but not
// the messages that the stream is known to have, as one on a cut-off replica does.
func (c *consumer) watch(ctx context.Context, reconnected <-chan nats.Status) error {
	tick := time.NewTicker(2 * time.Second)
	defer tick.Stop()
	var lastReached, awaited uint64
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case err := <-c.ended:
			return err
		case <-reconnected:
			return interruption{errors.New("the connection was lost")}
		case <-tick.C:
		}
		if !c.mu.TryLock() {
			continue
		}
		var err error
		switch {
		case c.reached != lastReached:
			lastReached, awaited = c.reached, 0
		case awaited > c.reached:
			err = fmt.Errorf("message %d does not arrive", c.reached+1)
		}
		c.mu.Unlock()
		if err != nil {
			return interruption{err}
		}
		if awaited == 0 && c.stream == events.InputStream {
			if stream, err := Stream(ctx, c.js, c.stream); err == nil && stream.CachedInfo().State.LastSeq > lastReached {
				awaited = stream.CachedInfo().State.LastSeq
			}
		}
	}
}

func (c *consumer) receive(m jetstream.Msg) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.over != nil {
		return
	}
	place, number, err := deliveryOf(m)
	if c.delivered++; err != nil || number != c.delivered {
		err = interruption{errors.New("a message was lost on its way")}
	} else {
		err = c.handle(Message{place, m.Subject(), m.Headers(), m.Data()})
	}
	if err == nil {
		c.reached = place.Sequence
		return
	}
	c.over = err
	c.end(err)
}

func (c *consumer) end(err error) {
	select {
	case c.ended <- err:
	default:
	}
}

// discard asks the server to delete the consumer, without waiting: it would expire by itself.
func (c *consumer) discard(name string) {
	_ = c.js.Conn().PublishRequest(jetstream.DefaultAPIPrefix+"CONSUMER.DELETE."+c.stream+"."+name, c.js.Conn().NewInbox(), nil)
}

// LastOutput returns the sequence of the last message of MARGIN_OUT on a subject, or 0.
func LastOutput(ctx context.Context, js jetstream.JetStream, subject string) (uint64, error) {
	stream, err := Stream(ctx, js, events.OutputStream)
	if err != nil {
		return 0, err
	}
	m, err := stream.GetLastMsgForSubject(ctx, subject)
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return 0, nil
	case err != nil:
		return 0, fmt.Errorf("reading %s: %w", events.OutputStream, err)
	}
	return m.Sequence, nil
}
