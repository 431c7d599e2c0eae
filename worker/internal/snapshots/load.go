package snapshots

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/worker/internal/store"
)

// ErrUnreachable is wrapped by an error of [Load] that says nothing about the snapshot, and so is worth a retry.
var ErrUnreachable = errors.New("the servers did not deliver it")

func unreachable(err error) error { return fmt.Errorf("%w: %w", ErrUnreachable, err) }

// Load restores one snapshot, provided that it is whole and of this very log.
func Load(ctx context.Context, s *store.Store, entry Entry) (*engine.Engine, store.Mark, error) {
	if err := checkChunks(ctx, s.JetStream(), entry); err != nil {
		return nil, store.Mark{}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	object, sink := io.Pipe()
	downloaded := make(chan error, 1)
	go func() {
		err := download(ctx, s.JetStream(), entry, sink)
		downloaded <- err
		sink.CloseWithError(err)
	}()
	defer cancel()
	defer object.Close()

	e, at, err := restore(ctx, s, entry, bufio.NewReader(object))
	select {
	case cause := <-downloaded:
		if cause != nil { // to the reader, a download that fails looks like a damaged snapshot
			return nil, store.Mark{}, cause
		}
	default:
	}
	return e, at, err
}

func restore(ctx context.Context, s *store.Store, entry Entry, in *bufio.Reader) (*engine.Engine, store.Mark, error) {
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
	err = s.CheckMark(ctx, h.Input)
	switch {
	case store.IsRefusal(err):
		return nil, store.Mark{}, errors.New("it is of another log")
	case err != nil:
		return nil, store.Mark{}, unreachable(err)
	}
	e, err := engine.Restore(in)
	return e, h.Input, err
}

// checkChunks tells a snapshot that lacks a part from one that is slow to come.
func checkChunks(ctx context.Context, js jetstream.JetStream, entry Entry) error {
	ctx, cancel := context.WithTimeout(ctx, store.RequestTimeout)
	defer cancel()
	bucket, err := js.Stream(ctx, stream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	if err != nil {
		return unreachable(err)
	}
	info, err := bucket.Info(ctx, jetstream.WithSubjectFilter(entry.chunkSubject))
	if err != nil {
		return unreachable(err)
	}
	stored := info.State.Subjects[entry.chunkSubject]
	if stored == 0 || stored != entry.chunks {
		return fmt.Errorf("%d of its %d chunks are stored", stored, entry.chunks)
	}
	return nil
}

// download does the work of the object store's Get, which cannot be both
// given time for a large object and stopped when a chunk does not come.
func download(ctx context.Context, js jetstream.JetStream, entry Entry, w io.Writer) error {
	const patience = 2 * store.RequestTimeout
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stalled := time.AfterFunc(patience, func() { cancel(errors.New("a part of it does not arrive")) })
	defer stalled.Stop()
	digest := sha256.New()
	left := entry.chunks
	err := store.Read(ctx, js, store.Selection{Stream: stream, Filter: entry.chunkSubject}, store.Reading{
		Retry: func(error) error { return nil },
		Handle: func(chunk store.Message) error {
			stalled.Stop()
			defer stalled.Reset(patience)
			if _, err := io.MultiWriter(digest, w).Write(chunk.Data); err != nil {
				return err
			}
			left--
			if left == 0 {
				return store.ErrStop
			}
			return nil
		},
	})
	switch {
	case err != nil:
		return unreachable(err)
	case jetstream.GetObjectDigestValue(digest) != entry.digest:
		return jetstream.ErrDigestMismatch
	}
	return nil
}
