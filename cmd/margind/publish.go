package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/cobra"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/worker"
)

type publishCommand struct {
	std           stdio
	server        natsFlags
	files         fileFlags
	check, asJSON bool
	strict, yes   bool

	readsStdin bool
	// js is nil until the server is needed.
	js jetstream.JetStream
	// book and bookErr are the answer of the one time that a worker is asked for the book.
	book    *worker.Overview
	bookErr error
	trial   *worker.Trial
}

func newPublish(std stdio) *cobra.Command {
	p := &publishCommand{std: std}
	command := &cobra.Command{
		Use:   "publish FILE...",
		Short: "Check events, then publish them in order",
		Long: `Publish reads JSON, JSON Lines, CSV, TSV and xlsx files, and SPAN risk files; - is standard input.
It checks every file to its end, and sends nothing if any event is invalid.

If there are market events, a worker first tries the files on a copy of the live book. Publish prints
what would be rejected or doubted, and the impact on the calls. On a terminal it asks before it sends
anything doubtful. A script goes on, unless it gives --strict. With no worker to ask, it says so and goes on.

Publishing a file again is harmless while its ids are remembered, which is 7 days.
The engine may still reject a stored event, or park a trade: see 'margind alerts'.`,
		Example: `  margind params show bse-cash-2022-01 | margind publish -
  margind publish --market bse-cash --date 2022-02-23 trades.xlsx
  margind publish --market viop risk.spn.zip
  margind publish --strict prices.csv
  margind publish --check events.jsonl`,
		Args: cobra.MinimumNArgs(1),
		RunE: action(p.run),
	}
	flags := command.Flags()
	flags.BoolVar(&p.check, "check", false, "only check the files and, if a server is named, try them; this needs no server")
	flags.BoolVar(&p.strict, "strict", false, "try account events too, and send nothing if any event would be rejected or doubted")
	flags.BoolVarP(&p.yes, "yes", "y", false, "do not ask")
	flags.BoolVar(&p.asJSON, "json", false, "print the counts as JSON")
	p.files.register(flags)
	p.server.register(flags)
	return command
}

func (p *publishCommand) run(ctx context.Context, paths []string) error {
	checked := &spool{discard: p.check}
	defer checked.tape.close()
	defer func() {
		if p.js != nil {
			p.js.Conn().Close()
		}
	}()
	p.readsStdin = slices.Contains(paths, "-")
	toTry := new(candidates) // keeps none
	if !p.isOffline() {
		p.files.BeforeSheet = func(sheet *eventfile.Options) { p.prepareSheet(ctx, sheet) }
		toTry = p.newCandidates()
	}
	if err := p.checkFiles(ctx, paths, checked, toTry); err != nil {
		return fmt.Errorf("%w; nothing was published", err)
	}
	if p.check {
		if !p.isOffline() {
			if err := p.try(ctx, toTry); err != nil {
				return errors.Join(err, p.report(checked.count, client.Receipt{}, ""))
			}
		}
		return p.report(checked.count, client.Receipt{}, "Checked "+render.Count(checked.count, "event")+", and found no error.")
	}
	if err := p.connect(); err != nil {
		return err
	}
	js := p.js
	if limit := js.Conn().MaxPayload(); int64(checked.largest) > limit {
		return fmt.Errorf("%s: the event is %d bytes, and the server's max_payload is %d; raise that, or split the event. Nothing was published",
			checked.largestAt, checked.largest, limit)
	}
	if err := p.try(ctx, toTry); err != nil {
		return errors.Join(fmt.Errorf("%w; nothing was published", err), p.report(checked.count, client.Receipt{}, ""))
	}

	bar := p.std.progress(checked.count, "publishing")
	receipt, err := client.NewPublisher(js).PublishJSON(ctx, checked.events, func(r client.Receipt) { _ = bar.Set(r.Stored) })
	_ = bar.Clear()
	if err != nil {
		return errors.Join(partlyPublished(checked.count, receipt, err), p.report(checked.count, receipt, ""))
	}
	return p.report(checked.count, receipt, "Published "+render.Count(receipt.Stored, "event")+".")
}

func (p *publishCommand) connect() (err error) {
	if p.js == nil {
		p.js, err = p.server.connect(p.std)
	}
	return err
}

func (p *publishCommand) liveBook(ctx context.Context) (worker.Overview, error) {
	if p.book != nil {
		return *p.book, p.bookErr
	}
	p.book = new(worker.Overview)
	if err := p.connect(); err != nil {
		p.bookErr = fmt.Errorf("%w: %w", worker.ErrNoWorker, err)
	} else {
		*p.book, p.bookErr = worker.AskOverview(ctx, p.js.Conn())
	}
	return *p.book, p.bookErr
}

