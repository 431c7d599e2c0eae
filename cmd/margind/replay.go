package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/cmd/margind/internal/report"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/replay"
)

type replayCommand struct {
	std     stdio
	server  natsFlags
	files   fileFlags
	until   replay.Limit
	account events.AccountID
	from    events.Date
	format  report.Format
	sizes   worker.Sizes

	params, publish                   string
	verify, asJSON, asEvents, explain bool

	js  jetstream.JetStream
	out *bufio.Writer
}

func newReplay(std stdio) *cobra.Command {
	c := &replayCommand{std: std}
	command := &cobra.Command{
		Use:   "replay [FILE...]",
		Short: "Recompute from the log: figures, a change's impact, or proof of the stored outputs",
		Long: `Replay runs the engine over MARGIN_IN, or over exported files, and touches no live state.
By itself it prints each account's figures, in the house's currency.

--params compares the log with and without a parameter change, whatever the change's own
effective date: as if it were in force now or, with --from, from an earlier business date.

--verify compares MARGIN_OUT with what the log implies, and exits with 1 if they differ.`,
		Example: `  margind replay --until 2022-02-22 --account ALFA --explain
  margind replay --params bse-mtf-2022-02
  margind replay --params bse-mtf-2022-02 --from 2022-02-22 --format html > impact.html
  margind replay --verify
  margind replay --publish rehearsal`,
		RunE: action(c.run),
	}
	flags := command.Flags()
	c.server.register(flags)
	flags.Func("until", "stop at this `LIMIT`: a sequence, a time (RFC 3339), or the end of a business date", func(text string) (err error) {
		c.until, err = replay.ParseLimit(text)
		return err
	})
	flags.StringVar((*string)(&c.account), "account", "", "report on this account `ID` only")
	flags.StringVar(&c.params, "params", "", "weigh this change: a shipped set's `NAME-OR-FILE` (event, sheet, announcement, risk file)")
	flags.Var(dateFlag{&c.from}, "from", "apply --params from this business `DATE`, and report each day")
	flags.BoolVar(&c.verify, "verify", false, "prove that MARGIN_OUT is what the log implies")
	flags.Func("publish", "store the replayed outputs in the stream MARGIN_REPLAY_`NAME`, on margin.replay.<name>.>", func(name string) error {
		c.publish = name
		return replay.CheckName(name)
	})
	flags.Var(sizesFlag{&c.sizes}, "max-bytes", "the `SIZE` of the stream of --publish, such as 10GB, for an account that requires one")
	choiceFlag(flags, &c.format, "format", "the `FORMAT` to print in", report.Table, report.JSON, report.CSV, report.HTML)
	flags.BoolVar(&c.asJSON, "json", false, "the same as --format json")
	flags.BoolVar(&c.asEvents, "events", false, "print every output event instead, a line each")
	flags.BoolVar(&c.explain, "explain", false, "explain each account's figures")
	flags.StringVar((*string)(&c.files.Market), "market", "", "the market `NAME` of an announcement, sheet or risk file given to --params")
	choiceFlag(flags, &c.files.Mode, "mode", "the `MODE` of an announcement or sheet given to --params", events.Replace, events.Amend)
	rulesFlag(flags, &c.files.rules, "to start in (default: what the log says, or 1)")
	c.files.registerFormat(flags)
	return command
}

func (c *replayCommand) checkFlags() error {
	if c.asJSON && cmp.Or(c.format, report.JSON) != report.JSON {
		return misusef("--json and --format %s disagree; give one of them", c.format)
	}
	if c.asJSON {
		c.format = report.JSON
	}
	isDocument := c.format == report.CSV || c.format == report.HTML
	switch {
	case c.account != "" && !c.account.Valid():
		return misusef("--account is %q; an account has 1 to 64 of the characters A-Z, a-z, 0-9, _ and -", c.account)
	case c.from != 0 && c.params == "":
		return misusef("--from says when a change applies; name the change with --params")
	case c.verify && (c.params != "" || c.publish != "" || c.asEvents || c.explain || isDocument):
		return misusef("--verify goes only with --until, --account and --json")
	case c.explain && (c.params != "" || c.asEvents || isDocument):
		return misusef("--explain does not go with --params, --events, CSV or HTML")
	case c.asEvents && isDocument:
		return misusef("--events prints JSON Lines; leave out --format")
	}
	return nil
}

