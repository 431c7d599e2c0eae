package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/cmd/margind/internal/report"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/events/paramset"
)

type calcCommand struct {
	std                       stdio
	files                     fileFlags
	params                    []string
	asJSON, asEvents, explain bool

	log      calcLog
	engine   *engine.Engine
	out      *bufio.Writer
	rejected int
	parkedAt map[tradeKey]eventfile.Place
}

type tradeKey struct {
	account events.AccountID
	id      events.ID
}

func newCalc(std stdio) *cobra.Command {
	c := &calcCommand{std: std}
	command := &cobra.Command{
		Use:   "calc FILE...",
		Short: "Margin the events in files, with no server",
		Long: `Calc runs the engine over JSON, JSON Lines, CSV, TSV and xlsx files, in order; - is
standard input. It prints each account's figures, in the house's currency.

--date first loads the shipped holidays and starts that business day, and --params
loads parameters. Without them, calc applies the files' events and nothing else,
so its results are those of a worker that reads the same events.

A SPAN risk file given to --params also sets the currency, and the business day unless
--date or a day.started does. It serves the market of --market or else of the first trade.
Beside it a sheet needs no accounts and no prices: product, period and quantity will do.

It works by the newest edition of the rules, unless the first file is an export, which says its own.

It exits with 1, after printing, if an event was rejected or a trade is still parked.
Doubts about the data are printed, and do not change the exit code.`,
		Example: `  margind calc --params bse-cash-2022-01 --date 2022-02-23 --market bse-cash trades.csv
  margind calc --params bse-cash-2022-01 --date 2022-02-23 --explain trades.xlsx prices.csv
  margind calc --params risk.spn.zip --explain positions.csv
  margind calc --events events.jsonl`,
		Args: cobra.MinimumNArgs(1),
		RunE: action(c.run),
	}
	flags := command.Flags()
	flags.StringArrayVar(&c.params, "params", nil, "parameters to load first: a shipped set's `NAME-OR-FILE` (event, sheet, announcement, risk file); may be repeated")
	flags.BoolVar(&c.asJSON, "json", false, "print a line of JSON for each account")
	flags.BoolVar(&c.asEvents, "events", false, "print every output event instead, a line each")
	flags.BoolVar(&c.explain, "explain", false, "explain each account's figures, down to product, scenario and parameter")
	rulesFlag(flags, &c.files.rules, "to start in (default: what an export says, or the newest)")
	c.files.register(flags)
	flags.Lookup("date").Usage = "the business `DATE` (YYYY-MM-DD) to start, which is also that of sheet rows that give none"
	flags.Lookup("market").Usage += " (default: that of --params, if it is one)"
	return command
}

func (c *calcCommand) run(ctx context.Context, paths []string) (err error) {
	if c.asEvents && c.explain {
		return misusef("--events and --explain print different things; give one of them")
	}
	defer tuneHeap(paths)()
	c.out = bufio.NewWriterSize(c.std.out, 64<<10)
	c.parkedAt = map[tradeKey]eventfile.Place{}
	c.files.Edition = cmp.Or(c.files.rules, events.LatestEdition)
	defer func() { err = errors.Join(err, c.out.Flush()) }()
	for len(paths) > 1 && isRiskFile(paths[0]) {
		c.params = append(c.params, paths[0])
		paths = paths[1:]
	}
	if err := c.loadParams(ctx); err != nil {
		return err
	}
	if err := c.applyAll(ctx, paths); err != nil {
		return err
	}
	accounts := c.engine.Accounts()
	if err := errors.Join(c.print(accounts), c.out.Flush()); err != nil {
		return err
	}
	return c.reportProblems(accounts)
}

func (c *calcCommand) startDay() error {
	date, at := c.files.Date, eventfile.Place{File: "--date"}
	if date == 0 {
		return nil
	}
	calendar := paramset.Holidays()
	if !slices.ContainsFunc(calendar.Holidays, func(day events.Date) bool { return day.Time().Year() == date.Time().Year() }) {
		c.std.warn(at, fmt.Sprintf("the shipped holidays do not cover %d; give yours in a calendar.changed event", date.Time().Year()))
	}
	day, err := firstDay(date)
	if err != nil {
		return err
	}
	c.log.opening = append(c.log.opening, eventfile.Record{Place: at, Input: calendar}, eventfile.Record{Place: at, Input: day})
	return nil
}

func firstDay(date events.Date) (*events.DayStarted, error) {
	day := &events.DayStarted{Header: events.Header{ID: events.ID("calc-day-" + date.String()), Time: date.Time()}, BusinessDate: date}
	if _, err := events.Encode(day); err != nil {
		return nil, misusef("--date: %v", err)
	}
	return day, nil
}

