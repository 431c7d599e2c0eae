package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/events/paramset"
	"github.com/margind/margind/worker"
)

type whatIfCommand struct {
	std     stdio
	server  natsFlags
	files   fileFlags
	request worker.WhatIfRequest
	asJSON  bool
}

func newWhatIf(std stdio) *cobra.Command {
	c := &whatIfCommand{std: std}
	command := &cobra.Command{
		Use:   "whatif ID FILE...",
		Short: "Show an account's figures if some events happened; stores nothing",
		Long: `Whatif tries trades, prices, collateral or parameters on a copy of one live account.
A FILE is anything that publish reads, an announcement, or a shipped set's name.
Other accounts' events are passed over. It exits with 1, after printing, if an event
would be rejected or parked.`,
		Example: `  margind whatif ALFA trades.csv --market bse-cash
  margind whatif ALFA bse-mtf-undated --now`,
		Args: cobra.MinimumNArgs(2),
		RunE: action(c.run),
	}
	flags := command.Flags()
	c.server.register(flags)
	c.files.register(flags)
	flags.BoolVar(&c.request.InForceNow, "now", false, "put parameter changes in force at once, whatever their effective date")
	flags.BoolVar(&c.asJSON, "json", false, "print one line of JSON")
	return command
}

func (c *whatIfCommand) run(ctx context.Context, args []string) error {
	id := events.AccountID(args[0])
	return c.server.connected(c.std, func(js jetstream.JetStream) error {
		if err := c.setDefaults(ctx, js.Conn(), id); err != nil {
			return err
		}
		for _, source := range args[1:] {
			if err := c.read(ctx, id, source); err != nil {
				return err
			}
		}
		answer, err := worker.AskWhatIf(ctx, js.Conn(), id, c.request)
		if err != nil {
			return err
		}
		if err := c.print(answer); err != nil {
			return err
		}
		for _, note := range answer.Notes {
			fmt.Fprintln(c.std.err, "note:", render.Text(note))
		}
		for _, doubt := range answer.Doubts {
			fmt.Fprintf(c.std.err, "%s: doubt (%s): %s\n", render.Text(doubt.Cause.ID), doubt.Reason, render.Text(doubt.Message))
		}
		for _, alert := range answer.Alerts {
			fmt.Fprintf(c.std.err, "%s: %s (%s): %s\n", render.Text(alert.Cause.ID), alert.Type, alert.Reason, render.Text(alert.Message))
		}
		if len(answer.Alerts) > 0 {
			return fmt.Errorf("the events would cause %s", render.Count(len(answer.Alerts), "alert"))
		}
		return nil
	})
}

// setDefaults makes a sheet's rows the account's and today's, and new even if that very sheet has been published.
func (c *whatIfCommand) setDefaults(ctx context.Context, conn *nats.Conn, id events.AccountID) error {
	now, err := worker.AskAnyWorker(ctx, conn)
	if errors.Is(err, worker.ErrNoWorker) {
		return errors.New("no worker is running, or this user may not ask one; start one with 'margind run', or use 'margind replay --account'")
	}
	// The first worker to answer may be behind.
	if book, askErr := worker.AskOverview(ctx, conn); askErr == nil {
		now.Status = book.Status
		err = nil
	}
	now.Edition = max(now.Edition, events.Edition1)
	c.files.BeforeSheet = func(sheet *eventfile.Options) { readAsLive(sheet, now.Status) }
	c.files.Account = id
	c.files.Date = cmp.Or(c.files.Date, now.BusinessDate)
	c.files.Batch = cmp.Or(c.files.Batch, "what-if")
	return err
}

var errRiskFileWhatIf = errors.New("a risk file is too large for a what-if; weigh it with 'margind replay --params FILE --account ID'")

func (c *whatIfCommand) read(ctx context.Context, id events.AccountID, source string) error {
	if slices.Contains(paramset.Names(), source) {
		return c.readParameters(ctx, source)
	}
	problems, others := problemList{out: c.std.err}, 0
	for record, err := range c.files.records(ctx, c.std, []string{source}) {
		if errors.Is(err, eventfile.ErrNoHeader) && source != "-" && c.readParameters(ctx, source) == nil {
			return nil
		}
		if err != nil {
			return err
		}
		if record.Input.Type() == events.TypeRiskFilePublished {
			return errRiskFileWhatIf
		}
		if bad, ok := record.Input.(*events.BadEvent); ok {
			problems.add(record.Place, bad.Message)
		} else if account := events.AccountOf(record.Input); account != "" && account != id {
			others++
		} else {
			c.request.Events = append(c.request.Events, record.JSON())
		}
		if len(c.request.Events) > worker.MaxWhatIfEvents {
			return fmt.Errorf("%s: a what-if takes at most %d events; use 'margind calc' on an export", record.Place, worker.MaxWhatIfEvents)
		}
	}
	if others > 0 {
		fmt.Fprintf(c.std.err, "note: %s: passed over %s of other accounts\n", render.Text(source), render.Count(others, "event"))
	}
	if problems.count > 0 {
		return fmt.Errorf("%s has %s", render.Text(source), problems)
	}
	return nil
}

func (c *whatIfCommand) readParameters(ctx context.Context, source string) error {
	found, err := c.files.loadParameters(ctx, c.std, source)
	if err != nil {
		return err
	}
	if found.change == nil {
		return errRiskFileWhatIf
	}
	data, err := events.Encode(found.change)
	c.request.Events = append(c.request.Events, data)
	return err
}

func (c *whatIfCommand) print(answer worker.WhatIf) error {
	if c.asJSON {
		return json.NewEncoder(c.std.out).Encode(answer)
	}
	if err := render.Explanation(c.std.out, answer.Explanation); err != nil {
		return err
	}
	fmt.Fprintln(c.std.out)
	table := render.NewTable(fmt.Sprint("At input ", answer.Sequence), ">NOW", ">WHAT IF", ">CHANGE")
	row := func(name string, before, after decimal.Decimal) {
		table.Add(name, render.Amount(before), render.Amount(after), render.Change(after.Sub(before)))
	}
	row("Requirement", answer.Before.Requirement, answer.Requirement)
	row("Collateral", answer.Before.Collateral, answer.Collateral)
	row("Shortfall", answer.Before.Shortfall, answer.Shortfall)
	for _, w := range answer.Withdrawals {
		table.Add(render.Withdrawal(w))
	}
	if n := len(answer.Calls); n > 0 {
		last := answer.Calls[n-1]
		table.Add(fmt.Sprintf("Call %s would be %s. Nothing was stored.", last.CallID, strings.TrimPrefix(string(last.Type), "call.")))
	}
	return table.Write(c.std.out)
}
