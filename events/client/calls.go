package client

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// CallConsumer reads call events through a durable consumer, which remembers on the
// server how far its reader has come.
type CallConsumer struct {
	consumer jetstream.Consumer
}

// NewCallConsumer binds to the durable consumer of MARGIN_OUT with the given name. If
// there is none it creates one, which starts at the first call ever made. A ready-made
// consumer needs no right to create. It must be filtered to [events.AllCalls] and take
// acknowledgements, and keeps order across a crash only if its MaxAckPending is 1.
func NewCallConsumer(ctx context.Context, js jetstream.JetStream, name string) (*CallConsumer, error) {
	consumer, err := js.Consumer(ctx, events.OutputStream, name)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		consumer, err = js.CreateConsumer(ctx, events.OutputStream, jetstream.ConsumerConfig{
			Durable: name, FilterSubject: events.AllCalls, AckPolicy: jetstream.AckExplicitPolicy, MaxAckPending: 1,
		})
	}
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, fmt.Errorf("the stream %s does not exist; %w", events.OutputStream, ErrNoStream)
	}
	if err != nil {
		return nil, fmt.Errorf("binding to the consumer %q of %s: %w", name, events.OutputStream, err)
	}
	config := consumer.CachedInfo().Config
	filtered := config.FilterSubject == events.AllCalls || slices.Equal(config.FilterSubjects, []string{events.AllCalls})
	if !filtered || config.AckPolicy == jetstream.AckNonePolicy {
		return nil, fmt.Errorf("the consumer %q of %s could miss calls; name a new one, or one that is filtered to %s and takes acknowledgements",
			name, events.OutputStream, events.AllCalls)
	}
	return &CallConsumer{consumer: consumer}, nil
}

// Run hands each call event to handle, one at a time and in order, and acknowledges it
// once handle returns nil. It returns ctx's error when ctx ends, or the first error of
// handle; that event is then the first of the next Run.
//
// No event is lost, but one comes again if the process dies between handling and
// acknowledging it. A handler that must act only once keeps the event's ID with its result.
func (c *CallConsumer) Run(ctx context.Context, handle func(context.Context, *events.Call) error) error {
	messages, err := c.consumer.Messages(jetstream.PullMaxMessages(1), jetstream.WithMessagesErrOnMissingHeartbeat(false))
	if err != nil {
		return fmt.Errorf("reading calls: %w", err)
	}
	defer messages.Stop()
	var handled events.ID
	for ctx.Err() == nil {
		message, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			return fmt.Errorf("reading calls: %w", err)
		}
		call, err := decodeCall(message)
		if err == nil && call.ID != handled {
			err = handle(ctx, call)
		}
		if err != nil {
			return errors.Join(err, message.Nak())
		}
		handled = call.ID
		// If this fails the server sends the event again, and it is acknowledged then.
		_ = message.DoubleAck(context.WithoutCancel(ctx))
	}
	return ctx.Err()
}

func decodeCall(message jetstream.Msg) (*events.Call, error) {
	out, err := events.DecodeOutput(message.Data())
	if err != nil {
		return nil, fmt.Errorf("a message on %s: %w", message.Subject(), err)
	}
	call, ok := out.(*events.Call)
	if !ok {
		return nil, fmt.Errorf("a message on %s is a %s event, not a call", message.Subject(), out.Head().Type)
	}
	return call, nil
}
