package main

import (
	"context"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/worker"
)

func newConsumers(std stdio) *cobra.Command {
	var server natsFlags
	command := &cobra.Command{
		Use:   "consumers",
		Short: "Make the durable consumers for the margin-call service, settlement and the platform",
		Long: `Consumers makes the durable consumers "calls", "statements" and "withdrawals" of
MARGIN_OUT, unless they exist, and shows how far their readers are. The shipped permissions
let those services read them, but not make them. Each starts at the first event ever stored.`,
		Example: "  margind consumers",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			return server.connected(std, func(js jetstream.JetStream) error {
				consumers, err := worker.MakeConsumers(ctx, js)
				if err != nil {
					return fmt.Errorf("%w; is a worker running?", err)
				}
				for _, info := range consumers {
					fmt.Fprintf(std.out, "%s: on %s, with %d unread\n", info.Name, info.Config.FilterSubject, info.NumPending+uint64(info.NumAckPending))
				}
				return nil
			})
		}),
	}
	server.register(command.Flags())
	return command
}
