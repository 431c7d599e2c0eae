// Package snapshots keeps copies of the engine's state in object stores, so that nobody need read the whole log.
// All but the base are only a cache: any of them may be missing or damaged.
package snapshots

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

const (
	// Bucket holds the recent snapshots of the whole book. The first release empties it of all else.
	Bucket = "MARGIN_SNAPSHOTS"
	// DayBucket holds the days' snapshots, and the recent ones that are in parts.
	DayBucket = "MARGIN_DAYS"
	// PieceBytes is the size of an object's chunks, where the server takes messages so large.
	PieceBytes = 256 << 10

	version = 1
)

// Kind says what an object is for. Its name starts with that.
type Kind string

// The kinds.
const (
	// Recent is taken now and then, for a worker to restart from.
	Recent Kind = "input"
	// Day is taken just before a day roll.
	Day Kind = "day"
	// Base stands in for the archived part of the log.
	Base Kind = "base"
	// Calls is no snapshot. It holds the last event of each call that is open at a base.
	Calls Kind = "calls"
)

// Label is what can be known of a snapshot without loading it. It is in the object's metadata.
type Label struct {
	// Version is 0 for an object of the first release, of which only the input's sequence is known.
	Version int `json:"version"`
	store.Cut
	Part Part `json:"part,omitzero"`
	// Date is the business date. Next is that which the following input starts, if it is known to start one.
	Date events.Date `json:"date,omitzero"`
	Next events.Date `json:"next,omitzero"`
	// Latest is the latest time of any valid event so far, or zero if that is not known.
	Latest time.Time `json:"latest,omitzero"`
	// LastVoid is the sequence of the last void that was accepted, or 0.
	LastVoid uint64 `json:"last_void,omitempty"`
}

// head is an object's first line, in JSON. The engine's snapshot follows it.
// The object store's SHA-256 digest covers both.
type head struct {
	Version int        `json:"version"`
	Input   store.Mark `json:"input"`
}

// Entry is a stored object.
type Entry struct {
	Name string
	Kind Kind
	// Sequence is that of the last input that it reflects.
	Sequence uint64
	Stored   time.Time
	Label    Label

	bucket, chunkSubject, digest string
	chunks                       uint64
}

func streamOf(bucket string) string { return "OBJ_" + bucket }

// BucketOf returns the bucket in which such objects are kept.
func BucketOf(kind Kind, part Part) string {
	switch {
	case kind == Base || kind == Calls:
		return store.BaseBucket
	case kind == Recent && part == Part{}:
		return Bucket
	}
	return DayBucket
}

// List returns the recent snapshots of the whole book, those of later inputs first.
func List(ctx context.Context, js jetstream.JetStream) ([]Entry, error) {
	return ListIn(ctx, js, Bucket)
}

// ListIn returns the objects of some buckets, those of later inputs first.
func ListIn(ctx context.Context, js jetstream.JetStream, buckets ...string) ([]Entry, error) {
	var entries []Entry
	for _, bucket := range buckets {
		records, err := readRecords(ctx, js, bucket)
		if err != nil {
			return nil, fmt.Errorf("listing the snapshots in %s: %w", bucket, err)
		}
		for _, record := range records {
			if entry, ok := entryOf(bucket, record); ok {
				entries = append(entries, entry)
			}
		}
	}
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Or(cmp.Compare(b.Sequence, a.Sequence), b.Stored.Compare(a.Stored)) })
	return entries, nil
}

// readRecords does the work of the object store's List, which can pass a listing that ran out of time for a whole one.
func readRecords(ctx context.Context, js jetstream.JetStream, bucket string) (records []store.Message, _ error) {
	ctx, cancel := context.WithTimeout(ctx, 2*store.RequestTimeout)
	defer cancel()
	selection := store.Selection{Stream: streamOf(bucket), Filter: "$O." + bucket + ".M.*"}
	var last store.Message
	_, err := store.Stream(ctx, js, selection.Stream)
	if err == nil {
		last, err = store.LastMessage(ctx, js, selection.Stream, selection.Filter)
	}
	if errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	err = store.Read(ctx, js, selection, store.Reading{
		Retry: func(err error) error { return err },
		Handle: func(m store.Message) error {
			records = append(records, m)
			if m.Sequence >= last.Sequence {
				return store.ErrStop
			}
			return nil
		},
	})
	return records, err
}

// entryOf reports false for an object that is deleted, or is not one of this release's.
func entryOf(bucket string, record store.Message) (Entry, bool) {
	var object jetstream.ObjectInfo
	if json.Unmarshal(record.Data, &object) != nil || object.Deleted {
		return Entry{}, false
	}
	kind, rest, _ := strings.Cut(object.Name, "-")
	number, _, _ := strings.Cut(rest, "-")
	sequence, err := strconv.ParseUint(number, 10, 64)
	entry := Entry{
		Name: object.Name, Kind: Kind(kind), Sequence: sequence, Stored: time.Unix(0, record.StoredAt),
		bucket: bucket, chunkSubject: "$O." + bucket + ".C." + object.NUID, digest: object.Digest, chunks: uint64(object.Chunks),
	}
	if label, isLabelled := object.Metadata[store.LabelKey]; isLabelled {
		err = errors.Join(err, json.Unmarshal([]byte(label), &entry.Label))
	}
	entry.Label.Input.Sequence = sequence
	isKnown := slices.Contains([]Kind{Recent, Day, Base, Calls}, entry.Kind) && entry.Label.Version <= version
	return entry, err == nil && isKnown
}
