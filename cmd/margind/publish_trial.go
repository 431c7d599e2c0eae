package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/worker"
)

// Nobody decides anything by the trial of a script that has no --strict, so these keep it short.
const (
	scriptAccounts      = 20_000
	scriptAccountEvents = 10_000
	scriptBytes         = 8 << 20
	scriptPatience      = 10 * time.Second
)

// candidates are the events to try. If they are too many, the accounts' are left out, and then all.
type candidates struct {
	maxBytes, maxAccountEvents int

	kept                        []candidate
	bytes                       int
	marketEvents, accountEvents int
	lacksAccounts, isTooLarge   bool
}

type candidate struct {
	at        eventfile.Place
	data      []byte
	isAccount bool
}

func (c *candidates) add(record eventfile.Record) {
	isAccount := events.AccountOf(record.Input) != ""
	if isAccount {
		c.accountEvents++
	} else {
		c.marketEvents++
	}
	if c.isTooLarge || isAccount && c.lacksAccounts {
		return
	}
	next := candidate{record.Place, record.JSON(), isAccount}
	c.kept = append(c.kept, next)
	c.bytes += len(next.data) + 1
	if !c.lacksAccounts && (c.bytes > c.maxBytes || c.accountEvents > c.maxAccountEvents) {
		c.dropAccountEvents()
	}
	if c.bytes > c.maxBytes {
		c.isTooLarge = true
		c.kept = nil
	}
}

func (c *candidates) dropAccountEvents() {
	c.lacksAccounts = true
	c.kept = slices.DeleteFunc(c.kept, func(k candidate) bool { return k.isAccount })
	c.bytes = 0
	for _, k := range c.kept {
		c.bytes += len(k.data) + 1
	}
}

func (c *candidates) lines() []byte {
	lines := make([]byte, 0, c.bytes)
	for _, k := range c.kept {
		lines = append(lines, k.data...)
		lines = append(lines, '\n')
	}
	return lines
}

// isThorough reports whether the trial is worth waiting for.
func (p *publishCommand) isThorough() bool {
	return p.strict || p.check || isTerminal(p.std.err) && !p.yes
}

func (p *publishCommand) newCandidates() *candidates {
	if p.isThorough() {
		return &candidates{maxBytes: worker.MaxTrialBytes, maxAccountEvents: 20 * scriptAccountEvents}
	}
	return &candidates{maxBytes: scriptBytes, maxAccountEvents: scriptAccountEvents}
}

// try shows what the events would do to the live book, and returns an error if they are not to be sent.
func (p *publishCommand) try(ctx context.Context, c *candidates) error {
	if c.marketEvents == 0 && !p.strict {
		return nil
	}
	trial, err := p.askTrial(ctx, c)
	// A worker that is only slow or busy must not let anything past --strict. Nor must one shard that has none.
	_, isAnswered := errors.AsType[*worker.QueryError](err)
	hasNoWorker := errors.Is(err, worker.ErrNoWorker) && !errors.Is(err, context.DeadlineExceeded) && !isAnswered
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted")
	case err != nil && p.strict && !hasNoWorker:
		return fmt.Errorf("the events could not be tried, as --strict demands: %w", err)
	case err != nil:
		fmt.Fprintf(p.std.err, "note: the events were not tried against the live book: %s\n", render.Text(err.Error()))
		return nil
	}
	p.trial = &trial
	p.showTrial(c, trial)

	rejected := trial.Market.Rejected + trial.Accounts.Rejected
	doubted := trial.Market.Doubted + trial.Accounts.Doubted
	found := fmt.Sprintf("%s and %s", render.Count(rejected, "rejection"), render.Count(doubted, "doubt"))
	switch {
	case rejected+doubted == 0:
	case p.strict:
		return fmt.Errorf("the events would cause %s, and --strict allows none", found)
	case !p.check && !p.yes && !p.confirms(ctx, "The events would cause "+found+". Publish them all the same?"):
		return errors.New("not confirmed")
	}
	return nil
}

