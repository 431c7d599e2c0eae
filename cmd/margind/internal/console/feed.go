package console

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

const keptOutputs = 5000

// feed follows one family of outputs in MARGIN_OUT, from when they are first asked for, and keeps the latest.
type feed[T events.Output] struct {
	start   func()
	started sync.Once

	mu sync.Mutex
	feedState[T]
}

type feedState[T events.Output] struct {
	latest     []T
	Total      int
	IsComplete bool
	Fault      error
}

func newFeed[T events.Output](ctx context.Context, js jetstream.JetStream, subject string) *feed[T] {
	f := new(feed[T])
	f.start = func() { go f.follow(ctx, js, subject) }
	return f
}

func (f *feed[T]) update(change func(*feedState[T])) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.feedState)
}

func (f *feed[T]) follow(ctx context.Context, js jetstream.JetStream, subject string) {
	query := worker.OutputQuery{Subject: subject, Follow: true, CaughtUp: func() error {
		f.update(func(s *feedState[T]) { s.IsComplete = true })
		return nil
	}}
	for {
		err := worker.ReadOutputs(ctx, js, query, func(out events.Output, _ []byte) error {
			if event, ok := out.(T); ok {
				f.update(func(s *feedState[T]) {
					s.latest = append(s.latest[max(0, len(s.latest)+1-keptOutputs):], event)
					s.Total++
				})
			}
			return nil
		})
		f.update(func(s *feedState[T]) { s.Fault = err })
		select {
		case <-ctx.Done():
			return
		case <-time.After(5 * time.Second):
			f.update(func(s *feedState[T]) { *s = feedState[T]{} })
		}
	}
}

// current returns the latest first. It gives a feed that has just started a moment to catch up.
func (f *feed[T]) current() (state feedState[T]) {
	f.started.Do(f.start)
	tick := time.NewTicker(10 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(time.Second); ; <-tick.C {
		f.update(func(s *feedState[T]) { state = *s })
		if state.IsComplete || state.Fault != nil || time.Now().After(deadline) {
			state.latest = slices.Clone(state.latest)
			slices.Reverse(state.latest)
			return state
		}
	}
}
