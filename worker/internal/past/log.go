// Package past is the log's past: the points from which it can be replayed, the engine at any
// sequence, the inputs between two, and a player that applies voids. Workers, replays and audits share it.
package past

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/archive"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

// End stands for the last sequence of a log whose length is not known.
const End = math.MaxUint64

// Config says how a log is read.
type Config struct {
	// Engine is what every engine is made with.
	Engine engine.Options
	// Part has all the accounts that those engines keep; see [ForPart]. Snapshots of no more
	// than it are starts too, and the events of other accounts may be left out of the inputs.
	Part snapshots.Part
	// Folder, unless empty, is that of the archive.
	Folder string
	// NoCache leaves out the snapshots that are only a cache, as a proof must.
	NoCache bool
	// Patience, unless 0, stands in place of [Patience].
	Patience time.Duration
	// PassOver, unless nil, is told of a snapshot, or a listing of them, that cannot be had. If it
	// returns an error, that ends the search. Otherwise an earlier start is taken, which gives the same result.
	PassOver func(error) error
}

// Log is a log up to some input, with the starts that it had when it was opened.
type Log struct {
	Config
	// Last is the sequence of its last input, or [End].
	Last uint64
	// Trimmed is the last input that has left MARGIN_IN for the archive.
	Trimmed store.Mark
	// Segments are those of the folder that lead up to Trimmed.
	Segments []*archive.Segment
	// Starts rise. The first is the earliest point from which all inputs can be had.
	Starts []Start

	// A log is read from one of these.
	store *store.Store
	file  iter.Seq2[engine.Logged, error]

	isMarketOnly bool
	// onlySubject, unless empty, is that of the one account whose inputs are needed.
	onlySubject string
	// skipsOthers is set if the stream's events of accounts that the engines do not keep go undecoded.
	skipsOthers bool
}

// Start is a point from which the log can be replayed.
type Start struct {
	snapshots.Label
	// Name is empty for the log's beginning.
	Name string
	Kind snapshots.Kind

	set     snapshots.Set
	segment *archive.Segment
}

// Sequence returns that of the last input before the start.
func (s Start) Sequence() uint64 { return s.Input.Sequence }

func (s Start) isDescribed() bool { return s.Version > 0 || s.segment != nil || s.Sequence() == 0 }

// Of returns a log that is no stream, such as a file. It must give the same inputs each time it is ranged over.
func Of(inputs iter.Seq2[engine.Logged, error], options engine.Options) *Log {
	return &Log{Config: Config{Engine: options}, Last: End, Starts: []Start{{}}, file: inputs}
}

// Open returns MARGIN_IN up to an input that it is known to have.
func Open(ctx context.Context, s *store.Store, last uint64, config Config) (*Log, error) {
	trimmed, err := s.Trimmed(ctx)
	if err != nil {
		return nil, err
	}
	l := &Log{Config: config, Last: last, Trimmed: trimmed, store: s, skipsOthers: config.Part != snapshots.Part{}}
	if err := errors.Join(l.addSegments(), l.addSnapshots(ctx)); err != nil {
		return nil, err
	}
	if trimmed.Sequence == 0 || len(l.Segments) > 0 && l.Segments[0].After.Sequence == 0 {
		l.Starts = append(l.Starts, Start{})
	}
	l.Starts = slices.DeleteFunc(l.Starts, func(s Start) bool { return s.Sequence() > last })
	// Of two at one input the later is tried first, and a day's says more than a recent one.
	slices.SortStableFunc(l.Starts, func(a, b Start) int {
		return cmp.Or(cmp.Compare(a.Sequence(), b.Sequence()), cmp.Compare(a.Next, b.Next))
	})
	switch {
	case last < trimmed.Sequence && len(l.Starts) == 0:
		return nil, store.ErrArchived
	case len(l.Starts) == 0 || l.First() > trimmed.Sequence:
		return nil, fmt.Errorf("%s lacks the snapshot that stands in for the archived log; run 'margind archive' again on the archive's folder", store.BaseBucket)
	}
	return l, nil
}

// First returns the sequence of the earliest start.
func (l *Log) First() uint64 { return l.Starts[0].Sequence() }

func startOf(segment *archive.Segment) Start {
	return Start{Label: segment.End, Name: segment.Path(archive.Snapshot), Kind: snapshots.Base, segment: segment}
}

func (l *Log) addSegments() error {
	if l.Folder == "" {
		return nil
	}
	all, err := archive.List(l.Folder)
	if err != nil {
		return err
	}
	l.Segments = archive.Chain(all, l.Trimmed)
	if len(l.Segments) == 0 && l.Trimmed.Sequence > 0 {
		return fmt.Errorf("%s has no archive of this log that ends at input %d; name the folder that 'margind archive' wrote to last", l.Folder, l.Trimmed.Sequence)
	}
	for _, segment := range l.Segments {
		l.Starts = append(l.Starts, startOf(segment))
	}
	return nil
}

