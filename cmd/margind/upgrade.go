package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

type upgradeCommand struct {
	std                stdio
	server             natsFlags
	check, yes, asJSON bool
}

func newUpgrade(std stdio) *cobra.Command {
	c := &upgradeCommand{std: std}
	command := &cobra.Command{
		Use:   "upgrade",
		Short: "Put the log under the newest edition of the rules",
		Long: `Upgrade shows which calls the newest edition of the rules would open, change and clear,
and then publishes rules.adopted. On a terminal it asks first. It cannot be undone.

It refuses while a worker of a release that does not know the edition is running.
Such a worker, started later, stops. Running it again is harmless.`,
		Example: "  margind upgrade --check\n  margind upgrade",
		Args:    cobra.NoArgs,
		RunE:    action(c.run),
	}
	flags := command.Flags()
	c.server.register(flags)
	flags.BoolVar(&c.check, "check", false, "only show what would change")
	flags.BoolVarP(&c.yes, "yes", "y", false, "do not ask")
	flags.BoolVar(&c.asJSON, "json", false, "print what would change as one line of JSON")
	return command
}

func (c *upgradeCommand) run(ctx context.Context, _ []string) error {
	return c.server.connected(c.std, func(js jetstream.JetStream) error {
		plan, err := worker.PlanUpgrade(ctx, js)
		if err != nil {
			return err
		}
		if err := c.show(plan); err != nil || plan.Adoption == nil {
			return err
		}
		if err := plan.Check(); err != nil {
			return err
		}
		if c.check {
			fmt.Fprintln(c.std.err, "Nothing was changed.")
			return nil
		}
		question := fmt.Sprintf("Adopt edition %d? This cannot be undone.", plan.Adoption.Edition)
		if !c.yes && !c.std.confirm(ctx, question) {
			return errors.New("not confirmed; nothing was changed")
		}
		sequence, err := plan.Make(ctx, js)
		if err != nil {
			return err
		}
		done := c.std.out
		if c.asJSON {
			done = c.std.err
		}
		_, err = fmt.Fprintf(done, "The log is under edition %d from input %d on.\n", plan.Adoption.Edition, sequence)
		return err
	})
}

func (c *upgradeCommand) show(plan worker.Upgrade) error {
	trial := plan.Trial
	if c.asJSON {
		return json.NewEncoder(c.std.out).Encode(trial)
	}
	if plan.Adoption == nil {
		_, err := fmt.Fprintf(c.std.out, "The log is already under edition %d, the newest; there is nothing to do.\n", trial.Before.Edition)
		return err
	}
	fmt.Fprintf(c.std.out, "From edition %d to edition %d, on the book at input %d:\n", trial.Before.Edition, events.LatestEdition, trial.Before.Sequence)
	printFindings(c.std.out, trial, func(int) string { return string(events.TypeRulesAdopted) })
	fmt.Fprintln(c.std.out, impactLine(trial))
	if len(trial.Impact.Largest) == 0 {
		return nil
	}
	table := render.NewTable("ACCOUNT", ">CALL NOW", ">CALL AFTER", ">CHANGE")
	for _, change := range trial.Impact.Largest {
		table.Add(string(change.Account), render.Amount(change.Before), render.Amount(change.After), render.Change(change.After.Sub(change.Before)))
	}
	if more := trial.Impact.Opened + trial.Impact.Changed + trial.Impact.Cleared - len(trial.Impact.Largest); more > 0 {
		table.Add("and " + render.Count(more, "smaller change"))
	}
	return table.Write(c.std.out)
}
