package main

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

func newCalls(std stdio) *cobra.Command {
	var flags listingFlags
	command := &cobra.Command{
		Use:     "calls",
		Short:   "List the open margin calls, by deadline",
		Example: "  margind calls\n  margind calls --all --json\n  margind calls --follow",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			return flags.print(ctx, std, listing{
				query:    worker.OutputQuery{Subject: events.AllCalls, LatestOnly: !flags.all},
				headings: []string{"CALL", ">REV", "EVENT", ">AMOUNT " + currencyMark, "DUE", ">REQUIREMENT", ">COLLATERAL", ">WARNINGS", "CAUSE"},
				cells:    callCells,
				keep:     func(kept []stored, next stored) []stored { return append(kept, next) },
				arrange:  openCalls,
				none:     "No calls.",
			})
		}),
	}
	flags.register(command.Flags(), "print every call event stored so far, in order")
	return command
}

// openCalls keeps each account's last event, unless that cleared its call.
func openCalls(kept []stored) (open []stored) {
	last := map[events.AccountID]stored{}
	for _, event := range kept {
		last[event.Head().Account] = event
	}
	for _, event := range last {
		if call, ok := event.Output.(*events.Call); ok && call.Type != events.TypeCallCleared {
			open = append(open, event)
		}
	}
	slices.SortFunc(open, func(a, b stored) int {
		x, y := a.Output.(*events.Call), b.Output.(*events.Call)
		return cmp.Or(x.DueAt.Compare(y.DueAt), cmp.Compare(x.Account, y.Account))
	})
	return open
}

func callCells(output events.Output, zone events.TimeZone) []string {
	c, ok := output.(*events.Call)
	if !ok {
		return []string{"not a call: " + string(output.Head().ID)}
	}
	return []string{
		string(c.CallID), strconv.Itoa(c.Revision), strings.TrimPrefix(string(c.Type), "call."), render.Amount(c.Amount), render.Moment(c.DueAt, zone),
		render.Amount(c.Requirement), render.Amount(c.Collateral), strconv.Itoa(len(c.Warnings)), string(c.Cause.Type) + " " + string(c.Cause.ID),
	}
}
