package audit

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/worker/internal/store"
)

// message is a stored message.
type message struct {
	sequence uint64
	subject  string
	data     []byte
}

// LastSequence returns that of a stream's last message, or 0. Only the stream's leader answers this
// request. A stream's information will not do: during an election any replica gives it, however far behind.
func LastSequence(ctx context.Context, js jetstream.JetStream, name string) (uint64, error) {
	last, err := store.LastMessage(ctx, js, name, ">")
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return 0, nil
	case err != nil:
		return 0, fmt.Errorf("asking for the end of %s: %w", name, err)
	}
	return last.Sequence, nil
}

// reader hands on each message of a stream once, in order. It shares no code with the workers' reader.
type reader struct {
	stream  string
	take    func(context.Context, message) error
	reached uint64
}

// readThrough goes on to the message with the given sequence. After an error it may be called again.
func (r *reader) readThrough(ctx context.Context, js jetstream.JetStream, end uint64) error {
	for r.reached < end {
		if err := r.readOne(ctx, js); err != nil {
			return err
		}
		if err := r.readMany(ctx, js, end); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) pass(ctx context.Context, m message) error {
	if err := r.take(ctx, m); err != nil {
		return err
	}
	r.reached = m.sequence
	return nil
}

// readOne asks the leader for the next message. That is slow, but gets even those that a consumer cannot deliver.
func (r *reader) readOne(ctx context.Context, js jetstream.JetStream) error {
	request, cancel := context.WithTimeout(ctx, store.RequestTimeout)
	defer cancel()
	stream, err := js.Stream(request, r.stream)
	if err != nil {
		return fmt.Errorf("asking for %s: %w", r.stream, err)
	}
	m, err := stream.GetMsg(request, r.reached+1, jetstream.WithGetMsgSubject(">"))
	if err != nil {
		return fmt.Errorf("reading %s after message %d: %w", r.stream, r.reached, err)
	}
	return r.pass(ctx, message{m.Sequence, m.Subject, m.Data})
}

// readMany reads through a consumer for as long as that delivers without a break.
func (r *reader) readMany(ctx context.Context, js jetstream.JetStream, end uint64) error {
	if r.reached >= end {
		return nil
	}
	request, cancel := context.WithTimeout(ctx, store.RequestTimeout)
	defer cancel()
	consumer, err := js.CreateConsumer(request, r.stream, jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: r.reached + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 5 * time.Second,
	})
	if err != nil {
		return fmt.Errorf("making a consumer of %s: %w", r.stream, err)
	}
	const fetchSize = 200
	var delivered uint64
	for r.reached < end && ctx.Err() == nil {
		batch, err := consumer.FetchNoWait(fetchSize)
		if err != nil {
			return fmt.Errorf("reading %s: %w", r.stream, err)
		}
		before := delivered
		for m := range batch.Messages() {
			delivered++
			place, err := m.Metadata()
			isNext := err == nil && place.Sequence.Consumer == delivered && place.Sequence.Stream > r.reached
			if !isNext || r.reached >= end {
				return nil
			}
			if err := r.pass(ctx, message{place.Sequence.Stream, m.Subject(), m.Data()}); err != nil {
				return err
			}
		}
		if delivered == before {
			break
		}
	}
	return nil
}
