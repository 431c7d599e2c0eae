package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/worker/replay"
)

func newExport(std stdio) *cobra.Command {
	var server natsFlags
	var archive string
	command := &cobra.Command{
		Use:   "export",
		Short: "Write the log as JSON Lines, for calc and replay",
		Long: `Export writes MARGIN_IN to standard output, so that line n is message n. A message
that is no valid event is kept too, in an envelope, so the file gives the same outputs.
A log whose beginning is archived needs --archive.`,
		Example: "  margind export > log.jsonl\n  margind export | margind calc -",
		Args:    cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			return server.connected(std, func(js jetstream.JetStream) error {
				out := bufio.NewWriterSize(std.out, 64<<10)
				progress := logProgress{std: std, doing: "exporting"}
				past, err := replay.Open(ctx, js, replay.Options{Archive: archive, NoSnapshots: true, Progress: progress.reach})
				if err != nil {
					return err
				}
				count, err := past.Export(ctx, out)
				progress.finish()
				err = errors.Join(err, out.Flush())
				if err != nil {
					return fmt.Errorf("%w; the export is incomplete, at %s", err, render.Count(count, "event"))
				}
				_, err = fmt.Fprintf(std.err, "Exported %s.\n", render.Count(count, "event"))
				return err
			})
		}),
	}
	server.register(command.Flags())
	archiveFlag(command.Flags(), &archive)
	return command
}
