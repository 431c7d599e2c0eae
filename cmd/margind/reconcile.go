package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/reconcile"
	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/worker/replay"
)

type reconcileCommand struct {
	std                          stdio
	book                         bookFlags
	files                        fileFlags
	collateral, asJSON, asEvents bool
}

func newReconcile(std stdio) *cobra.Command {
	r := &reconcileCommand{std: std}
	command := &cobra.Command{
		Use:   "reconcile FILE",
		Short: "Compare a sheet of positions or collateral with the book",
		Long: `Reconcile holds the platform's sheet against the book at one input of the log, lists
what differs or what either side lacks, and exits with 1 if there is any such break.

A sheet of positions has the columns account, market, product and position (or quantity),
with those that name the contract. One of collateral has account, amount and asset.

--events prints the events that add each break to the live book, and publishes nothing.
Publish them before the positions move again.`,
		Example: `  margind reconcile positions.csv
  margind reconcile --at 2022-02-23 --market bse-cash positions.xlsx
  margind reconcile --events positions.csv > mends.jsonl`,
		Args: cobra.ExactArgs(1),
		RunE: action(func(ctx context.Context, args []string) error {
			if r.asJSON && r.asEvents {
				return misusef("--json prints the breaks, and --events their mends; give one")
			}
			// A file that is not there should not cost a reading of the book.
			return withInput(std, args[0], func(file io.Reader, name string) error {
				return withPast(ctx, std, &r.book.server, r.book.archive, func(log *replay.Past, last uint64) error {
					return r.run(ctx, log, last, file, name)
				})
			})
		}),
	}
	flags := command.Flags()
	r.book.register(flags)
	r.files.registerFormat(flags)
	flags.StringVar((*string)(&r.files.Market), "market", "", "the market `NAME` of rows that give none; if all rows are in it, only that market is compared")
	flags.BoolVar(&r.collateral, "collateral", false, "compare the collateral, even if the sheet has no row of it")
	flags.BoolVar(&r.asJSON, "json", false, "print a line of JSON for each break")
	flags.BoolVar(&r.asEvents, "events", false, "print the events that would mend the breaks, as JSON Lines")
	return command
}

func (r *reconcileCommand) run(ctx context.Context, log *replay.Past, last uint64, file io.Reader, name string) error {
	book, err := r.book.load(ctx, log, last)
	if err != nil {
		return err
	}
	// The sheet adds about 40 % to the book. Collecting sooner keeps the two near what a worker needs for the book alone.
	const garbagePercent = 40
	if os.Getenv("GOGC") == "" {
		usual := debug.SetGCPercent(garbagePercent)
		defer debug.SetGCPercent(usual)
	}
	sheet, rows, err := r.read(ctx, book, file, name)
	if err != nil {
		return err
	}
	if rows == 0 && r.asEvents {
		return fmt.Errorf("%s has no row to compare, so its mends would empty the book; check the export, or state each position as 0", name)
	}
	scope := reconcile.Scope{Collateral: r.collateral || sheet.HasCollateral(), Sequence: book.sequence}
	scope.Positions = sheet.HasPositions() || !scope.Collateral
	if sheet.IsAllIn(r.files.Market) {
		scope.Market = r.files.Market
	}
	compared := fmt.Sprintf("%s of %s against %s", render.Count(rows, "row"), render.Text(scope.String()), book)

	count := 0
	breaks := func(yield func(reconcile.Break) bool) {
		for b := range sheet.Breaks(scope) {
			count++
			if ctx.Err() != nil || !yield(b) {
				return
			}
		}
	}
	out := bufio.NewWriter(r.std.out)
	switch {
	case r.asEvents && book.sequence == last:
		err = r.writeMends(out, breaks, reconcile.NewMender(book.Engine, book.Status().BusinessDate, time.Now()))
	case r.asEvents:
		date := book.Status().BusinessDate
		err = r.mendPast(ctx, out, log, slices.Collect(breaks), date)
	case r.asJSON:
		err = writeBreakLines(out, breaks)
	default:
		err = writeBreakTable(out, breaks)
	}
	if err := errors.Join(err, out.Flush(), ctx.Err()); err != nil {
		return err
	}
	if count > 0 {
		return fmt.Errorf("found %s in %s", render.Count(count, "break"), compared)
	}
	verdict := r.std.out
	if r.asJSON || r.asEvents {
		verdict = r.std.err
	}
	_, err = fmt.Fprintf(verdict, "No breaks in %s.\n", compared)
	return err
}

