package snapshots

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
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

// OpenBucket creates the bucket if it is missing. A size that the account does not allow is a [store.Refusal].
func OpenBucket(ctx context.Context, js jetstream.JetStream, layout Layout) (jetstream.ObjectStore, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*store.RequestTimeout)
	defer cancel()
	bucket, err := js.ObjectStore(ctx, Bucket)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		bucket, err = js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{
			Bucket: Bucket, Description: "margind's snapshots, a cache", Replicas: layout.Replicas, MaxBytes: layout.MaxBytes,
		})
	}
	return bucket, store.RefuseSize(err, Bucket, layout.MaxBytes)
}

// Save stores a snapshot under a new name, taking its pieces from next until that returns [io.EOF].
// If the bucket is too full for it, Save fails, and keeps only the latest snapshot so that the next has room.
func Save(ctx context.Context, js jetstream.JetStream, of store.Mark, layout Layout, next func() ([]byte, error)) (Entry, error) {
	bucket, err := OpenBucket(ctx, js, layout)
	if err != nil {
		return Entry{}, err
	}
	s, err := store.Stream(ctx, js, stream)
	if err != nil {
		return Entry{}, err
	}
	line, err := json.Marshal(head{Version: version, Input: of})
	if err != nil {
		return Entry{}, err
	}
	info := s.CachedInfo()
	chunkBytes := min(PieceBytes, js.Conn().MaxPayload())
	if info.Config.MaxMsgSize > 0 {
		chunkBytes = min(chunkBytes, int64(info.Config.MaxMsgSize))
	}

	entry := Entry{Name: fmt.Sprintf("input-%d-%s", of.Sequence, rand.Text()[:8]), Sequence: of.Sequence, Stored: time.Now()}
	content := &upload{ctx: ctx, js: js, next: next, piece: *bytes.NewBuffer(append(line, '\n')), base: info.State.LastSeq}
	_, err = bucket.Put(ctx, jetstream.ObjectMeta{Name: entry.Name, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(chunkBytes)}}, content)
	if err == nil {
		return entry, nil
	}
	// Put can store an object's record though a chunk was refused. Pruning would then keep it in place of a whole one.
	record := "$O." + Bucket + ".M." + base64.URLEncoding.EncodeToString([]byte(entry.Name))
	if purgeErr := s.Purge(ctx, jetstream.WithPurgeSubject(record)); purgeErr != nil {
		return Entry{}, errors.Join(err, purgeErr)
	}
	// The margin is for what the server adds to each chunk, and for the object's own record.
	isFull := info.Config.MaxBytes > 0 && int64(info.State.Bytes)+content.bytes+content.bytes/16+1024 > info.Config.MaxBytes
	if isFull {
		err = fmt.Errorf("%w; the max_bytes of %s should hold %d snapshots, so raise it", err, Bucket, kept+1)
		err = errors.Join(err, prune(ctx, js, 1))
	}
	return Entry{}, err
}

// upload feeds Put, which would otherwise send faster than a server can write, until the server drops chunks.
type upload struct {
	ctx   context.Context
	js    jetstream.JetStream
	next  func() ([]byte, error)
	piece bytes.Buffer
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
		s, err := store.Stream(ctx, u.js, stream)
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
