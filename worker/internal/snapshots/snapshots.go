// Package snapshots keeps copies of the engine's state in an object store, so that a worker
// need not read the whole log. They are only a cache: any of them may be missing or damaged.
package snapshots

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/worker/internal/store"
)

const (
	// Bucket is the object store's name.
	Bucket = "MARGIN_SNAPSHOTS"
	// PieceBytes is the size of an object's chunks, where the server takes messages so large.
	PieceBytes = 256 << 10

	stream  = "OBJ_" + Bucket
	version = 1
	kept    = 3
)

// head is an object's first line, in JSON. The engine's snapshot follows it.
// The object store's SHA-256 digest covers both.
type head struct {
	Version int        `json:"version"`
	Input   store.Mark `json:"input"`
}

// Entry is a stored snapshot.
type Entry struct {
	Name string
	// Sequence is that of the last input that it reflects.
	Sequence uint64
	Stored   time.Time

	chunkSubject, digest string
	chunks               uint64
}

// List returns the snapshots, those of later inputs first.
func List(ctx context.Context, js jetstream.JetStream) ([]Entry, error) {
	ctx, cancel := context.WithTimeout(ctx, store.RequestTimeout)
	defer cancel()
	var objects []*jetstream.ObjectInfo
	bucket, err := js.ObjectStore(ctx, Bucket)
	if err == nil {
		objects, err = bucket.List(ctx)
	}
	if errors.Is(err, jetstream.ErrBucketNotFound) || errors.Is(err, jetstream.ErrNoObjectsFound) {
		err = nil
	}
	// A listing that runs out of time can look like a complete one.
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return nil, fmt.Errorf("listing the snapshots: %w", err)
	}
	var entries []Entry
	for _, object := range objects {
		entry := Entry{
			Name: object.Name, Stored: object.ModTime,
			chunkSubject: "$O." + Bucket + ".C." + object.NUID, digest: object.Digest, chunks: uint64(object.Chunks),
		}
		if _, err := fmt.Sscanf(object.Name, "input-%d-", &entry.Sequence); err == nil {
			entries = append(entries, entry)
		}
	}
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Or(cmp.Compare(b.Sequence, a.Sequence), b.Stored.Compare(a.Stored)) })
	return entries, nil
}

// Prune removes everything from before the three snapshots stored last, the remains of interrupted ones too.
func Prune(ctx context.Context, js jetstream.JetStream) error { return prune(ctx, js, kept) }

func prune(ctx context.Context, js jetstream.JetStream, keep int) error {
	entries, err := List(ctx, js)
	if err != nil || len(entries) == 0 {
		return err
	}
	slices.SortFunc(entries, func(a, b Entry) int { return b.Stored.Compare(a.Stored) })
	s, err := store.Stream(ctx, js, stream)
	if err != nil {
		return err
	}
	keepFrom := s.CachedInfo().State.LastSeq
	for _, entry := range entries[:min(keep, len(entries))] {
		first, err := s.GetMsg(ctx, 1, jetstream.WithGetMsgSubject(entry.chunkSubject))
		if err == nil {
			keepFrom = min(keepFrom, first.Sequence)
		} else if !errors.Is(err, jetstream.ErrMsgNotFound) {
			return err
		}
	}
	if keepFrom <= 1 { // a purge up to 0 or 1 is not bounded at all
		return nil
	}
	return s.Purge(ctx, jetstream.WithPurgeSequence(keepFrom))
}
