package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/pflag"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

// listingFlags are those that the listings of outputs share.
type listingFlags struct {
	server              natsFlags
	all, follow, asJSON bool
}

func (f *listingFlags) register(flags *pflag.FlagSet, all string) {
	f.server.register(flags)
	flags.BoolVar(&f.all, "all", false, all)
	flags.BoolVar(&f.follow, "follow", false, "keep listening, and print new events as they are stored")
	flags.BoolVar(&f.asJSON, "json", false, "print the events as JSON Lines, exactly as they are stored")
}

// stored is an output event, with its JSON.
type stored struct {
	events.Output
	data []byte
}

// listing is one family of output events, and how to show it.
type listing struct {
	query worker.OutputQuery
	// headings may hold currencyMark.
	headings []string
	cells    func(events.Output, events.TimeZone) []string
	// keep adds an event to those shown without --all, and arrange puts them in their final order.
	keep    func(kept []stored, next stored) []stored
	arrange func(kept []stored) []stored
	none    string
}

const latestListed = 1000

// currencyMark stands for the house's currency, which is left out if no worker can say it.
const currencyMark = "{currency}"

// latest makes a listing show only the last events, and say how many it leaves out.
func (l listing) latest(std stdio, noun string) listing {
	earlier := 0
	l.keep = func(kept []stored, next stored) []stored {
		if len(kept) == latestListed {
			kept = kept[1:]
			earlier++
		}
		return append(kept, next)
	}
	l.arrange = func(kept []stored) []stored {
		if earlier > 0 {
			fmt.Fprintf(std.err, "Leaving out %s; --all prints them.\n", render.Count(earlier, "earlier "+noun))
		}
		return kept
	}
	return l
}

// print shows the events stored so far and then, with --follow, each new one.
func (f *listingFlags) print(ctx context.Context, std stdio, l listing) error {
	return f.server.connected(std, func(js jetstream.JetStream) error { return f.printFrom(ctx, std, js, l) })
}

func (f *listingFlags) printFrom(ctx context.Context, std stdio, js jetstream.JetStream, l listing) error {
	// A table is laid out a page at a time, so that --all takes bounded memory.
	const pageRows = 5000
	var house render.House
	if !f.asJSON {
		house = askHouse(ctx, js.Conn())
	}
	for i, heading := range l.headings {
		l.headings[i] = strings.TrimSpace(strings.ReplaceAll(heading, currencyMark, string(house.Currency)))
	}
	out := bufio.NewWriter(std.out)
	table := render.NewTable(l.headings...)
	var kept []stored
	shown, isLive := 0, false
	flush := func() error {
		if !f.asJSON && shown > 0 {
			return errors.Join(table.Write(out), out.Flush())
		}
		return out.Flush()
	}
	show := func(event stored) error {
		shown++
		if f.asJSON {
			if _, err := fmt.Fprintf(out, "%s\n", event.data); err != nil {
				return err
			}
		} else {
			table.Add(l.cells(event.Output, house.TimeZone)...)
		}
		if isLive || shown%pageRows == 0 {
			return flush()
		}
		return nil
	}

	l.query.Follow = f.follow
	l.query.CaughtUp = func() error {
		for _, event := range l.arrange(kept) {
			if err := show(event); err != nil {
				return err
			}
		}
		isLive = true
		if shown == 0 && !f.asJSON {
			fmt.Fprintln(std.err, l.none)
		}
		return flush()
	}
	err := worker.ReadOutputs(ctx, js, l.query, func(output events.Output, data []byte) error {
		if f.all || isLive {
			return show(stored{output, data})
		}
		kept = l.keep(kept, stored{output, data})
		return nil
	})
	if f.follow && ctx.Err() != nil {
		err = nil
	}
	return errors.Join(err, flush())
}

// askHouse returns the zero House if no worker answers. A time then still names the zone that it is shown in.
func askHouse(ctx context.Context, conn *nats.Conn) render.House {
	status, err := worker.AskAnyWorker(ctx, conn)
	if err != nil {
		return render.House{}
	}
	return render.HouseOf(status.Status)
}
