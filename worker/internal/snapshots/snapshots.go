// Package snapshots keeps copies of the engine's state in an object store, so that a worker
// need not read the whole log. They are only a cache: any of them may be missing or damaged.
package snapshots

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/worker/internal/store"
)

const (
	// Bucket is the object store's name.
	Bucket = "MARGIN_SNAPSHOTS"
	// PieceBytes is the size of an object's chunks.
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
	if err != nil && !errors.Is(err, jetstream.ErrBucketNotFound) && !errors.Is(err, jetstream.ErrNoObjectsFound) {
		return nil, fmt.Errorf("listing the snapshots: %w", err)
	}
	var entries []Entry
	for _, object := range objects {
		entry := Entry{Name: object.Name, Stored: object.ModTime, chunkSubject: "$O." + Bucket + ".C." + object.NUID, digest: object.Digest}
		if _, err := fmt.Sscanf(object.Name, "input-%d-", &entry.Sequence); err == nil {
			entries = append(entries, entry)
		}
	}
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Or(cmp.Compare(b.Sequence, a.Sequence), b.Stored.Compare(a.Stored)) })
	return entries, nil
}

// Load restores one snapshot, provided that it is whole and of this very log.
func Load(ctx context.Context, s *store.Store, entry Entry) (*engine.Engine, store.Mark, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	object, sink := io.Pipe()
	defer object.Close()
	go func() { sink.CloseWithError(download(ctx, cancel, s.JetStream(), entry, sink)) }()

	in := bufio.NewReader(object)
	var h head
	line, err := in.ReadSlice('\n')
	if err == nil {
		err = json.Unmarshal(line, &h)
	}
	switch {
	case err != nil:
		return nil, store.Mark{}, fmt.Errorf("reading its first line: %w", err)
	case h.Version != version:
		return nil, store.Mark{}, fmt.Errorf("it is of version %d, and this release reads version %d", h.Version, version)
	case h.Input.Sequence != entry.Sequence:
		return nil, store.Mark{}, fmt.Errorf("it is of input %d, which its name does not say", h.Input.Sequence)
	}
	if err := s.CheckMark(ctx, h.Input); store.IsRefusal(err) {
		return nil, store.Mark{}, errors.New("it is of another log")
	} else if err != nil {
		return nil, store.Mark{}, err
	}
	e, err := engine.Restore(in)
	return e, h.Input, err
}

// download does the work of the object store's Get, which cannot be both
// given time for a large object and stopped when a chunk is missing.
func download(ctx context.Context, cancel context.CancelCauseFunc, js jetstream.JetStream, entry Entry, w io.Writer) error {
	stalled := time.AfterFunc(store.RequestTimeout, func() { cancel(errors.New("a part of it does not arrive")) })
	defer stalled.Stop()
	digest := sha256.New()
	err := store.Read(ctx, js, store.Selection{Stream: stream, Filter: entry.chunkSubject}, store.Reading{
		Retry: func(error) error { return nil },
		Handle: func(chunk store.Message) error {
			stalled.Stop()
			defer stalled.Reset(store.RequestTimeout)
			if _, err := io.MultiWriter(digest, w).Write(chunk.Data); err != nil || chunk.Pending > 0 {
				return err
			}
			return store.ErrStop
		},
	})
	if err == nil && jetstream.GetObjectDigestValue(digest) != entry.digest {
		return jetstream.ErrDigestMismatch
	}
	return err
}

// Save stores a snapshot under a new name, taking its pieces from next until that returns [io.EOF].
func Save(ctx context.Context, js jetstream.JetStream, of store.Mark, replicas int, next func() ([]byte, error)) (Entry, error) {
	bucket, err := js.ObjectStore(ctx, Bucket)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		bucket, err = js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: Bucket, Description: "margind's snapshots, a cache", Replicas: replicas})
	}
	if err != nil {
		return Entry{}, err
	}
	line, err := json.Marshal(head{Version: version, Input: of})
	if err != nil {
		return Entry{}, err
	}
	entry := Entry{Name: fmt.Sprintf("input-%d-%s", of.Sequence, rand.Text()[:8]), Sequence: of.Sequence, Stored: time.Now()}
	content := &upload{ctx: ctx, js: js, next: next, piece: *bytes.NewBuffer(append(line, '\n'))}
	_, err = bucket.Put(ctx, jetstream.ObjectMeta{Name: entry.Name, Opts: &jetstream.ObjectMetaOptions{ChunkSize: PieceBytes}}, content)
	return entry, err
}

// upload feeds Put, which would otherwise send faster than a server can write, until the server drops chunks.
type upload struct {
	ctx   context.Context
	js    jetstream.JetStream
	next  func() ([]byte, error)
	piece bytes.Buffer
	// chunks counts those handed out. The bucket's last sequence was base before the first.
	chunks, base uint64
}

func (u *upload) Read(chunk []byte) (n int, err error) {
	const window = 16
	if u.chunks%window == 0 {
		if err := u.awaitStored(max(u.chunks, window) - window); err != nil {
			return 0, err
		}
	}
	u.chunks++
	for n < len(chunk) && err == nil {
		if u.piece.Len() == 0 {
			var piece []byte
			piece, err = u.next()
			u.piece = *bytes.NewBuffer(piece)
		}
		n += copy(chunk[n:], u.piece.Next(len(chunk)-n))
	}
	return n, err
}

func (u *upload) awaitStored(chunks uint64) error {
	ctx, cancel := context.WithTimeout(u.ctx, 2*store.RequestTimeout)
	defer cancel()
	for {
		s, err := store.Stream(ctx, u.js, stream)
		if err != nil {
			return err
		}
		last := s.CachedInfo().State.LastSeq
		if u.chunks == 0 {
			u.base = last
		}
		if last >= u.base+chunks {
			return nil
		}
		if err := store.Pause(ctx, 2*time.Millisecond); err != nil {
			return fmt.Errorf("waiting for the server to store chunks: %w", err)
		}
	}
}

// Prune removes everything from before the three snapshots stored last, the remains of interrupted ones too.
func Prune(ctx context.Context, js jetstream.JetStream) error {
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
	for _, entry := range entries[:min(kept, len(entries))] {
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
