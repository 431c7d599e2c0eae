package past

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

// ForPart returns the Config of a log whose engines keep only a part's accounts.
func ForPart(part snapshots.Part) Config {
	if part == (snapshots.Part{}) {
		return Config{}
	}
	return Config{Part: part, Engine: engine.Options{Holds: part.Holds}}
}

// Join returns an engine with a part's accounts, from snapshots that may be of different
// inputs. It takes each of them on, through the log, to the input of the latest.
func Join(ctx context.Context, s *store.Store, wanted snapshots.Part, set snapshots.Set) (*engine.Engine, snapshots.Label, error) {
	config := ForPart(wanted)
	if set.Sequence() == set.Last() {
		e, at, err := snapshots.LoadSet(ctx, s, config.Engine, set)
		label := set.Label()
		label.Input = at
		return e, label, err
	}
	log, err := Open(ctx, s, set.Last(), config)
	if err != nil {
		return nil, snapshots.Label{}, err
	}
	latest := set[slices.IndexFunc(set, func(e snapshots.Entry) bool { return e.Sequence == set.Last() })]
	joined := snapshots.Set{latest}
	var states []io.Reader
	for _, entry := range set {
		state, err := log.advance(ctx, &entry)
		if err != nil {
			return nil, snapshots.Label{}, err
		}
		states = append(states, state)
		joined = append(joined, entry)
	}
	e, err := engine.RestoreWith(config.Engine, states...)
	return e, joined.Label(), err
}

// advance returns a snapshot, at the log's end, of the accounts that both the log and an entry have. It moves the entry's Latest on.
func (l *Log) advance(ctx context.Context, entry *snapshots.Entry) (io.Reader, error) {
	shared := l.Holding(func(id events.AccountID) bool { return l.Part.Holds(id) && entry.Label.Part.Holds(id) })
	e, _, err := snapshots.LoadSet(ctx, l.store, shared.Engine, snapshots.Set{*entry})
	if err != nil {
		return nil, err
	}
	shared.skipsOthers = true
	for run, err := range Runs(shared.Inputs(ctx, entry.Sequence, l.Last)) {
		if err == nil {
			err = shared.Apply(ctx, e, run, nil)
		}
		if err != nil {
			return nil, err
		}
		if !entry.Label.Latest.IsZero() {
			entry.Label.Latest = run.Latest(entry.Label.Latest)
		}
	}
	var pieces []io.Reader
	for snapshot := e.StartSnapshot(); ; {
		piece, err := snapshot.Next(snapshots.PieceBytes)
		if errors.Is(err, io.EOF) {
			return io.MultiReader(pieces...), nil
		}
		if err != nil {
			return nil, err
		}
		pieces = append(pieces, bytes.NewReader(piece))
	}
}
