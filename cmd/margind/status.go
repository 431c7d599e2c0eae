package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"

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
			js, err := server.connect(std)
			if err != nil {
				return err
			}
			defer js.Conn().Close()
			fleet, err := worker.FleetStatus(ctx, js)
			if err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(std.out).Encode(fleet)
			}
			return printFleet(std.out, fleet)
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
		workers := render.NewTable("WORKER", "STATE", ">PARTITIONS", ">APPLIED", ">OPEN CALLS", ">CALLED "+string(house.Currency), ">PARKED")
		for _, s := range fleet.Workers {
			state := "not ready"
			if s.Ready {
				state = "ready"
			}
			workers.Add(s.Worker, state, strconv.Itoa(len(s.Partitions)), strconv.FormatUint(s.Sequence, 10),
				strconv.Itoa(s.OpenCalls), render.Amount(s.Called), strconv.Itoa(s.ParkedTrades))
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
