package main

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/margind/margind/cmd/margind/internal/movement"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/replay"
)

type accountFormat string

const (
	accountTable accountFormat = "table"
	accountJSON  accountFormat = "json"
	accountHTML  accountFormat = "html"
)

// sinceFlags ask 'margind account' why the figures have changed.
type sinceFlags struct {
	since   pointFlag
	format  accountFormat
	archive string
}

func (f *sinceFlags) register(flags *pflag.FlagSet) {
	flags.Var(&f.since, "since", "split by cause the change since a business day's start, or since an input, by its sequence: `DATE-OR-SEQUENCE`")
	choiceFlag(flags, &f.format, "format", "the output's `FORMAT`; html is a statement for the member, by default since the day's start", accountTable, accountJSON, accountHTML)
	archiveFlag(flags, &f.archive)
}

func (f *sinceFlags) isAsked() bool { return f.since.text != "" || f.format == accountHTML }

func (f *sinceFlags) print(ctx context.Context, std stdio, server *natsFlags, id events.AccountID) error {
	return withPast(ctx, std, server, f.archive, func(log *replay.Past, last uint64) error {
		start, err := f.start(ctx, log, id)
		if err != nil {
			return err
		}
		follower, err := movement.Follow(ctx, log, id, start)
		if err != nil {
			return err
		}
		report, err := follower.Advance(ctx, log, last)
		if err != nil {
			return err
		}
		if err := f.since.checkReached(last, report.End.BusinessDate); err != nil {
			return err
		}
		now, exists := follower.Explain()
		switch {
		case !exists:
			return fmt.Errorf("account %q has no accepted event up to input %d; check its spelling and case", id, last)
		case f.format == accountHTML:
			return report.WriteStatement(std.out, now)
		case f.format == accountJSON:
			return json.NewEncoder(std.out).Encode(report)
		}
		return report.WriteTable(std.out)
	})
}

func (f *sinceFlags) start(ctx context.Context, log *replay.Past, id events.AccountID) (replay.Limit, error) {
	switch {
	case f.since.date != 0:
		return movement.DayStart(f.since.date), nil
	case f.since.text != "":
		return f.since.limit, nil
	}
	live, _, err := log.OfAccount(id).At(ctx, replay.Limit{})
	if err != nil {
		return replay.Limit{}, err
	}
	return movement.DayStart(live.Status().BusinessDate), nil
}
