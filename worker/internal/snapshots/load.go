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

// ErrOtherLog is the error of a snapshot whose input is not in MARGIN_IN.
var ErrOtherLog = errors.New("it is of another log")

// ErrOfArchived is [ErrOtherLog] for one from before the start of MARGIN_IN.
var ErrOfArchived = fmt.Errorf("%w, or of its archived part", ErrOtherLog)

// Load restores one snapshot, provided that it is whole and of this very log.
func Load(ctx context.Context, s *store.Store, entry Entry) (*engine.Engine, store.Mark, error) {
	return LoadSet(ctx, s, engine.Options{}, Set{entry})
}

// LoadSet is [Load] for a snapshot that may be in parts. They must hold all the accounts that the engine is to keep.
func LoadSet(ctx context.Context, s *store.Store, options engine.Options, set Set) (e *engine.Engine, at store.Mark, err error) {
	err = Read(ctx, s, set, func(input store.Mark, parts ...io.Reader) (err error) {
		at = input
		e, err = engine.RestoreWith(options, parts...)
		return err
	})
	return e, at, err
}

// Read hands the contents of some objects of one input to use, provided that they are of this very log.
// An object is known to be sound only once it has been read to its end.
func Read(ctx context.Context, s *store.Store, set Set, use func(input store.Mark, parts ...io.Reader) error) error {
	for _, entry := range set {
		if err := checkChunks(ctx, s.JetStream(), entry); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	failed := make(chan error, len(set))
	parts := make([]io.Reader, len(set))
	var input store.Mark
	var err error
	for i := 0; i < len(set) && err == nil; i++ {
		object, sink := io.Pipe()
		defer object.Close()
		go func() {
			err := download(ctx, s.JetStream(), set[i], sink)
			if err != nil {
				failed <- err
			}
			sink.CloseWithError(err)
		}()
		content := bufio.NewReader(object)
		parts[i] = content
		input, err = readHead(ctx, s, set[i], content)
	}
	if err == nil {
		err = use(input, parts...)
	}
	select {
	case cause := <-failed: // to the reader, a download that fails looks like a damaged snapshot
		return cause
	default:
		return err
	}
}

func readHead(ctx context.Context, s *store.Store, entry Entry, in *bufio.Reader) (store.Mark, error) {
	var h head
	line, err := in.ReadSlice('\n')
	if err == nil {
		err = json.Unmarshal(line, &h)
	}
	switch {
	case err != nil:
		return store.Mark{}, fmt.Errorf("reading its first line: %w", err)
	case h.Version != version:
		return store.Mark{}, fmt.Errorf("it is of version %d, and this release reads version %d", h.Version, version)
	case h.Input.Sequence != entry.Sequence:
		return store.Mark{}, fmt.Errorf("it is of input %d, which its name does not say", h.Input.Sequence)
	}
	err = s.CheckMark(ctx, h.Input)
	switch {
	case errors.Is(err, store.ErrArchived):
		return store.Mark{}, ErrOfArchived
	case store.IsRefusal(err):
		return store.Mark{}, ErrOtherLog
	case err != nil:
		return store.Mark{}, unreachable(err)
	}
	return h.Input, nil
}

// checkChunks tells a snapshot that lacks a part from one that is slow to come.
func checkChunks(ctx context.Context, js jetstream.JetStream, entry Entry) error {
	ctx, cancel := context.WithTimeout(ctx, store.RequestTimeout)
	defer cancel()
	bucket, err := js.Stream(ctx, streamOf(entry.bucket))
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
	err := store.Read(ctx, js, store.Selection{Stream: streamOf(entry.bucket), Filter: entry.chunkSubject}, store.Reading{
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
