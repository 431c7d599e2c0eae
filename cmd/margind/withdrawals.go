package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

func newWithdrawals(std stdio) *cobra.Command {
	var flags listingFlags
	command := &cobra.Command{
		Use:     "withdrawals",
		Short:   "List the latest answers to withdrawal requests",
		Example: "  margind withdrawals\n  margind withdrawals --all --json\n  margind withdrawals --follow",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			return flags.print(ctx, std, listing{
				query:    worker.OutputQuery{Subject: events.AllWithdrawals},
				headings: []string{"TIME", "ANSWER", "ACCOUNT", "REQUEST", ">AMOUNT", "ASSET", "MESSAGE"},
				cells:    withdrawalCells,
				none:     "No withdrawal has been answered.",
			}.latest(std, "answer"))
		}),
	}
	flags.register(command.Flags(), fmt.Sprintf("print every answer stored so far, not only the latest %d", latestListed))
	return command
}

func withdrawalCells(output events.Output, zone events.TimeZone) []string {
	w, ok := output.(*events.Withdrawal)
	if !ok {
		return []string{"not an answer to a withdrawal: " + string(output.Head().ID)}
	}
	answer := strings.TrimPrefix(string(w.Type), "withdrawal.")
	return []string{render.Moment(w.Time, zone), answer, string(w.Account), string(w.Cause.ID), render.Amount(w.Amount), string(w.Asset), w.Message}
}