func (l *Log) addSnapshots(ctx context.Context) error {
	entries, err := snapshots.ListIn(ctx, l.store.JetStream(), store.BaseBucket)
	if l.Trimmed.Sequence == 0 {
		err = l.passOver(ctx, err)
	}
	if err != nil {
		return err
	}
	if !l.NoCache {
		cached, err := snapshots.ListIn(ctx, l.store.JetStream(), snapshots.DayBucket, snapshots.Bucket)
		if err := l.passOver(ctx, err); err != nil {
			return err
		}
		entries = append(entries, cached...)
	}
	for _, set := range slices.Backward(snapshots.SetsFor(l.Part, entries)) {
		if set[0].Sequence >= l.Trimmed.Sequence {
			l.Starts = append(l.Starts, Start{Label: set.Label(), Name: set[0].Name, Kind: set[0].Kind, set: set})
		}
	}
	return nil
}

func (l *Log) passOver(ctx context.Context, err error) error {
	if err == nil || l.PassOver == nil || ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return l.PassOver(err)
}

// Base returns the latest base, or the log's beginning. It lies past Trimmed while an archive is unfinished.
// The outputs of the inputs up to it may have left MARGIN_OUT.
func (l *Log) Base(ctx context.Context) (Start, error) {
	return l.latestStart(ctx, func(s Start) bool { return s.Kind == snapshots.Base || s.Sequence() == 0 })
}

// With returns the log as it will be once a segment that follows Trimmed has left the stream.
func (l *Log) With(segment *archive.Segment) *Log {
	later := *l
	later.Trimmed = segment.End.Input
	later.Segments = append(slices.Clone(l.Segments), segment)
	later.Starts = append(slices.Clone(l.Starts), startOf(segment))
	return &later
}

// IsGone reports whether a start's snapshot has been pruned since the log was opened.
func (l *Log) IsGone(ctx context.Context, start Start) (bool, error) {
	for _, part := range start.set {
		entries, err := snapshots.ListIn(ctx, l.store.JetStream(), snapshots.BucketOf(part.Kind, part.Label.Part))
		if err != nil || !slices.ContainsFunc(entries, func(e snapshots.Entry) bool { return e.Name == part.Name }) {
			return err == nil, err
		}
	}
	return false, nil
}

// Holding returns the same log for engines that keep only some accounts.
func (l *Log) Holding(holds func(events.AccountID) bool) *Log {
	narrowed := *l
	narrowed.Engine.Holds = holds
	return &narrowed
}

// OfAccount returns the same log for engines that keep one account. Its inputs may leave out those of any other.
func (l *Log) OfAccount(id events.AccountID) *Log {
	narrowed := l.Holding(func(other events.AccountID) bool { return other == id })
	narrowed.onlySubject = events.Subject(&events.TradeExecuted{Account: id})
	return narrowed
}

// MarketOnly returns the same log for engines that keep no account.
func (l *Log) MarketOnly() *Log {
	narrowed := l.Holding(func(events.AccountID) bool { return false })
	narrowed.isMarketOnly = true
	return narrowed
}

// Load returns a new engine as it was at a start.
func (l *Log) Load(ctx context.Context, start Start) (e *engine.Engine, err error) {
	switch {
	case start.set != nil:
		e, _, err = snapshots.LoadSet(ctx, l.store, l.Engine, start.set)
	case start.segment != nil:
		err = start.segment.Read(archive.Snapshot, func(file io.Reader) (err error) {
			e, err = engine.RestoreWith(l.Engine, file)
			return err
		})
	default:
		e = engine.NewWith(l.Engine)
	}
	if err != nil {
		return nil, fmt.Errorf("the snapshot %s: %w", start.Name, err)
	}
	return e, nil
}

// EngineAt returns a new engine as it was after an input. It replays from the nearest start that is sound.
func (l *Log) EngineAt(ctx context.Context, sequence uint64) (*engine.Engine, error) {
	e, from, err := l.Nearest(ctx, sequence)
	if err != nil {
		return nil, err
	}
	return e, l.Play(ctx, e, from, sequence, nil)
}

// Nearest returns a new engine at the last sound start that is not after an input, and that start's sequence.
func (l *Log) Nearest(ctx context.Context, sequence uint64) (*engine.Engine, uint64, error) {
	if err := l.Reaches(sequence); err != nil {
		return nil, 0, err
	}
	var failure error
	for i, start := range slices.Backward(l.Starts) {
		if start.Sequence() > sequence {
			continue
		}
		e, err := l.Load(ctx, start)
		if err == nil {
			return e, start.Sequence(), nil
		}
		failure = err
		if i == 0 {
			break
		}
		if err := l.passOver(ctx, err); err != nil {
			return nil, 0, err
		}
	}
	return nil, 0, failure
}

// Reaches fails unless the log can be replayed to an input, and on from there.
func (l *Log) Reaches(sequence uint64) error {
	if sequence >= l.First() {
		return nil
	}
	if l.Folder != "" {
		return fmt.Errorf("the archive in %s lacks the inputs up to %d; copy their files into it", l.Folder, l.Segments[0].After.Sequence)
	}
	return fmt.Errorf("%s starts with input %d, on %s: %w", events.InputStream, l.First()+1, l.Starts[0].Next, store.ErrArchived)
}
