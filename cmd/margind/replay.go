package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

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

	params, publish, archive                       string
	verify, asJSON, asEvents, explain, noSnapshots bool

	js       jetstream.JetStream
	out      *bufio.Writer
	progress logProgress
}

func newReplay(std stdio) *cobra.Command {
	c := &replayCommand{std: std, progress: logProgress{std: std, doing: "replaying"}}
	command := &cobra.Command{
		Use:   "replay [FILE...]",
		Short: "Recompute from the log: figures, a change's impact, or proof of the stored outputs",
		Long: `Replay runs the engine over MARGIN_IN, or over exported files, and touches no live state.
By itself it prints each account's figures, in the house's currency.

--params compares the log with and without a parameter change, whatever the change's own
effective date: as if it were in force now or, with --from, from an earlier business date.

--verify compares MARGIN_OUT and the snapshots with what the log implies, and exits with 1
if they differ. It reads the whole log, or with --from only the days from that one on.

All else starts at the nearest snapshot, unless every output is asked for.`,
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
	flags.Var(dateFlag{&c.from}, "from", "apply --params from this business `DATE`, and report each day; or begin --verify there")
	archiveFlag(flags, &c.archive)
	flags.BoolVar(&c.noSnapshots, "no-snapshots", false, "neither start from the workers' snapshots nor prove them")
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
	case c.from != 0 && c.params == "" && !c.verify:
		return misusef("--from says when a change applies; name the change with --params, or give --verify")
	case c.verify && (c.params != "" || c.publish != "" || c.asEvents || c.explain || isDocument):
		return misusef("--verify goes only with --from, --until, --account, --archive, --no-snapshots and --json")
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
	if len(paths) == 1 && c.archive == "" && isArchive(paths[0]) {
		c.archive = paths[0]
		paths = nil
	}
	if len(paths) > 0 && c.archive != "" {
		return misusef("--archive goes with MARGIN_IN, not with files; leave out one or the other")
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

	defer c.progress.finish()
	past, release, err := c.open(ctx, paths)
	if err != nil {
		return err
	}
	defer release()
	if c.verify {
		return c.runVerify(ctx, past, replay.Scope{Account: c.account, PartOfLog: len(paths) > 0, From: c.from})
	}
	var publisher *replay.Publisher
	if c.publish != "" {
		publisher, err = replay.NewSizedPublisher(ctx, c.js, c.publish, c.sizes.Output)
		if err != nil {
			return err
		}
	}
	trial.Sink = c.sink(ctx, publisher)
	if trial.Sink != nil && past.First() > 0 {
		fmt.Fprintf(c.std.err, "note: the outputs up to input %d are left out, since that part of the log is archived; see --archive\n", past.First())
	}
	if c.params != "" {
		err = c.runImpact(ctx, past, trial)
	} else {
		err = c.runFigures(ctx, past, trial.Sink)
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

// open returns the past of the files, or else of MARGIN_IN.
func (c *replayCommand) open(ctx context.Context, paths []string) (_ *replay.Past, release func(), _ error) {
	options := c.std.pastOptions(&c.progress)
	if len(paths) == 0 {
		options.Archive = c.archive
		options.Edition = c.files.rules
		options.NoSnapshots = c.noSnapshots
		past, err := replay.Open(ctx, c.js, options)
		return past, func() {}, err
	}
	c.files.Edition = cmp.Or(c.files.rules, events.Edition1)
	records, releaseFiles := c.files.rereadable(ctx, c.std, paths)
	past := replay.Of(func(yield func(replay.Entry, error) bool) {
		var sequence uint64
		for record, err := range records {
			sequence++
			if !yield(replay.Entry{Sequence: sequence, Input: record.Input, Edition: c.files.startEdition}, err) {
				return
			}
		}
	}, options)
	return past, func() {
		past.Close()
		releaseFiles()
	}, nil
}

// pastOptions show progress, and warn of snapshots that are passed over.
func (std stdio) pastOptions(progress *logProgress) replay.Options {
	return replay.Options{Progress: progress.reach, Warn: std.warnOfSnapshot}
}

func (std stdio) warnOfSnapshot(err error) {
	fmt.Fprintf(std.err, "warning: starting further back, which takes longer: %s\n", render.Text(err.Error()))
}

// isArchive reports whether a FILE argument is in fact an archive's folder.
func isArchive(path string) bool {
	files, _ := os.ReadDir(path) // whatever else it is, the reader of files says what is wrong with it
	return slices.ContainsFunc(files, func(file os.DirEntry) bool { return strings.HasSuffix(file.Name(), ".manifest.json") })
}

// archiveFlag adds --archive.
func archiveFlag(flags *pflag.FlagSet, folder *string) {
	flags.StringVar(folder, "archive", "", "read the archived days too, from the folder `DIR` that 'margind archive' wrote to")
}

// sink returns nil if nobody wants the outputs, which lets the replay start at a snapshot.
func (c *replayCommand) sink(ctx context.Context, publisher *replay.Publisher) replay.Sink {
	if !c.asEvents && publisher == nil {
		return nil
	}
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

func (c *replayCommand) runFigures(ctx context.Context, past *replay.Past, sink replay.Sink) error {
	e, sequence, err := past.Run(ctx, c.until, sink)
	c.progress.finish()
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

func (c *replayCommand) runImpact(ctx context.Context, past *replay.Past, trial replay.Trial) error {
	impact, err := past.Weigh(ctx, c.until, trial)
	c.progress.finish()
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

func (c *replayCommand) runVerify(ctx context.Context, past *replay.Past, scope replay.Scope) error {
	verdict, err := past.Verify(ctx, c.js, c.until, scope)
	c.progress.finish()
	if err != nil {
		return err
	}
	if c.format == report.JSON {
		err = json.NewEncoder(c.out).Encode(verdict)
	} else {
		err = report.Verdict(c.out, verdict)
	}
	switch d := verdict.Difference; {
	case err != nil || d == nil:
		return err
	case d.Kind == replay.WrongSnapshot:
		return errors.New("a snapshot is not what the log implies")
	case d.File != "":
		return errors.New("the archive is not what the log implies")
	}
	return errors.New("MARGIN_OUT is not what the log implies")
}
