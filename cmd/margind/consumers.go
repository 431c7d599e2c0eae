package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/events"
)

func newConsumers(std stdio) *cobra.Command {
	var server natsFlags
	command := &cobra.Command{
		Use:   "consumers",
		Short: "Make the durable consumers for the margin-call service and for settlement",
		Long: `Consumers makes the durable consumers "calls" and "statements" of MARGIN_OUT, unless
they exist, and shows how far their readers are. The shipped permissions let those
services read them, but not make them. Each starts at the first event ever stored.`,
		Example: "  margind consumers",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			js, err := server.connect(std)
			if err != nil {
				return err
			}
			defer js.Conn().Close()
			for _, config := range []jetstream.ConsumerConfig{
				{Durable: "calls", FilterSubject: events.AllCalls}, {Durable: "statements", FilterSubject: events.AllStatements},
			} {
				consumer, err := js.Consumer(ctx, events.OutputStream, config.Durable)
				if errors.Is(err, jetstream.ErrConsumerNotFound) {
					config.MaxAckPending = 1 // so that an event sent again cannot be overtaken
					consumer, err = js.CreateConsumer(ctx, events.OutputStream, config)
				}
				if err != nil {
					return fmt.Errorf("making the consumer %q of %s: %w; is a worker running?", config.Durable, events.OutputStream, err)
				}
				info := consumer.CachedInfo()
				fmt.Fprintf(std.out, "%s: on %s, with %d unread\n", info.Name, info.Config.FilterSubject, info.NumPending+uint64(info.NumAckPending))
			}
			return nil
		}),
	}
	server.register(command.Flags())
	return command
}
