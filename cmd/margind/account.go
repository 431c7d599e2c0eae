package main

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

func newAccount(std stdio) *cobra.Command {
	var server natsFlags
	var change sinceFlags
	var asJSON bool
	command := &cobra.Command{
		Use:     "account ID",
		Short:   "Explain an account's live figures, down to product, scenario and parameter",
		Example: "  margind account ALFA\n  margind account ALFA --json\n  margind account ALFA --since 2022-02-23\n  margind account ALFA --format html > statement.html",
		Args:    cobra.ExactArgs(1),
		RunE: action(func(ctx context.Context, args []string) error {
			if asJSON {
				change.format = accountJSON
			}
			if change.isAsked() {
				return change.print(ctx, std, &server, events.AccountID(args[0]))
			}
			return server.connected(std, func(js jetstream.JetStream) error {
				account, err := worker.AskAccount(ctx, js.Conn(), events.AccountID(args[0]))
				if err != nil {
					return err
				}
				if change.format == accountJSON {
					return json.NewEncoder(std.out).Encode(account)
				}
				if err := render.Explanation(std.out, account.Explanation); err != nil {
					return err
				}
				_, err = fmt.Fprintf(std.out, "This reflects MARGIN_IN up to input %d.\n", account.Sequence)
				return err
			})
		}),
	}
	server.register(command.Flags())
	change.register(command.Flags())
	command.Flags().BoolVar(&asJSON, "json", false, "print one line of JSON")
	return command
}
