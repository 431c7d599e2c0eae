package worker

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

// standardConsumers are those that the shipped permissions let outside services read, but not make.
// With one event unacknowledged at most, an event that is sent again cannot be overtaken.
var standardConsumers = []jetstream.ConsumerConfig{
	{Durable: "calls", FilterSubject: events.AllCalls, MaxAckPending: 1},
	{Durable: "statements", FilterSubject: events.AllStatements, MaxAckPending: 1},
	{Durable: "withdrawals", FilterSubject: events.AllWithdrawals, MaxAckPending: 1},
}

// MakeConsumers creates the durable consumers of MARGIN_OUT for the margin-call
// service, settlement and the platform, unless they exist, and returns their state.
func MakeConsumers(ctx context.Context, js jetstream.JetStream) ([]*jetstream.ConsumerInfo, error) {
	var consumers []*jetstream.ConsumerInfo
	for _, config := range standardConsumers {
		info, err := store.EnsureConsumer(ctx, js, events.OutputStream, config)
		if err != nil {
			return nil, err
		}
		consumers = append(consumers, info)
	}
	return consumers, nil
}
