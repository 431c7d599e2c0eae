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
		Short:   "List the latest rejections, parked trades and doubts",
		Example: "  margind alerts\n  margind alerts --all --json\n  margind alerts --follow",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			return flags.print(ctx, std, listing{
				query:    worker.OutputQuery{Subject: events.AllAlerts, Also: events.AllDoubts},
				headings: []string{"TIME", "ALERT", "ACCOUNT", "CAUSE", "REASON", "MESSAGE"},
				cells:    alertCells,
				none:     "No alerts.",
			}.latest(std, "alert"))
		}),
	}
	flags.register(command.Flags(), fmt.Sprintf("print every alert stored so far, not only the latest %d", latestListed))
	return command
}

func alertCells(output events.Output, zone events.TimeZone) []string {
	head := output.Head()
	cells := []string{render.Moment(head.Time, zone), string(head.Type), string(head.Account), string(head.Cause.ID)}
	switch output := output.(type) {
	case *events.Alert:
		return append(cells, string(output.Reason), output.Message)
	case *events.DataDoubted:
		return append(cells, string(output.Reason), output.Message)
	}
	return []string{"not an alert: " + string(head.ID)}
}
