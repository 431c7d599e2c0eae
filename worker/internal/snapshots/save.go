package snapshots

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/worker/internal/store"
)

// Layout is the shape of a bucket that has to be created.
type Layout struct {
	Replicas int
	// MaxBytes is 0 for no limit.
	MaxBytes int64
}

// ErrFull is wrapped by an error of [Put] after which the oldest day has been removed, so that another try may succeed.
var ErrFull = errors.New(DayBucket + " is at its max_bytes")

var descriptions = map[string]string{
	Bucket:           "margind's snapshots, a cache",
	DayBucket:        "margind's snapshots of each day, a cache",
	store.BaseBucket: "what stands in for the archived part of margind's log; back it up with the streams",
}

// OpenBucket creates [Bucket] if it is missing. A size that the account does not allow is a [store.Refusal].
func OpenBucket(ctx context.Context, js jetstream.JetStream, layout Layout) (jetstream.ObjectStore, error) {
	return openBucket(ctx, js, Bucket, layout)
}

func openBucket(ctx context.Context, js jetstream.JetStream, name string, layout Layout) (jetstream.ObjectStore, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*store.RequestTimeout)
	defer cancel()
	bucket, err := js.ObjectStore(ctx, name)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		bucket, err = js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{
			Bucket: name, Description: descriptions[name], Replicas: layout.Replicas, MaxBytes: layout.MaxBytes,
		})
	}
	return bucket, store.RefuseSize(err, name, layout.MaxBytes)
}

// Save is [Put] for a recent snapshot of the whole book, with no more said about it.
func Save(ctx context.Context, js jetstream.JetStream, of store.Mark, layout Layout, next func() ([]byte, error)) (Entry, error) {
	return Put(ctx, js, Recent, Label{Cut: store.Cut{Input: of}}, layout, next)
}

// Pieces returns a source for [Put] that gives what a reader has.
func Pieces(r io.Reader) func() ([]byte, error) {
	return func() ([]byte, error) {
		piece := make([]byte, PieceBytes)
		n, err := r.Read(piece)
		return piece[:n], err
	}
}

// nameOf gives each object of the cache a name of its own. A base must be found by its sequence alone.
func nameOf(kind Kind, sequence uint64) string {
	if kind == Base {
		return store.BaseName(sequence)
	}
	return fmt.Sprintf("%s-%d-%s", kind, sequence, rand.Text()[:8])
}

// Put stores an object, taking its pieces from next until that returns [io.EOF].
// If a bucket of the cache is too full for it, Put fails, and removes older snapshots so that the next has room.
func Put(ctx context.Context, js jetstream.JetStream, kind Kind, label Label, layout Layout, next func() ([]byte, error)) (Entry, error) {
	label.Version = version
	entry := Entry{
		Name: nameOf(kind, label.Input.Sequence), Kind: kind, Sequence: label.Input.Sequence, Stored: time.Now(), Label: label,
		bucket: BucketOf(kind, label.Part),
	}
	bucket, err := openBucket(ctx, js, entry.bucket, layout)
	if err != nil {
		return Entry{}, err
	}
	s, err := store.Stream(ctx, js, streamOf(entry.bucket))
	if err != nil {
		return Entry{}, err
	}
	line, err := json.Marshal(head{Version: version, Input: label.Input})
	if err != nil {
		return Entry{}, err
	}
	labelText, err := json.Marshal(label)
	if err != nil {
		return Entry{}, err
	}
	info := s.CachedInfo()
	chunkBytes := min(PieceBytes, js.Conn().MaxPayload())
	if info.Config.MaxMsgSize > 0 {
		chunkBytes = min(chunkBytes, int64(info.Config.MaxMsgSize))
	}

	content := &upload{ctx: ctx, js: js, stream: info.Config.Name, next: next, piece: *bytes.NewBuffer(append(line, '\n')), base: info.State.LastSeq}
	_, err = bucket.Put(ctx, jetstream.ObjectMeta{
		Name: entry.Name, Metadata: map[string]string{store.LabelKey: string(labelText)}, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(chunkBytes)},
	}, content)
	if err == nil {
		return entry, nil
	}
	// Put can store an object's record though a chunk was refused. Pruning would then keep it in place of a whole one.
	record := store.RecordSubject(entry.bucket, entry.Name)
	if purgeErr := s.Purge(ctx, jetstream.WithPurgeSubject(record)); purgeErr != nil {
		return Entry{}, errors.Join(err, purgeErr)
	}
	// The margin is for what the server adds to each chunk, and for the object's own record.
	isFull := info.Config.MaxBytes > 0 && int64(info.State.Bytes)+content.bytes+content.bytes/16+1024 > info.Config.MaxBytes
	switch {
	case isFull && entry.bucket == Bucket:
		err = fmt.Errorf("%w; the max_bytes of %s should hold %d snapshots, so raise it", err, Bucket, kept+1)
		err = errors.Join(err, prune(ctx, js, 1))
	case isFull && entry.bucket == DayBucket:
		err = errors.Join(fmt.Errorf("%w: %w", ErrFull, err), dropOldestDay(ctx, js))
	}
	return Entry{}, err
}

// upload feeds Put, which would otherwise send faster than a server can write, until the server drops chunks.
type upload struct {
	ctx    context.Context
	js     jetstream.JetStream
	stream string
	next   func() ([]byte, error)
	piece  bytes.Buffer
	// base is the bucket's last sequence before the first chunk.
	base uint64
	// chunks and bytes count what has been handed out.
	chunks uint64
	bytes  int64
}

func (u *upload) Read(chunk []byte) (n int, err error) {
	const window = 16
	if u.chunks > window && u.chunks%window == 0 {
		if err := u.awaitStored(u.chunks - window); err != nil {
			return 0, err
		}
	}
	for n < len(chunk) && err == nil {
		if u.piece.Len() == 0 {
			var piece []byte
			piece, err = u.next()
			u.piece = *bytes.NewBuffer(piece)
		}
		n += copy(chunk[n:], u.piece.Next(len(chunk)-n))
	}
	u.chunks++
	u.bytes += int64(n)
	if errors.Is(err, io.EOF) && u.piece.Len() > 0 { // the last piece is larger than a chunk
		u.next = func() ([]byte, error) { return nil, io.EOF }
		return n, nil
	}
	return n, err
}

func (u *upload) awaitStored(chunks uint64) error {
	ctx, cancel := context.WithTimeout(u.ctx, 2*store.RequestTimeout)
	defer cancel()
	for {
		s, err := store.Stream(ctx, u.js, u.stream)
		if err != nil {
			return err
		}
		if s.CachedInfo().State.LastSeq >= u.base+chunks {
			return nil
		}
		if err := store.Pause(ctx, 2*time.Millisecond); err != nil {
			return fmt.Errorf("waiting for the server to store chunks: %w", err)
		}
	}
}
