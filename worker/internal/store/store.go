// Package store is margind's use of its two streams: creating and checking them,
// reading them in order, and committing outputs together with their checkpoints.
package store

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
)

// RequestTimeout bounds one request. It is short, since a request lost to an election is never answered.
const RequestTimeout = 3 * time.Second

// Refusal is a state of the streams in which going on could lose or double a call.
// Its text says what is wrong and what to do. Every other error is worth a retry.
type Refusal struct{ text string }

func (r *Refusal) Error() string { return r.text }

func refusef(format string, args ...any) error { return &Refusal{fmt.Sprintf(format, args...)} }

// IsRefusal reports whether err is or wraps a [Refusal].
func IsRefusal(err error) bool {
	_, ok := errors.AsType[*Refusal](err)
	return ok
}

// Store is a handle on the two streams. It is safe for concurrent use.
type Store struct {
	js jetstream.JetStream
	// in and out hold the streams' information as it was when the store was opened.
	in, out jetstream.Stream

	// cut is the last trim of MARGIN_IN that a base has vouched for.
	cut atomic.Pointer[Cut]

	pace pace
	// maxOutputSize is the max_msg_size of MARGIN_OUT when it was last checked.
	maxOutputSize atomic.Int32
	// announced is the edition given to [Store.Announce], or 0.
	announced atomic.Int64
}

// Open binds to streams that exist.
func Open(ctx context.Context, js jetstream.JetStream) (*Store, error) {
	s, err := OpenInput(ctx, js)
	if err == nil {
		s.out, err = Stream(ctx, js, events.OutputStream)
	}
	return s, err
}

// OpenInput is Open for a caller that only checks and reads MARGIN_IN, which it can do with MARGIN_OUT lost.
func OpenInput(ctx context.Context, js jetstream.JetStream) (*Store, error) {
	in, err := Stream(ctx, js, events.InputStream)
	return &Store{js: js, in: in}, err
}

// Stream returns a stream with fresh information in its CachedInfo.
func Stream(ctx context.Context, js jetstream.JetStream, name string) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	stream, err := js.Stream(ctx, name)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		return nil, missingStream(name)
	case err != nil:
		return nil, fmt.Errorf("asking for %s: %w", name, err)
	}
	return stream, nil
}

func missingStream(name string) error {
	return fmt.Errorf("%s: %w; 'margind run' creates it", name, jetstream.ErrStreamNotFound)
}

// JetStream returns the context that the store uses.
func (s *Store) JetStream() jetstream.JetStream { return s.js }

// Pause waits for d, or until ctx ends.
func Pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Confirm runs check, and believes a refusal only if it comes again and again over two
// seconds: a server that has just lost or won an election can give one stale answer.
func Confirm(ctx context.Context, check func() error) error {
	const repeats, gap = 4, 500 * time.Millisecond
	err := check()
	for i := 0; i < repeats && IsRefusal(err); i++ {
		if err := Pause(ctx, gap); err != nil {
			return err
		}
		err = check()
	}
	return err
}

// IsSized reports whether MARGIN_IN had a max_bytes when the store was opened.
func (s *Store) IsSized() bool { return s.in.CachedInfo().Config.MaxBytes > 0 }

// Replicas returns how many servers held MARGIN_OUT when the store was opened.
func (s *Store) Replicas() int { return s.out.CachedInfo().Config.Replicas }
