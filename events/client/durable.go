package client

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// durable reads one family of outputs through a durable consumer of MARGIN_OUT.
type durable[T events.Output] struct {
	consumer jetstream.Consumer
	// noun names one of its events in an error.
	noun string
}

// bind creates the consumer if there is none, and refuses one that could miss an event.
func bind[T events.Output](ctx context.Context, js jetstream.JetStream, name, subject, noun string) (durable[T], error) {
	consumer, err := js.Consumer(ctx, events.OutputStream, name)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		consumer, err = js.CreateConsumer(ctx, events.OutputStream, jetstream.ConsumerConfig{
			Durable: name, FilterSubject: subject, AckPolicy: jetstream.AckExplicitPolicy, MaxAckPending: 1,
		})
	}
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return durable[T]{}, fmt.Errorf("the stream %s does not exist; %w", events.OutputStream, ErrNoStream)
	}
	if err != nil {
		return durable[T]{}, fmt.Errorf("binding to the consumer %q of %s: %w", name, events.OutputStream, err)
	}
	config := consumer.CachedInfo().Config
	filtered := config.FilterSubject == subject || slices.Equal(config.FilterSubjects, []string{subject})
	if !filtered || config.AckPolicy == jetstream.AckNonePolicy {
		return durable[T]{}, fmt.Errorf("the consumer %q of %s could miss %ss; name a new one, or one that is filtered to %s and takes acknowledgements",
			name, events.OutputStream, noun, subject)
	}
	return durable[T]{consumer: consumer, noun: noun}, nil
}

func (d durable[T]) run(ctx context.Context, handle func(context.Context, T) error) error {
	messages, err := d.consumer.Messages(jetstream.PullMaxMessages(1), jetstream.WithMessagesErrOnMissingHeartbeat(false))
	if err != nil {
		return fmt.Errorf("reading %ss: %w", d.noun, err)
	}
	defer messages.Stop()
	var handled events.ID
	for ctx.Err() == nil {
		message, err := messages.Next(jetstream.NextContext(ctx))
		if err != nil {
			return fmt.Errorf("reading %ss: %w", d.noun, err)
		}
		event, err := d.decode(message)
		if err == nil && event.Head().ID != handled {
			err = handle(ctx, event)
		}
		if err != nil {
			return errors.Join(err, message.Nak())
		}
		handled = event.Head().ID
		// If this fails the server sends the event again, and it is acknowledged then.
		_ = message.DoubleAck(context.WithoutCancel(ctx))
	}
	return ctx.Err()
}

func (d durable[T]) decode(message jetstream.Msg) (none T, _ error) {
	out, err := events.DecodeOutput(message.Data())
	if err != nil {
		return none, fmt.Errorf("a message on %s: %w", message.Subject(), err)
	}
	event, ok := out.(T)
	if !ok {
		return none, fmt.Errorf("a message on %s is a %s event, not a %s", message.Subject(), out.Head().Type, d.noun)
	}
	return event, nil
}