func (c *replayCommand) run(ctx context.Context, paths []string) (err error) {
	if err := c.checkFlags(); err != nil {
		return err
	}
	trial := replay.Trial{From: c.from, Account: c.account}
	if c.params != "" {
		// The readers want an effective date where the file has none, though the replay will set its own.
		files := c.files
		files.Date = cmp.Or(c.from, events.DateOf(time.Now()))
		found, err := files.loadParameters(ctx, c.std, c.params)
		if err != nil {
			return err
		}
		trial.Change = found.change
		trial.RiskFile = found.riskFile
		trial.FindsMarket = c.files.Market == ""
	}
	if len(paths) == 0 || c.verify || c.publish != "" {
		c.js, err = c.server.connect(c.std)
		if err != nil {
			return err
		}
		defer c.js.Conn().Close()
	}
	c.out = bufio.NewWriterSize(c.std.out, 64<<10)
	defer func() { err = errors.Join(err, c.out.Flush()) }()

	log := c.log(ctx, paths)
	if c.verify {
		return c.runVerify(ctx, log, replay.Scope{Account: c.account, PartOfLog: len(paths) > 0 || c.until != replay.Limit{}})
	}
	var publisher *replay.Publisher
	if c.publish != "" {
		publisher, err = replay.NewSizedPublisher(ctx, c.js, c.publish, c.sizes.Output)
		if err != nil {
			return err
		}
	}
	trial.Sink = c.sink(ctx, publisher)
	if c.params != "" {
		err = c.runImpact(log, trial)
	} else {
		err = c.runFigures(log, trial.Sink)
	}
	if err != nil || publisher == nil {
		return err
	}
	if err := errors.Join(publisher.Flush(ctx), c.out.Flush()); err != nil {
		return err
	}
	_, err = fmt.Fprintf(c.std.err, "Stored %s in %s, on %s\n", render.Count(publisher.Stored, "event"), publisher.Stream, publisher.Subjects)
	return err
}

// log returns the files or else MARGIN_IN, up to --until, and shows progress through it.
func (c *replayCommand) log(ctx context.Context, paths []string) replay.Log {
	var source replay.Log = func(yield func(replay.Entry, error) bool) {
		var sequence uint64
		for record, err := range c.files.records(ctx, c.std, paths) {
			sequence++
			if !yield(replay.Entry{Sequence: sequence, Input: record.Input}, err) {
				return
			}
		}
	}
	if len(paths) == 0 {
		source = replay.Stream(ctx, c.js)
	}
	c.files.Edition = cmp.Or(c.files.rules, events.Edition1)
	return func(yield func(replay.Entry, error) bool) {
		progress := logProgress{std: c.std, doing: "replaying"}
		defer progress.finish()
		for entry, err := range c.until.Of(source) {
			if entry.Sequence == 1 {
				entry.Edition = cmp.Or(c.files.startEdition, c.files.rules)
			}
			progress.reach(entry.Sequence, entry.Last)
			if !yield(entry, err) {
				return
			}
		}
	}
}

func (c *replayCommand) sink(ctx context.Context, publisher *replay.Publisher) replay.Sink {
	return func(output events.Output) error {
		if c.account != "" && output.Head().Account != c.account {
			return nil
		}
		if c.asEvents {
			if err := printOutput(c.out, output); err != nil {
				return err
			}
		}
		if publisher == nil {
			return nil
		}
		return publisher.Add(ctx, output)
	}
}

func (c *replayCommand) runFigures(log replay.Log, sink replay.Sink) error {
	e, sequence, err := replay.Run(log, sink)
	if err != nil {
		return err
	}
	figures := report.Figures{Status: e.Status(), Sequence: sequence}
	fmt.Fprintf(c.std.err, "Replayed %s, to business date %s: %s, %s.\n", render.Count(sequence, "event"),
		cmp.Or(figures.BusinessDate.String(), "none"), render.Count(figures.OpenCalls, "open call"), render.Count(figures.ParkedTrades, "parked trade"))
	if c.asEvents {
		return nil
	}
	figures.Rows = e.Accounts()
	if c.account != "" {
		figures.Rows = slices.DeleteFunc(figures.Rows, func(a engine.Summary) bool { return a.Account != c.account })
		if len(figures.Rows) == 0 {
			return fmt.Errorf("account %s has no accepted event in this part of the log; check its spelling and case", c.account)
		}
	}
	if c.explain {
		return report.Explanations(c.out, e, figures.Rows, c.format == report.JSON)
	}
	return figures.Write(c.out, c.format)
}

func (c *replayCommand) runImpact(log replay.Log, trial replay.Trial) error {
	impact, err := replay.Weigh(log, trial)
	if err != nil {
		return err
	}
	for _, note := range impact.Notes {
		fmt.Fprintln(c.std.err, "note:", render.Text(note))
	}
	if c.asEvents {
		return nil
	}
	return report.Impact{Trial: trial, Impact: impact}.Write(c.out, c.format)
}

func (c *replayCommand) runVerify(ctx context.Context, log replay.Log, scope replay.Scope) error {
	verdict, err := replay.Verify(ctx, c.js, log, scope)
	if err != nil {
		return err
	}
	if c.format == report.JSON {
		err = json.NewEncoder(c.out).Encode(verdict)
	} else {
		err = report.Verdict(c.out, verdict)
	}
	if err == nil && verdict.Difference != nil {
		return errors.New("MARGIN_OUT is not what the log implies")
	}
	return err
}
