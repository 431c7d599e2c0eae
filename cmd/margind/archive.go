package main

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/worker/replay"
)

func newArchive(std stdio) *cobra.Command {
	var server natsFlags
	var plan replay.Archiving
	var asJSON bool
	command := &cobra.Command{
		Use:   "archive [--before DATE] DIR",
		Short: "Move old days of both streams to files",
		Long: `Archive writes the inputs and outputs of the business days before a date to compressed
files in DIR, proves them, and only then trims the streams. Workers keep running.
It can be interrupted at any point, and run again.

Archived events can no longer be voided. Workers need none of the files; replay and
export read them when given --archive DIR. Use the same folder each time, and back it up.`,
		Example: "  margind archive --before 2022-02-01 /srv/margind-archive",
		Args:    cobra.ExactArgs(1),
		RunE: action(func(ctx context.Context, args []string) error {
			const mostKeptDays = 36_500
			if plan.KeepDays < 0 || plan.KeepDays > mostKeptDays {
				return misusef("--keep-days is %d; give 0 to %d", plan.KeepDays, mostKeptDays)
			}
			return server.connected(std, func(js jetstream.JetStream) error {
				progress := logProgress{std: std, doing: "replaying"}
				plan.Folder = args[0]
				plan.Progress = progress.reach
				plan.Step = func(doing string) {
					progress.finish()
					fmt.Fprintf(std.err, "%s...\n", doing)
				}
				moved, err := replay.Archive(ctx, js, plan)
				progress.finish()
				switch {
				case err != nil:
				case asJSON:
					err = json.NewEncoder(std.out).Encode(moved)
				case moved.Inputs == 0:
					_, err = fmt.Fprintf(std.out, "The streams hold no day before %s, so there is nothing to archive.\n", moved.Before)
				default:
					_, err = fmt.Fprintf(std.out, "Archived %s and %s in %s. MARGIN_IN now starts with input %d.\nBack up the folder, and take a new backup of the streams.\n",
						render.Count(moved.Inputs, "input"), render.Count(moved.Outputs, "output"), render.Text(plan.Folder), moved.Sequence+1)
				}
				return err
			})
		}),
	}
	flags := command.Flags()
	server.register(flags)
	flags.Var(dateFlag{&plan.Before}, "before", "the first business `DATE` that stays (default: the latest that --keep-days allows)")
	flags.IntVar(&plan.KeepDays, "keep-days", 7, "refuse to archive any of the last `N` calendar days before the business date")
	flags.BoolVar(&asJSON, "json", false, "print the result as JSON")
	return command
}
