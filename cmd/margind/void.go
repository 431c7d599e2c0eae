package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/cmd/margind/internal/report"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
	"github.com/margind/margind/worker/replay"
)

type voidCommand struct {
	std                stdio
	server             natsFlags
	void               events.EventVoided
	check, yes, asJSON bool
}

func newVoid(std stdio) *cobra.Command {
	c := &voidCommand{std: std}
	command := &cobra.Command{
		Use:   "void ID",
		Short: "Undo a market event: a wrong price, announcement or day",
		Long: `Void finds the latest accepted market event with that id, and shows it with the impact of
removing it: figures, calls, and the settlements that the next statements will adjust.
It then publishes event.voided. On a terminal it asks first.

The book becomes what it would be had the event never been in the log. Nothing that was
published changes. A trade is undone with trade.cancelled instead.`,
		Example: "  margind void close-2022-02-22 --check\n  margind void close-2022-02-22 --note 'the exchange corrected it'",
		Args:    cobra.ExactArgs(1),
		RunE:    action(c.run),
	}
	flags := command.Flags()
	c.server.register(flags)
	flags.BoolVar(&c.check, "check", false, "show the impact, and publish nothing")
	flags.BoolVarP(&c.yes, "yes", "y", false, "do not ask")
	flags.StringVar(&c.void.Note, "note", "", "say why, in `TEXT` that stays in the log")
	flags.Func("time", "the void's `TIME` (RFC 3339), from which deadlines count (default: now)", func(text string) (err error) {
		c.void.Time, err = time.Parse(time.RFC3339, text)
		if err != nil {
			return errors.New("give one such as 2022-02-23T10:00:00Z")
		}
		return nil
	})
	flags.BoolVar(&c.asJSON, "json", false, "print the impact as one JSON object")
	return command
}

// event returns the void as it would be published now.
func (c *voidCommand) event() *events.EventVoided {
	void := c.void
	if void.Time.IsZero() {
		void.Time = time.Now().UTC()
	}
	return &void
}

func (c *voidCommand) run(ctx context.Context, args []string) error {
	c.void.ID = events.ID("void-" + strings.ToLower(rand.Text()[:10]))
	c.void.EventID = events.ID(args[0])
	data, err := events.Encode(c.event())
	if err == nil {
		_, err = events.Decode(data)
	}
	if err != nil {
		return misuse{err}
	}
	return c.server.connected(c.std, func(js jetstream.JetStream) error {
		impact, err := c.weigh(ctx, js)
		if err != nil {
			return err
		}
		if err := report.Void(c.std.out, impact, c.asJSON); err != nil {
			return err
		}
		if c.check {
			_, err := fmt.Fprintln(c.std.err, "Nothing was published.")
			return err
		}
		if !c.yes && !c.std.confirm(ctx, fmt.Sprintf("Void %s?", render.Text(c.void.EventID))) {
			return errors.New("nothing was published")
		}
		return c.publish(ctx, js, impact)
	})
}

func (c *voidCommand) weigh(ctx context.Context, js jetstream.JetStream) (replay.VoidImpact, error) {
	progress := logProgress{std: c.std, doing: "replaying"}
	defer progress.finish()
	past, err := replay.Open(ctx, js, c.std.pastOptions(&progress))
	if err != nil {
		return replay.VoidImpact{}, err
	}
	return past.WeighVoid(ctx, c.event())
}

// publish reads the verdict from the log, so it needs no worker.
func (c *voidCommand) publish(ctx context.Context, js jetstream.JetStream, impact replay.VoidImpact) error {
	receipt, err := client.NewPublisher(js).Publish(ctx, c.event())
	if err != nil {
		return fmt.Errorf("%w; it is safe to run the command again", err)
	}
	var market *engine.Engine
	past, err := replay.Open(ctx, js, replay.Options{})
	if err == nil {
		market, err = past.Market(ctx)
	}
	if err != nil {
		return fmt.Errorf("the void is input %d, but whether it was accepted is not known: %w; see 'margind alerts'", receipt.Sequence, err)
	}
	voids := market.Voids()
	at := slices.IndexFunc(voids, func(v engine.Voided) bool { return v.ID == c.void.ID })
	if at < 0 {
		return fmt.Errorf("the void is input %d, but the log had moved on, and it was rejected; see 'margind alerts'", receipt.Sequence)
	}
	if target := voids[at].TargetSequence; target != impact.Target.Sequence {
		fmt.Fprintf(c.std.err, "warning: the id was used again meanwhile, so the void undid input %d, not input %d\n", target, impact.Target.Sequence)
	}
	_, err = fmt.Fprintf(c.std.err, "Voided %s by %s, input %d.\n", render.Text(c.void.EventID), c.void.ID, receipt.Sequence)
	return err
}
