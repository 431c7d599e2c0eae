package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

func newAlerts(std stdio) *cobra.Command {
	var flags listingFlags
	command := &cobra.Command{
		Use:     "alerts",
		Short:   "List the latest rejections and parked trades",
		Example: "  margind alerts\n  margind alerts --all --json\n  margind alerts --follow",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			return flags.print(ctx, std, listing{
				query:    worker.OutputQuery{Subject: events.AllAlerts},
				headings: []string{"TIME", "ALERT", "ACCOUNT", "CAUSE", "REASON", "MESSAGE"},
				cells:    alertCells,
				none:     "No alerts.",
			}.latest(std, "alert"))
		}),
	}
	flags.register(command.Flags(), fmt.Sprintf("print every alert stored so far, not only the latest %d", latestListed))
	return command
}

func alertCells(output events.Output) []string {
	a, ok := output.(*events.Alert)
	if !ok {
		return []string{"not an alert: " + string(output.Head().ID)}
	}
	return []string{render.Moment(a.Time), string(a.Type), string(a.Account), string(a.Cause.ID), string(a.Reason), a.Message}
}
