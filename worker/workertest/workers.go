package workertest

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/margind/margind/worker"
)

// Worker is a worker that runs in the test's process.
type Worker struct {
	*worker.Worker
	// Conn is the worker's own connection. Closing it is as sudden as a kill.
	Conn *nats.Conn
	// Log holds what the worker has logged.
	Log *Buffer

	t      testing.TB
	cancel context.CancelFunc
	ended  chan struct{}
	err    error
}

// StartWorker does not wait for the worker to be ready. A test that fails prints its log.
func StartWorker(t testing.TB, url string, config worker.Config, options ...nats.Option) *Worker {
	t.Helper()
	w := &Worker{t: t, Log: new(Buffer), ended: make(chan struct{})}
	config.Log = zerolog.New(w.Log).With().Timestamp().Logger()
	w.Conn = Connect(t, url, append(worker.ConnectOptions(config.Log), options...)...).Conn()
	w.Worker = worker.New(w.Conn, config)
	var ctx context.Context
	ctx, w.cancel = context.WithCancel(context.WithoutCancel(t.Context()))
	go func() {
		defer close(w.ended)
		w.err = w.Run(ctx)
	}()
	t.Cleanup(func() {
		err := w.Stop()
		if t.Failed() {
			t.Logf("a worker ended with %v, and logged:\n%s", err, w.Log)
		}
	})
	return w
}

// AwaitReady returns w once it is ready.
func (w *Worker) AwaitReady() *Worker {
	w.t.Helper()
	Eventually(w.t, func() error {
		if w.HasEnded() {
			w.t.Fatalf("the worker ended: %v", w.err)
		}
		if !w.Ready() {
			return errors.New("the worker is not ready")
		}
		return nil
	})
	return w
}

// HasEnded reports whether Run has returned.
func (w *Worker) HasEnded() bool {
	select {
	case <-w.ended:
		return true
	default:
		return false
	}
}

// Stop stops the worker cleanly, and returns what Run did.
func (w *Worker) Stop() error {
	w.cancel()
	err := w.Wait()
	w.Conn.Close()
	return err
}

// Wait waits for the worker to end by itself, and returns what Run did.
func (w *Worker) Wait() error {
	w.t.Helper()
	select {
	case <-w.ended:
	case <-time.After(Patience):
		w.t.Fatal("the worker goes on")
	}
	return w.err
}

// Buffer is text that can be written and read at the same time.
type Buffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// Await waits until the text holds want.
func (b *Buffer) Await(t testing.TB, want string) {
	t.Helper()
	Eventually(t, func() error {
		if text := b.String(); !strings.Contains(text, want) {
			return errors.New("no " + want + " in:\n" + text)
		}
		return nil
	})
}
