package main

import (
	"context"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/worker"
)

func newRepartition(std stdio) *cobra.Command {
	var server natsFlags
	command := &cobra.Command{
		Use:   "repartition COUNT",
		Short: "Change the number of partitions",
		Long: `Change the number of partitions. Pause the publishers first, and wait until
'margind status' shows no lag. Running workers then stop, and must be restarted.`,
		Example: "  margind repartition 32",
		Args:    cobra.ExactArgs(1),
		RunE: action(func(ctx context.Context, args []string) error {
			count, err := strconv.Atoi(args[0])
			if err != nil || count < 1 || count > worker.MaxPartitions {
				return misusef("COUNT is %q; give a whole number from 1 to %d", args[0], worker.MaxPartitions)
			}
			return server.connected(std, func(js jetstream.JetStream) error {
				before, err := worker.Repartition(ctx, js, count)
				if err != nil {
					return err
				}
				_, err = fmt.Fprintf(std.out, "The number of partitions was %d, and is %d.\n", before, count)
				return err
			})
		}),
	}
	server.register(command.Flags())
	return command
}
