package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

// OpenCalls returns the last event of each call that is open at the latest base that is not after an input.
func OpenCalls(ctx context.Context, js jetstream.JetStream, upTo uint64) ([]Record, error) {
	entries, err := snapshots.ListIn(ctx, js, store.BaseBucket)
	if err != nil || len(entries) == 0 {
		return nil, err
	}
	s, err := store.OpenInput(ctx, js)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		isOfABase := slices.ContainsFunc(entries, func(e snapshots.Entry) bool { return e.Kind == snapshots.Base && e.Label.Input == entry.Label.Input })
		if entry.Kind != snapshots.Calls || entry.Sequence > upTo || !isOfABase {
			continue
		}
		calls, err := readCalls(ctx, s, entry)
		if err == nil {
			return calls, nil
		}
		if !errors.Is(err, snapshots.ErrOtherLog) {
			return nil, fmt.Errorf("reading the archived calls in %s: %w; run 'margind archive' again on the archive's folder", store.BaseBucket, err)
		}
	}
	return nil, nil
}

func readCalls(ctx context.Context, s *store.Store, entry snapshots.Entry) (calls []Record, _ error) {
	err := snapshots.Read(ctx, s, snapshots.Set{entry}, func(_ store.Mark, parts ...io.Reader) error {
		for record, err := range ReadRecords(parts[0]) {
			if err != nil {
				return err
			}
			calls = append(calls, record)
		}
		return nil
	})
	return calls, err
}

// StoreBase puts the segment's calls and snapshot in the servers, unless they are there and sound, and reads them back.
// From then on the segment may leave the streams, and must be kept.
func (s *Segment) StoreBase(ctx context.Context, in *store.Store, replicas int) error {
	for _, kind := range []snapshots.Kind{snapshots.Calls, snapshots.Base} {
		isSound, err := s.isStored(ctx, in, kind)
		if err == nil && !isSound {
			err = s.put(ctx, in, kind, replicas)
		}
		if err != nil {
			return fmt.Errorf("storing in %s: %w", store.BaseBucket, err)
		}
	}
	for _, kind := range []snapshots.Kind{snapshots.Calls, snapshots.Base} {
		isSound, err := s.isStored(ctx, in, kind)
		if err != nil || !isSound {
			return errors.Join(fmt.Errorf("%s does not give back what was stored in it", store.BaseBucket), err)
		}
	}
	return nil
}

func (s *Segment) isStored(ctx context.Context, in *store.Store, kind snapshots.Kind) (bool, error) {
	entries, err := snapshots.ListIn(ctx, in.JetStream(), store.BaseBucket)
	at := slices.IndexFunc(entries, func(e snapshots.Entry) bool { return e.Kind == kind && e.Label.Input == s.End.Input })
	if at < 0 {
		return false, err
	}
	if kind == snapshots.Calls {
		_, err = readCalls(ctx, in, entries[at])
	} else {
		_, _, err = snapshots.LoadSet(ctx, in, engine.Options{Holds: func(events.AccountID) bool { return false }}, snapshots.Set{entries[at]})
	}
	if errors.Is(err, snapshots.ErrUnreachable) || ctx.Err() != nil {
		return false, errors.Join(err, context.Cause(ctx))
	}
	return err == nil, nil
}

func (s *Segment) put(ctx context.Context, in *store.Store, kind snapshots.Kind, replicas int) error {
	// An account that requires sizes counts each as used. So the bucket takes that of the recent snapshots, which holds several.
	layout := snapshots.Layout{Replicas: replicas}
	recent, err := store.Stream(ctx, in.JetStream(), "OBJ_"+snapshots.Bucket)
	if err == nil {
		layout.MaxBytes = max(recent.CachedInfo().Config.MaxBytes, 0)
	} else if !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	content := Snapshot
	if kind == snapshots.Calls {
		content = Calls
	}
	return s.Read(content, func(file io.Reader) error {
		_, err := snapshots.Put(ctx, in.JetStream(), kind, s.End, layout, snapshots.Pieces(file))
		return err
	})
}

// DropOtherBases removes the bases that come before the segment's, and what interrupted uploads have left.
func (s *Segment) DropOtherBases(ctx context.Context, js jetstream.JetStream) error {
	entries, err := snapshots.ListIn(ctx, js, store.BaseBucket)
	if err != nil {
		return err
	}
	earlier := slices.DeleteFunc(entries, func(e snapshots.Entry) bool { return e.Sequence >= s.Last() })
	if err := snapshots.Remove(ctx, js, earlier...); err != nil {
		return err
	}
	return snapshots.Sweep(ctx, js, store.BaseBucket)
}