// confirms asks on the terminal, if there is one. Where standard input held the events, it opens that anew.
func (p *publishCommand) confirms(ctx context.Context, question string) bool {
	std := p.std
	if p.readsStdin && isTerminal(std.err) && isTerminal(std.out) {
		terminal, err := os.Open("/dev/tty")
		if err == nil {
			defer terminal.Close()
			std.in = terminal
		}
	}
	return !isTerminal(std.err) || std.confirm(ctx, question)
}

func (p *publishCommand) askTrial(ctx context.Context, c *candidates) (worker.Trial, error) {
	if _, err := p.liveBook(ctx); err != nil {
		return worker.Trial{}, err
	}
	request := worker.TrialRequest{Lines: c.lines()}
	if !p.isThorough() {
		if c.isTooLarge {
			return worker.Trial{}, fmt.Errorf("they take more than %d MiB; --strict or --check tries them", scriptBytes>>20)
		}
		request.MaxAccounts = scriptAccounts
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, scriptPatience)
		defer cancel()
	}
	if len(c.kept) == 0 {
		return worker.Trial{}, fmt.Errorf("a trial takes at most %s, and %d MiB; split the files", render.Count(c.maxAccountEvents, "account event"), c.maxBytes>>20)
	}
	trial, err := worker.AskTrial(ctx, p.js.Conn(), request)
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, nats.ErrTimeout) {
		err = errors.New("the worker took too long")
	}
	return trial, err
}

func (p *publishCommand) showTrial(c *candidates, trial worker.Trial) {
	out := p.std.err
	printFindings(out, trial, func(event int) string { return c.kept[event].at.String() })
	if trial.Tried < len(c.kept) {
		fmt.Fprintf(out, "note: %s: this void, and what follows it, were not tried; --strict or --check tries them\n", c.kept[trial.Tried].at)
	}
	if c.lacksAccounts && c.accountEvents > 0 {
		fmt.Fprintf(out, "note: the trial left out the files' %s, which are too many\n", render.Count(c.accountEvents, "account event"))
	}
	switch {
	case trial.Impact == nil:
		fmt.Fprintln(out, "note: in so large a book the events were tried on the markets alone; --strict or --check shows their impact on the calls")
	case trial.Tried > 0:
		fmt.Fprintln(out, impactLine(trial))
	}
}

// printFindings prints a line for each, after the name of its event.
func printFindings(w io.Writer, trial worker.Trial, nameOf func(event int) string) {
	listed := slices.Concat(trial.Market.First, trial.Accounts.First)
	slices.SortStableFunc(listed, func(a, b worker.Finding) int { return a.Event - b.Event })
	for _, f := range listed {
		verdict := fmt.Sprintf("doubted (%s)", f.Doubted)
		if f.Rejected != "" {
			verdict = fmt.Sprintf("rejected (%s)", f.Rejected)
		}
		fmt.Fprintf(w, "%s: would be %s: %s\n", nameOf(f.Event), render.Text(verdict), render.About(f.Account, f.Message))
	}
	all := trial.Market.Rejected + trial.Market.Doubted + trial.Accounts.Rejected + trial.Accounts.Doubted
	if all > len(listed) {
		fmt.Fprintf(w, "and %d more\n", all-len(listed))
	}
}

func impactLine(trial worker.Trial) string {
	impact := trial.Impact
	line := fmt.Sprintf("Impact: %s opened, %d changed, %d cleared", render.Count(impact.Opened, "call"), impact.Changed, impact.Cleared)
	if !impact.Called.IsZero() {
		line += fmt.Sprintf("; total called %s %s", render.Change(impact.Called), render.Text(impact.Currency))
	}
	if impact.Parked != 0 {
		line += fmt.Sprintf("; parked trades %+d", impact.Parked)
	}
	return line + "."
}