// loadParams puts the day and the parameter changes in the opening. It leaves the risk files, and with them the day, to the risk setup.
func (c *calcCommand) loadParams(ctx context.Context) error {
	c.log.risk = riskSetup{date: c.files.Date, market: c.files.Market, zone: c.files.TimeZone, otherMarkets: map[events.Market]bool{}}
	var changes []eventfile.Record
	markets := map[events.Market]bool{}
	var market events.Market
	for _, source := range c.params {
		found, err := c.files.loadParameters(ctx, c.std, source)
		if err != nil {
			return err
		}
		at := eventfile.Place{File: render.Text(source)}
		var effective events.Date
		market, effective = found.scope()
		markets[market] = true
		if c.files.Date != 0 && effective > c.files.Date {
			c.std.warn(at, fmt.Sprintf("these parameters apply from %s, which is after --date", effective))
		}
		if found.riskFile != nil {
			c.log.risk.files = append(c.log.risk.files, placedRiskFile{found.riskFile, at})
		} else {
			c.log.risk.otherMarkets[market] = true
			changes = append(changes, eventfile.Record{Place: at, Input: found.change})
		}
	}
	if c.files.Market == "" && len(markets) == 1 {
		c.files.Market = market
	}
	if len(c.log.risk.files) > 0 {
		c.log.risk.prepare(&c.files.Options)
	} else if err := c.startDay(); err != nil {
		return err
	}
	c.log.opening = append(c.log.opening, changes...)
	return nil
}

func (c *calcCommand) applyAll(ctx context.Context, paths []string) (err error) {
	var running *beside
	c.files.Warn = func(at eventfile.Place, message string) {
		if running != nil {
			_ = running.catchUp() // so that messages come in the files' order; the next add returns an error
		}
		c.std.warn(at, message)
	}
	files, release := c.files.rereadable(ctx, c.std, paths)
	defer release()
	c.log.files = files
	c.engine = engine.NewWith(engine.Options{Edition: c.files.Edition})
	defer func() {
		if running != nil {
			err = cmp.Or(running.stop(), err)
		}
	}()
	var sequence uint64
	for record, err := range c.log.records {
		if err != nil {
			return err
		}
		sequence++
		if sequence == 1 {
			c.log.start.Edition = cmp.Or(c.files.startEdition, c.files.rules, events.LatestEdition)
			c.engine = engine.NewWith(c.log.start)
			running = startBeside(c.engine, c.show)
		}
		if void, isVoid := record.Input.(*events.EventVoided); isVoid {
			err = c.applyVoid(running, void, sequence, record.Place)
		} else {
			err = running.add(record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *calcCommand) applyVoid(running *beside, void *events.EventVoided, sequence uint64, at eventfile.Place) error {
	if err := running.catchUp(); err != nil {
		return err
	}
	prepared, err := c.engine.PrepareVoid(void, sequence, &c.log)
	if err != nil {
		return fmt.Errorf("%s: %w", at, err)
	}
	return c.show(at, c.engine.ApplyVoid(prepared))
}

func (c *calcCommand) show(at eventfile.Place, outputs []events.Output) error {
	for _, out := range outputs {
		switch out := out.(type) {
		case *events.Alert:
			if out.Type == events.TypeTradeParked {
				c.parkedAt[tradeKey{out.Account, out.Cause.ID}] = at
			} else {
				c.rejected++
				fmt.Fprintf(c.std.err, "%s: rejected (%s): %s\n", at, out.Reason, render.Text(out.Message))
			}
		case *events.DataDoubted:
			fmt.Fprintf(c.std.err, "%s: doubt (%s): %s\n", at, out.Reason, render.About(out.Account, out.Message))
		case *events.Withdrawal:
			if out.Type == events.TypeWithdrawalRefused {
				fmt.Fprintf(c.std.err, "%s: withdrawal refused: %s\n", at, render.About(out.Account, out.Message))
			}
		}
		if c.asEvents {
			if err := printOutput(c.out, out); err != nil {
				return err
			}
		}
	}
	return nil
}

func printOutput(w io.Writer, out events.Output) error {
	data, err := events.EncodeOutput(out)
	if err == nil {
		_, err = w.Write(append(data, '\n'))
	}
	return err
}

func (c *calcCommand) print(accounts []engine.Summary) error {
	switch {
	case c.asEvents:
		return nil
	case c.explain:
		return report.Explanations(c.out, c.engine, accounts, c.asJSON)
	case c.asJSON:
		return report.Figures{Rows: accounts}.Write(c.out, report.JSON)
	}
	return report.Figures{Rows: accounts}.Write(c.out, report.Table)
}

func (c *calcCommand) reportProblems(accounts []engine.Summary) error {
	log := bufio.NewWriter(c.std.err)
	defer log.Flush()
	for _, account := range accounts {
		for _, warning := range account.Warnings {
			fmt.Fprintf(log, "%s: warning: %s\n", account.Account, render.Text(warning))
		}
	}
	var problems []string
	if c.rejected > 0 {
		problems = append(problems, render.Count(c.rejected, "rejected event"))
	}
	parked, hint := c.engine.Parked(), ""
	for _, p := range parked {
		fmt.Fprintf(log, "%s: parked (%s): %s\n", c.parkedAt[tradeKey{p.Trade.Account, p.Trade.ID}], p.Reason, render.Text(p.Message))
		if p.Reason == events.NoBusinessDay {
			hint = "; --date starts a business day"
		} else if p.Reason == events.UnknownMarket && len(c.params) == 0 {
			hint = "; --params loads a market's parameters"
		}
	}
	if len(parked) > 0 {
		problems = append(problems, render.Count(len(parked), "parked trade"))
	}
	if problems == nil {
		return nil
	}
	return fmt.Errorf("the figures leave out %s%s", strings.Join(problems, " and "), hint)
}
