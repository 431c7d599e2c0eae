package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/reconcile"
	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/replay"
)

type positionsCommand struct {
	std                stdio
	book               bookFlags
	market             events.Market
	collateral, asJSON bool
}

func newPositions(std stdio) *cobra.Command {
	p := &positionsCommand{std: std}
	command := &cobra.Command{
		Use:   "positions",
		Short: "Write the book's positions or collateral as a sheet",
		Long: `Positions prints the open positions as CSV, at one input of the log. 'margind publish' reads
the sheet as position.set events, and 'margind reconcile' as a statement of the book.
A row's price is what the position cost for each unit; an option's is its last price.`,
		Example: `  margind positions > positions.csv
  margind positions --at 2022-02-23 --account ALFA
  margind positions --collateral`,
		Args: cobra.NoArgs,
		RunE: action(func(ctx context.Context, _ []string) error {
			return withPast(ctx, std, &p.book.server, p.book.archive, func(log *replay.Past, last uint64) error {
				book, err := p.book.load(ctx, log, last)
				if err != nil {
					return err
				}
				return p.write(book)
			})
		}),
	}
	flags := command.Flags()
	p.book.register(flags)
	flags.StringVar((*string)(&p.market), "market", "", "only the positions in the market of this `NAME`")
	flags.BoolVar(&p.collateral, "collateral", false, "write the collateral instead")
	flags.BoolVar(&p.asJSON, "json", false, "print a line of JSON for each row")
	return command
}

func (p *positionsCommand) write(book bookAt) (err error) {
	out := bufio.NewWriter(p.std.out)
	var count int
	if p.collateral {
		count, err = reconcile.Write(out, reconcile.Balances(book.Engine), p.asJSON)
	} else {
		count, err = reconcile.Write(out, reconcile.Positions(book.Engine, p.market), p.asJSON)
	}
	if err := errors.Join(err, out.Flush()); err != nil {
		return err
	}
	fmt.Fprintf(p.std.err, "Wrote %s from %s.\n", render.Count(count, "row"), book)
	if parked := book.Status().ParkedTrades; parked > 0 && !p.collateral {
		fmt.Fprintf(p.std.err, "warning: the sheet leaves out %s; see 'margind alerts'\n", render.Count(parked, "parked trade"))
	}
	return nil
}
