package client

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// CallConsumer reads call events through a durable consumer, which remembers on the
// server how far its reader has come.
type CallConsumer struct {
	durable durable[*events.Call]
}

// NewCallConsumer binds to the durable consumer of MARGIN_OUT with the given name. If
// there is none it creates one, which starts at the first call ever made. A ready-made
// consumer needs no right to create. It must be filtered to [events.AllCalls] and take
// acknowledgements, and keeps order across a crash only if its MaxAckPending is 1.
func NewCallConsumer(ctx context.Context, js jetstream.JetStream, name string) (*CallConsumer, error) {
	bound, err := bind[*events.Call](ctx, js, name, events.AllCalls, "call")
	if err != nil {
		return nil, err
	}
	return &CallConsumer{durable: bound}, nil
}

// Run hands each call event to handle, one at a time and in order, and acknowledges it
// once handle returns nil. It returns ctx's error when ctx ends, or the first error of
// handle; that event is then the first of the next Run.
//
// No event is lost, but one comes again if the process dies between handling and
// acknowledging it. A handler that must act only once keeps the event's ID with its result.
func (c *CallConsumer) Run(ctx context.Context, handle func(context.Context, *events.Call) error) error {
	return c.durable.run(ctx, handle)
}
