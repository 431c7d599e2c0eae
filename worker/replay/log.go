// Package replay recomputes from the log with the live engine's code: to see the figures at some
// point, to weigh a parameter change, or to prove the stored outputs. It never writes to a live stream.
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
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/worker/internal/store"
)

// patience is how long a replay waits out a server that cannot be read.
const patience = 30 * time.Second

// Entry is one input of a log.
type Entry struct {
	// Sequence counts from 1. Last is the log's last sequence, or 0 if that is not known.
	Sequence, Last uint64
	Input          events.Input
	// Edition may be set on the first entry, to that of the rules before it. Zero means 1.
	Edition events.Edition

	ahead []events.Input // this one and some that follow, where they are known
}

func (entry Entry) applyTo(e *engine.Engine) []events.Output {
	if entry.Edition != 0 {
		*e = *engine.NewWith(engine.Options{Edition: entry.Edition})
	}
	e.Prefetch(entry.ahead)
	return e.Apply(entry.Input)
}

// Log yields inputs in order, and ends after the first error.
type Log = iter.Seq2[Entry, error]

// Stream returns MARGIN_IN, as far as it reaches when the iteration starts.
func Stream(ctx context.Context, js jetstream.JetStream) Log {
	return func(yield func(Entry, error) bool) {
		s, last, err := openInput(ctx, js)
		if err != nil {
			yield(Entry{}, err)
		}
		if last == 0 {
			return
		}
		for batch, err := range s.Events(ctx, store.Mark{}, last, store.GiveUpAfter(patience)) {
			if err != nil {
				yield(Entry{}, err)
				return
			}
			ahead := batch.Inputs
			for i, in := range batch.Inputs {
				if !yield(Entry{Sequence: batch.Places[i].Sequence, Last: last, Input: in, ahead: ahead}, nil) {
					return
				}
				ahead = nil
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
	for began := time.Now(); time.Since(began) < patience; {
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
	s, last, err := openInput(ctx, js)
	if last == 0 {
		return 0, err
	}
	err = s.ReadInput(ctx, store.Mark{}, store.Reading{Retry: store.GiveUpAfter(patience), Handle: func(m store.Message) error {
		line := eventfile.ExportLine(m.Subject, m.Data)
		if count == 0 {
			line = eventfile.ExportFirstLine(events.Edition1, m.Subject, m.Data)
		}
		if _, err := w.Write(line); err != nil {
			return err
		}
		count++
		progress(m.Sequence, last)
		if m.Sequence == last {
			return store.ErrStop
		}
		return nil
	}})
	return count, err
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

// Of returns the part of a log that is within the limit.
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

func (s Sink) takeAll(outputs []events.Output) error {
	for i := 0; s != nil && i < len(outputs); i++ {
		if err := s(outputs[i]); err != nil {
			return err
		}
	}
	return nil
}

// Run applies a log to a new engine, and returns that with the last sequence. sink may be nil.
func Run(log Log, sink Sink) (e *engine.Engine, sequence uint64, err error) {
	e = engine.New()
	for entry, err := range log {
		if err != nil {
			return nil, 0, err
		}
		if err := sink.takeAll(entry.applyTo(e)); err != nil {
			return nil, 0, err
		}
		sequence = entry.Sequence
	}
	return e, sequence, nil
}

// clone copies an engine through a snapshot.
func clone(e *engine.Engine) (*engine.Engine, error) {
	source, sink := io.Pipe()
	written := make(chan struct{})
	go func() {
		defer close(written)
		snapshot := e.StartSnapshot()
		defer snapshot.Close()
		var err error
		for err == nil {
			var piece []byte
			piece, err = snapshot.Next(1 << 20)
			if err == nil {
				_, err = sink.Write(piece)
			}
		}
		sink.CloseWithError(err)
	}()
	twin, err := engine.Restore(source)
	source.Close()
	<-written
	if err != nil {
		return nil, fmt.Errorf("copying the engine: %w", err)
	}
	return twin, nil
}
