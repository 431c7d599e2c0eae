package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

func newStatus(std stdio) *cobra.Command {
	var server natsFlags
	var asJSON bool
	command := &cobra.Command{
		Use:     "status",
		Short:   "Show the workers, who owns which partition, the lag and the business date",
		Example: "  margind status\n  margind status --json",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			return server.connected(std, func(js jetstream.JetStream) error {
				fleet, err := worker.FleetStatus(ctx, js)
				if err != nil {
					return err
				}
				if asJSON {
					return json.NewEncoder(std.out).Encode(fleet)
				}
				return printFleet(std.out, fleet)
			})
		}),
	}
	server.register(command.Flags())
	command.Flags().BoolVar(&asJSON, "json", false, "print one line of JSON")
	return command
}

func printFleet(w io.Writer, fleet worker.Fleet) error {
	date := cmp.Or(fleet.BusinessDate.String(), "none yet")
	if len(fleet.Workers) == 0 {
		date = "unknown, as no worker answered"
	}
	fmt.Fprintf(w, "Business date: %s\nMARGIN_IN holds %s; the lag is %s.\n\n", date, render.Count(fleet.Inputs, "event"), render.Count(fleet.Lag, "event"))
	if len(fleet.Workers) > 0 {
		furthest := slices.MaxFunc(fleet.Workers, func(a, b worker.Status) int { return cmp.Compare(a.Sequence, b.Sequence) })
		house := render.HouseOf(furthest.Status)
		edition := max(furthest.Edition, events.Edition1)
		fmt.Fprintf(w, "Rules: edition %d, in %s and the time of %s.\n", edition, house.Currency, house.TimeZone)
		if edition < events.LatestEdition {
			fmt.Fprintf(w, "'margind upgrade --check' shows what edition %d would change.\n", events.LatestEdition)
		}
		fmt.Fprintln(w)
		printShards(w, fleet, house)
		headings := []string{"WORKER", "STATE", ">PARTITIONS", ">APPLIED", ">OPEN CALLS", ">CALLED " + string(house.Currency), ">PARKED"}
		if len(fleet.Shards) > 0 {
			headings = slices.Insert(headings, 1, "SHARD")
		}
		workers := render.NewTable(headings...)
		for _, s := range fleet.Workers {
			state := "not ready"
			if s.Ready {
				state = "ready"
			}
			row := []string{
				s.Worker, state, strconv.Itoa(len(s.Partitions)), strconv.FormatUint(s.Sequence, 10),
				strconv.Itoa(s.OpenCalls), render.Amount(s.Called), strconv.Itoa(s.ParkedTrades),
			}
			if len(fleet.Shards) > 0 {
				row = slices.Insert(row, 1, s.Shard.String())
			}
			workers.Add(row...)
		}
		workers.Add()
		if err := workers.Write(w); err != nil {
			return err
		}
	}
	partitions := render.NewTable(">PARTITION", "OWNER", ">CHECKPOINT", ">LAG")
	for _, p := range fleet.Partitions {
		partitions.Add(strconv.Itoa(p.Partition), cmp.Or(p.Owner, "none"), strconv.FormatUint(p.Sequence, 10), strconv.FormatUint(p.Lag, 10))
	}
	return partitions.Write(w)
}

func printShards(w io.Writer, fleet worker.Fleet, house render.House) {
	if len(fleet.Shards) == 0 {
		return
	}
	for _, s := range fleet.Shards {
		if s.Workers == 0 {
			fmt.Fprintf(w, "Shard %s has no worker that is ready, so its accounts get no calls. Start one with 'margind run --shard %[1]s'.\n", s.Shard)
		}
	}
	if total := fleet.Total; total != nil {
		fmt.Fprintf(w, "All shards together: %s, %s for %s %s, and %s.\n", render.Count(total.Accounts, "account"),
			render.Count(total.OpenCalls, "open call"), render.Amount(total.Called), house.Currency, render.Count(total.ParkedTrades, "parked trade"))
	}
	fmt.Fprintln(w)
}