// prepareSheet takes the house from the live book, or else says what is assumed.
func (p *publishCommand) prepareSheet(ctx context.Context, sheet *eventfile.Options) {
	book, err := p.liveBook(ctx)
	if _, isRefused := errors.AsType[*worker.QueryError](err); isRefused { // a shard has no worker, but any other knows the house
		var status worker.Status
		status, err = worker.AskAnyWorker(ctx, p.js.Conn())
		book.Status = status.Status
	}
	switch {
	case err == nil:
		readAsLive(sheet, book.Status)
	case sheet.TimeZone == "" && p.js != nil:
		fmt.Fprintf(p.std.err, "note: no worker could be asked for the house's time zone, so the sheet is read in %s; --time-zone names another\n", events.DefaultTimeZone)
	}
}

func (p *publishCommand) checkFiles(ctx context.Context, paths []string, checked *spool, toTry *candidates) error {
	problems := problemList{out: p.std.err}
	madeIDs := 0
	bar := p.std.progress(-1, "checking")
	defer func() { _ = bar.Clear() }()
	for record, err := range p.files.records(ctx, p.std, paths) {
		if err != nil {
			return err
		}
		bad, isBad := record.Input.(*events.BadEvent)
		switch {
		case record.Enveloped:
			problems.add(record.Place, "this line of an exported log is a message that was no valid event; only calc and replay take it, so remove it")
		case isBad:
			problems.add(record.Place, bad.Message)
		case problems.count == 0:
			if err := checked.add(record); err != nil {
				return fmt.Errorf("keeping the checked events: %w; point TMPDIR at a folder with room", err)
			}
			if err := p.checkCurrency(ctx, record); err != nil {
				return err
			}
			toTry.add(record)
			if record.IDMade && events.AccountOf(record.Input) != "" {
				madeIDs++
			}
			if checked.count%10_000 == 0 {
				_ = bar.Set(checked.count)
			}
		}
	}
	switch {
	case problems.count > 0:
		return fmt.Errorf("found %s", problems)
	case checked.count == 0:
		return errors.New("found no events")
	case madeIDs > 0 && p.files.Batch == "":
		fmt.Fprintf(p.std.err, "note: %s had no id, and got one from its content: an equal row in another sheet counts as the same, "+
			"unless its date or --batch differs\n", render.Count(madeIDs, "row"))
	}
	return nil
}

// checkCurrency refuses a risk file that is not in the live house's currency. With no worker to ask, the engine is left to do so.
func (p *publishCommand) checkCurrency(ctx context.Context, record eventfile.Record) error {
	part, isRiskFile := record.Input.(*events.RiskFilePublished)
	if !isRiskFile || p.isOffline() {
		return nil
	}
	house := p.files.Options
	if book, err := p.liveBook(ctx); err == nil {
		readAsLive(&house, book.Status)
	}
	if house.Currency != "" && part.Currency != house.Currency {
		return fmt.Errorf("%s: the risk file is in %s, and the house's currency is %s; "+
			"a log takes another currency only from a house.configured before its first day", record.Place, part.Currency, house.Currency)
	}
	return nil
}

func (p *publishCommand) isOffline() bool { return p.check && !p.strict && p.server.named() == "" }

func partlyPublished(total int, receipt client.Receipt, err error) error {
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	if receipt == (client.Receipt{}) {
		return fmt.Errorf("%w. None of the %s was stored", err, render.Count(total, "event"))
	}
	unknown := ""
	if receipt.Unknown > 0 {
		unknown = fmt.Sprintf(", and the next %d may have been", receipt.Unknown)
	}
	return fmt.Errorf("%w. The first %d of %d events were stored%s. "+
		"Run the same command again: what is stored counts once, unless the business date has since moved over 7 days past it", err, receipt.Stored, total, unknown)
}

func (p *publishCommand) report(total int, receipt client.Receipt, text string) (err error) {
	if p.asJSON {
		return json.NewEncoder(p.std.out).Encode(struct {
			Events   int           `json:"events"`
			Stored   int           `json:"stored"`
			Unknown  int           `json:"unknown"`
			Sequence uint64        `json:"last_sequence,omitempty"`
			Trial    *worker.Trial `json:"trial,omitempty"`
		}{total, receipt.Stored, receipt.Unknown, receipt.Sequence, p.trial})
	}
	if text != "" {
		_, err = fmt.Fprintln(p.std.out, text)
	}
	return err
}

// spool keeps checked events, a line each, so that exactly what was checked is sent,
// even from a pipe or from a file that is still being written.
type spool struct {
	discard bool
	tape    tape

	count, largest int
	largestAt      eventfile.Place
}

func (s *spool) add(record eventfile.Record) error {
	s.count++
	if s.discard {
		return nil
	}
	data := record.JSON()
	if len(data) > s.largest {
		s.largest = len(data)
		s.largestAt = record.Place
	}
	_, _ = s.tape.Write(append(data, '\n'))
	return s.tape.err
}

func (s *spool) events(yield func([]byte, error) bool) {
	all, err := s.tape.reader()
	if err != nil {
		yield(nil, err)
		return
	}
	lines := bufio.NewReaderSize(all, 256<<10)
	for range s.count {
		line, err := lines.ReadBytes('\n')
		if !yield(bytes.TrimSuffix(line, []byte("\n")), err) || err != nil {
			return
		}
	}
}
