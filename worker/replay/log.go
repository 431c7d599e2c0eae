// Package replay recomputes from the log with the live engine's code: to see the figures at some
// point, to weigh a parameter change, or to prove the stored outputs.
// Nothing in it writes to a live stream but [Archive].
package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/past"
	"github.com/margind/margind/worker/internal/store"
)

// Entry is one input of a log.
type Entry struct {
	// Sequence counts from 1. Last is the log's last sequence, or 0 if that is not known.
	Sequence, Last uint64
	Input          events.Input
	// Edition, in a log's first entry, is that of the rules in which the log starts. Zero means 1.
	Edition events.Edition

	// source is set in an entry of MARGIN_IN.
	source *past.Log
}

func (entry Entry) logged() engine.Logged {
	return engine.Logged{Sequence: entry.Sequence, Input: entry.Input}
}

// Log yields inputs in order, and ends after the first error. One that holds a void is ranged over more than once.
type Log = iter.Seq2[Entry, error]

// Stream returns MARGIN_IN, as far as it reaches when the iteration starts. If its
// beginning is archived, the functions of this package start from the snapshot that stands in for that.
func Stream(ctx context.Context, js jetstream.JetStream) Log {
	return func(yield func(Entry, error) bool) {
		p, err := Open(ctx, js, Options{NoSnapshots: true})
		if err != nil {
			yield(Entry{}, err)
			return
		}
		for entry, err := range p.Inputs(ctx, p.First(), p.log.Last) {
			entry.source = p.log
			if !yield(entry, err) {
				return
			}
		}
	}
}

// openInput returns the last sequence of a log that is whole, and otherwise 0.
func openInput(ctx context.Context, js jetstream.JetStream) (_ *store.Store, last uint64, _ error) {
	led, err := awaitLeader(ctx, js)
	if err != nil {
		return nil, 0, err
	}
	s, err := store.OpenInput(ctx, js)
	if err != nil {
		return nil, 0, err
	}
	state, err := s.CheckInput(ctx, store.Mark{})
	if err != nil {
		return nil, 0, err
	}
	return s, max(led.LastSeq, state.LastSeq), nil
}

// awaitLeader returns the log's state as its leader has it. During an election any replica answers, however far behind.
func awaitLeader(ctx context.Context, js jetstream.JetStream) (jetstream.StreamState, error) {
	const pause = 200 * time.Millisecond
	for began := time.Now(); time.Since(began) < past.Patience; {
		stream, err := store.Stream(ctx, js, events.InputStream)
		if err != nil {
			return jetstream.StreamState{}, err
		}
		info := stream.CachedInfo()
		if info.Cluster == nil || info.Cluster.Leader != "" {
			return info.State, nil
		}
		if err := store.Pause(ctx, pause); err != nil {
			return jetstream.StreamState{}, err
		}
	}
	return jetstream.StreamState{}, fmt.Errorf("%s has no leader, so its end is not known; bring back a majority of the servers", events.InputStream)
}

// Export writes MARGIN_IN as JSON Lines, so that line n is message n, and returns how many there are.
// It calls progress after each.
func Export(ctx context.Context, js jetstream.JetStream, w io.Writer, progress func(sequence, last uint64)) (count uint64, _ error) {
	p, err := Open(ctx, js, Options{NoSnapshots: true, Progress: progress})
	if err != nil {
		return 0, err
	}
	return p.Export(ctx, w)
}

// Limit is where a replay stops. The zero Limit is the end of the log.
type Limit struct {
	sequence uint64
	time     time.Time
	date     events.Date
}

// ParseLimit reads a sequence, which is the last one replayed; an RFC 3339 time, to stop before the
// first event with a later time; or a business date, to stop before the next day starts.
func ParseLimit(text string) (Limit, error) {
	if sequence, err := strconv.ParseUint(text, 10, 64); err == nil && sequence > 0 {
		return Limit{sequence: sequence}, nil
	}
	if t, err := time.Parse(time.RFC3339, text); err == nil {
		return Limit{time: t}, nil
	}
	if date, err := events.ParseDate(text); err == nil {
		return Limit{date: date}, nil
	}
	return Limit{}, errors.New("give a sequence from 1 on, a time such as 2022-02-23T10:00:00Z, or a business date such as 2022-02-23")
}

// AtSequence returns the limit that ends with an input, from 1 on.
func AtSequence(sequence uint64) Limit { return Limit{sequence: sequence} }

// AtClose returns the limit that ends with a business date.
func AtClose(date events.Date) Limit { return Limit{date: date} }

// Of returns the part of a log that is within the limit. It cannot look ahead, so for
// a date it stops at any day.started of a later one; [Past.Find] knows which of them count.
func (l Limit) Of(log Log) Log {
	return func(yield func(Entry, error) bool) {
		for entry, err := range log {
			if err == nil && l.excludes(entry) {
				return
			}
			if !yield(entry, err) || entry.Sequence == l.sequence {
				return
			}
		}
	}
}

func (l Limit) excludes(entry Entry) bool {
	switch in := entry.Input.(type) {
	case *events.BadEvent: // its time may be part of what is wrong with it
		return false
	case *events.DayStarted:
		if l.date != 0 && in.BusinessDate > l.date {
			return true
		}
	}
	return !l.time.IsZero() && entry.Input.Head().Time.After(l.time)
}

// Sink takes the outputs of a replay.
type Sink func(events.Output) error

func (s Sink) takeAll(_ uint64, outputs []events.Output) error {
	for i := 0; s != nil && i < len(outputs); i++ {
		if err := s(outputs[i]); err != nil {
			return err
		}
	}
	return nil
}

// Run applies a log to a new engine, and returns that with the last sequence. sink may be nil.
func Run(log Log, sink Sink) (e *engine.Engine, sequence uint64, err error) {
	p := Of(log, Options{})
	defer p.Close()
	return p.Run(context.Background(), Limit{}, sink)
}

// writeSnapshot writes one of an engine that is at rest.
func writeSnapshot(w io.Writer, e *engine.Engine) error {
	snapshot := e.AddSnapshot()
	defer snapshot.Close()
	for {
		piece, err := snapshot.Next(1 << 20)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			_, err = w.Write(piece)
		}
		if err != nil {
			return err
		}
	}
}

// clone copies an engine through a snapshot.
func clone(e *engine.Engine) (*engine.Engine, error) {
	source, sink := io.Pipe()
	written := make(chan struct{})
	go func() {
		defer close(written)
		sink.CloseWithError(writeSnapshot(sink, e))
	}()
	twin, err := engine.Restore(source)
	source.Close()
	<-written
	if err != nil {
		return nil, fmt.Errorf("copying the engine: %w", err)
	}
	return twin, nil
}
