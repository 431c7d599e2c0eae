package main

import (
	"cmp"
	"context"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/pflag"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/replay"
)

// pointFlag is a flag that names a point of the log. The zero pointFlag is its end.
type pointFlag struct {
	text  string
	limit replay.Limit
	// At most one of these is set.
	sequence uint64
	date     events.Date
}

func (p *pointFlag) Set(text string) (err error) {
	p.text = text
	p.sequence, _ = strconv.ParseUint(text, 10, 64) // it may be a date or a time
	p.date, _ = events.ParseDate(text)
	p.limit, err = replay.ParseLimit(text)
	return err
}

func (p *pointFlag) String() string { return p.text }
func (*pointFlag) Type() string     { return "point" }

// checkReached refuses a point that lies beyond a log's last input, at which the business date is today.
func (p *pointFlag) checkReached(last uint64, today events.Date) error {
	switch {
	case p.sequence > last:
		return fmt.Errorf("%s ends at input %d; give a sequence up to that, not %d", events.InputStream, last, p.sequence)
	case p.date > today:
		return fmt.Errorf("%s has not started: the business date is %s", p.date, cmp.Or(today.String(), "not set"))
	}
	return nil
}

// bookFlags choose the book that a command reads from the streams, which have all the shards' accounts.
type bookFlags struct {
	server   natsFlags
	at       pointFlag
	archive  string
	accounts []string
}

func (f *bookFlags) register(flags *pflag.FlagSet) {
	f.server.register(flags)
	flags.Var(&f.at, "at", "take the book at the close of a business date, or after an input, by its sequence: `DATE-OR-SEQUENCE` (default: live)")
	archiveFlag(flags, &f.archive)
	flags.StringSliceVar(&f.accounts, "account", nil, "take only these accounts, by their `IDS`")
}

// holds reports whether an account is among those chosen.
func (f *bookFlags) holds() func(events.AccountID) bool {
	chosen := map[events.AccountID]bool{}
	for _, id := range f.accounts {
		chosen[events.AccountID(id)] = true
	}
	return func(id events.AccountID) bool { return len(chosen) == 0 || chosen[id] }
}

// withPast opens the log for as long as use runs, and tells it the last sequence.
func withPast(ctx context.Context, std stdio, server *natsFlags, archive string, use func(log *replay.Past, last uint64) error) error {
	return server.connected(std, func(js jetstream.JetStream) error {
		log, err := replay.Open(ctx, js, replay.Options{Archive: archive, Warn: std.warnOfSnapshot})
		if err != nil {
			return err
		}
		last, err := log.Find(ctx, replay.Limit{})
		if err != nil {
			return err
		}
		return use(log, last)
	})
}

// bookAt is a private copy of the book at one point of the log.
type bookAt struct {
	*engine.Engine
	sequence uint64
}

func (b bookAt) String() string {
	return fmt.Sprintf("the book at input %d, business date %s", b.sequence, cmp.Or(b.Status().BusinessDate.String(), "not started"))
}

func (b bookAt) has(id events.AccountID) bool {
	_, exists := b.Account(id)
	return exists
}

func (f *bookFlags) load(ctx context.Context, log *replay.Past, last uint64) (book bookAt, err error) {
	if len(f.accounts) > 0 {
		log = log.Holding(f.holds())
	}
	book.Engine, book.sequence, err = log.At(ctx, f.at.limit)
	if err == nil && book.sequence == last {
		err = f.at.checkReached(last, book.Status().BusinessDate)
	}
	return book, err
}
