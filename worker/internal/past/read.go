package past

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/archive"
	"github.com/margind/margind/worker/internal/store"
)

// Patience is how long a reading waits out a server that cannot be read.
const Patience = 30 * time.Second

func (l *Log) retry() func(error) error { return store.GiveUpAfter(cmp.Or(l.Patience, Patience)) }

// span is the inputs after one sequence, up to and including another.
type span struct {
	after, last uint64
	marketOnly  bool
	// marketInput, unless 0, is a market input that is known to follow. Reading up to it needs nobody's word for where the log ends.
	marketInput uint64
}

// Inputs yields those after one sequence, up to and including another, and ends after the first error.
func (l *Log) Inputs(ctx context.Context, after, last uint64) iter.Seq2[engine.Logged, error] {
	return l.inputs(ctx, span{after: after, last: last})
}

func (l *Log) inputs(ctx context.Context, s span) iter.Seq2[engine.Logged, error] {
	s.last = min(s.last, l.Last)
	s.marketOnly = s.marketOnly || l.isMarketOnly
	return func(yield func(engine.Logged, error) bool) {
		take := func(sequence uint64, in events.Input) error {
			isWanted := sequence > s.after && (!s.marketOnly || events.AccountOf(in) == "")
			if isWanted && !yield(engine.Logged{Sequence: sequence, Input: in}, nil) {
				return store.ErrStop
			}
			return nil
		}
		var err error
		switch {
		case s.after >= s.last:
		case l.file != nil:
			err = l.readFile(s.last, take)
		default:
			err = l.readStored(ctx, s, take)
		}
		if err != nil && !errors.Is(err, store.ErrStop) {
			yield(engine.Logged{}, err)
		}
	}
}

func (l *Log) readFile(last uint64, take func(uint64, events.Input) error) error {
	for next, err := range l.file {
		if err == nil && next.Sequence <= last {
			err = take(next.Sequence, next.Input)
		}
		if err != nil || next.Sequence >= last {
			return err
		}
	}
	return nil
}

func (l *Log) readStored(ctx context.Context, s span, take func(uint64, events.Input) error) error {
	err := l.readArchived(ctx, s, func(m store.Message) error {
		if s.marketOnly && !store.IsMarketInput(m.Subject) {
			return nil
		}
		return take(m.Sequence, events.DecodeMessage(m.Subject, m.Data))
	})
	if err != nil || s.last <= l.Trimmed.Sequence {
		return err
	}
	after, err := l.store.MarkAt(ctx, max(s.after, l.Trimmed.Sequence))
	if err != nil {
		return err
	}
	if s.marketOnly {
		return l.readMarket(ctx, after, s, take)
	}
	if l.onlySubject != "" {
		return l.readAccount(ctx, after, s, take)
	}
	var holds func(events.AccountID) bool
	if l.skipsOthers {
		holds = l.Engine.Holds
	}
	for batch, err := range l.store.EventsOf(ctx, holds, after, s.last, l.retry()) {
		for i := 0; i < len(batch.Inputs) && err == nil; i++ {
			if batch.Inputs[i] != nil {
				err = take(batch.Places[i].Sequence, batch.Inputs[i])
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Log) readMarket(ctx context.Context, after store.Mark, s span, take func(uint64, events.Input) error) (err error) {
	end := s.marketInput
	if end == 0 {
		end, err = l.store.LastMarketInput(ctx)
	}
	if err != nil || end <= after.Sequence {
		return err
	}
	isWanted := func(m store.Message) bool { return m.Sequence <= s.last }
	return l.readSome(ctx, l.store.ReadMarket, after, min(end, s.last), isWanted, take)
}

// readAccount spares the decoding of other accounts' inputs. It keeps the last one, which shows how far the reading has come.
func (l *Log) readAccount(ctx context.Context, after store.Mark, s span, take func(uint64, events.Input) error) error {
	isWanted := func(m store.Message) bool {
		return m.Subject == l.onlySubject || store.IsMarketInput(m.Subject) || m.Sequence == s.last
	}
	return l.readSome(ctx, l.store.ReadInput, after, s.last, isWanted, take)
}

// readSome decodes the wanted messages of a reading, which ends with the first that is not before last.
func (l *Log) readSome(ctx context.Context, read func(context.Context, store.Mark, store.Reading) error, after store.Mark, last uint64,
	isWanted func(store.Message) bool, take func(uint64, events.Input) error,
) error {
	// The reader hands messages over on a goroutine of its own, and take must run on the caller's.
	ctx, cancel := context.WithCancel(ctx)
	queue := make(chan store.Message, 16)
	var failure error
	go func() {
		defer close(queue)
		failure = read(ctx, after, store.Reading{Retry: l.retry(), Handle: func(m store.Message) error {
			if isWanted(m) {
				queue <- m
			}
			if m.Sequence >= last {
				return store.ErrStop
			}
			return nil
		}})
	}()
	defer func() {
		cancel()
		for range queue { // the reader must not be left blocked
		}
	}()
	for m := range queue {
		if err := take(m.Sequence, events.DecodeMessage(m.Subject, m.Data)); err != nil {
			return err
		}
	}
	return failure
}

func (l *Log) readArchived(ctx context.Context, s span, handle func(store.Message) error) error {
	if err := l.Reaches(s.after); err != nil {
		return err
	}
	for _, segment := range l.Segments {
		if segment.Last() <= s.after || segment.After.Sequence >= s.last {
			continue
		}
		if err := readSegment(ctx, segment, s, handle); err != nil {
			return err
		}
	}
	return nil
}

func readSegment(ctx context.Context, segment *archive.Segment, s span, handle func(store.Message) error) error {
	reached := segment.After.Sequence
	for record, err := range segment.Records(archive.Inputs) {
		if err != nil || ctx.Err() != nil {
			return errors.Join(err, context.Cause(ctx))
		}
		if record.Sequence != reached+1 {
			break
		}
		reached++
		if reached > s.after {
			err = handle(store.Message{Place: store.Place{Mark: record.Mark}, Subject: record.Subject, Data: record.Data})
		}
		if err != nil || reached == min(s.last, segment.Last()) {
			return err
		}
	}
	return fmt.Errorf("%s lacks input %d", segment.Path(archive.Inputs), reached+1)
}

// Messages hands over the stored inputs after one sequence, up to and including another, as they were published.
func (l *Log) Messages(ctx context.Context, after, last uint64, handle func(store.Message) error) error {
	err := l.readArchived(ctx, span{after: after, last: last}, handle)
	after = max(after, l.Trimmed.Sequence)
	if err != nil || last <= after {
		return err
	}
	from, err := l.store.MarkAt(ctx, after)
	if err != nil {
		return err
	}
	return l.store.ReadInput(ctx, from, store.Reading{Retry: l.retry(), Handle: func(m store.Message) error {
		err := handle(m)
		if err == nil && m.Sequence == last {
			return store.ErrStop
		}
		return err
	}})
}