// read compares nothing if any row is bad, since what that row states would show as a break.
func (r *reconcileCommand) read(ctx context.Context, book bookAt, file io.Reader, name string) (_ *reconcile.Sheet, rows int, _ error) {
	options := r.files.options(r.std)
	options.Balances = true
	options.Currency = book.Status().Currency
	options.TimeZone = book.Status().TimeZone
	sheet := reconcile.NewSheet(book.Engine)
	isChosen := r.book.holds()
	problems := problemList{out: r.std.err}
	for record, err := range eventfile.Read(file, name, options) {
		if err := errors.Join(err, ctx.Err()); err != nil {
			return nil, 0, err
		}
		_, isBad := record.Input.(*events.BadEvent)
		if account := events.AccountOf(record.Input); !isBad && account != "" && !isChosen(account) {
			continue
		}
		if record.MayBeTotal && !book.has(events.AccountOf(record.Input)) {
			options.Warn(record.Place, "this row is passed over as a total, since the book has no account of its name")
			continue
		}
		if err := sheet.Add(record); err != nil {
			problems.add(record.Place, err.Error())
		}
		rows++
	}
	if problems.count > 0 {
		return nil, 0, fmt.Errorf("%s has %s; nothing was compared", name, problems)
	}
	return sheet, rows, nil
}

// mendPast loads the live book only once the past one is no longer needed, and only the accounts that have a break.
func (r *reconcileCommand) mendPast(ctx context.Context, out io.Writer, log *replay.Past, breaks []reconcile.Break, date events.Date) error {
	if len(breaks) == 0 {
		return nil
	}
	isBroken := map[events.AccountID]bool{}
	for _, b := range breaks {
		isBroken[b.Account] = true
	}
	live, _, err := log.Holding(func(id events.AccountID) bool { return isBroken[id] }).At(ctx, replay.Limit{})
	if err != nil {
		return err
	}
	return r.writeMends(out, slices.Values(breaks), reconcile.NewMender(live, date, time.Now()))
}

func (r *reconcileCommand) writeMends(out io.Writer, breaks iter.Seq[reconcile.Break], mender *reconcile.Mender) error {
	unmended := 0
	for b := range breaks {
		event, err := mender.Mend(b)
		if err == nil {
			if _, err := fmt.Fprintf(out, "%s\n", event); err != nil {
				return err
			}
			continue
		}
		unmended++
		if unmended <= maxListedProblems {
			fmt.Fprintln(r.std.err, render.Text(fmt.Sprintf("warning: no event mends %s of account %s: %v", breakName(b), b.Account, err)))
		}
	}
	if unmended > 0 {
		fmt.Fprintf(r.std.err, "warning: the events leave %s unmended\n", render.Count(unmended, "break"))
	}
	return nil
}

func writeBreakLines(out io.Writer, breaks iter.Seq[reconcile.Break]) error {
	lines := json.NewEncoder(out)
	for b := range breaks {
		if err := lines.Encode(b); err != nil {
			return err
		}
	}
	return nil
}

// writeBreakTable lays the table out a page at a time, so that it takes bounded memory.
func writeBreakTable(out io.Writer, breaks iter.Seq[reconcile.Break]) error {
	const pageRows = 5000
	table := render.NewTable("ACCOUNT", "WHAT", ">SHEET", ">BOOK", ">DIFFERENCE", ">LINE", "NOTE")
	rows := 0
	for b := range breaks {
		line := "none"
		if b.Line != 0 {
			line = strconv.Itoa(b.Line)
		}
		table.Add(string(b.Account), breakName(b), render.Amount(b.Sheet), render.Amount(b.Book), render.Change(b.Difference), line, b.Note)
		rows++
		if rows%pageRows != 0 {
			continue
		}
		if err := table.Write(out); err != nil {
			return err
		}
	}
	if rows == 0 {
		return nil
	}
	return table.Write(out)
}

func breakName(b reconcile.Break) string {
	if b.Asset != "" {
		return "collateral in " + string(b.Asset)
	}
	words := []string{string(b.Product)}
	if term := cmp.Or(string(b.Period), b.Expiry.String()); term != "" {
		words = append(words, term)
	}
	if b.Strike != nil {
		words = append(words, b.Strike.String(), string(b.PutCall))
	}
	words = append(words, "in", string(b.Market))
	if b.SettlementDate != 0 {
		words = append(words, "settling", b.SettlementDate.String())
	}
	if b.PositionAccount != "" {
		words = append(words, "("+string(b.PositionAccount)+")")
	}
	return strings.Join(words, " ")
}
