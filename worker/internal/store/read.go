package store

import (
	"context"
	"errors"
	"fmt"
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
	check := func() error { return s.checkReadable(ctx, after) }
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
		now := time.Now()
		if now.Sub(latest) > d {
			first = now
		}
		latest = now
		if now.Sub(first) > d {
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
	for {
		if after > 0 {
			config.DeliverPolicy = jetstream.DeliverByStartSequencePolicy
			config.OptStartSeq = after + 1
		}
		c := consumer{js: js, stream: stream, check: check, handle: r.Handle, reached: after}
		c.isWholeLog = stream == events.InputStream && config.FilterSubject == ""
		err := c.run(ctx, config)
		after = c.reached
		_, isInterrupted := errors.AsType[interruption](err)
		switch {
		case errors.Is(err, ErrStop):
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case !isInterrupted || IsRefusal(err) || js.Conn().IsClosed():
			return err
		}
		if err := r.Retry(fmt.Errorf("reading %s: %w", stream, err)); err != nil {
			return err
		}
		if err := Pause(ctx, pause); err != nil {
			return err
		}
	}
}

// LastMessage returns the last message of a stream on a subject. For ">" a server looks only at the stream's
// last sequence, and finds nothing if that was purged. A narrower wildcard is slower, but is searched for.
func LastMessage(ctx context.Context, js jetstream.JetStream, stream, subject string) (Message, error) {
	m, err := getMessage(ctx, js, stream, messageQuery{LastOn: subject})
	if subject == ">" && errors.Is(err, jetstream.ErrMsgNotFound) {
		return getMessage(ctx, js, stream, messageQuery{LastOn: "*.>"})
	}
	return m, err
}

// LastOutput returns the sequence of the last message of MARGIN_OUT on a subject, or 0.
func LastOutput(ctx context.Context, js jetstream.JetStream, subject string) (uint64, error) {
	m, err := LastMessage(ctx, js, events.OutputStream, subject)
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return 0, nil
	case errors.Is(err, jetstream.ErrStreamNotFound):
		return 0, missingStream(events.OutputStream)
	case err != nil:
		return 0, fmt.Errorf("reading %s: %w", events.OutputStream, err)
	}
	return m.Sequence, nil
}
