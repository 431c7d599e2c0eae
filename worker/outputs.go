package worker

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/archive"
	"github.com/margind/margind/worker/internal/store"
)

// OutputQuery selects events of MARGIN_OUT.
type OutputQuery struct {
	// Subject is a filter, such as [events.AllCalls].
	Subject string
	// Also, unless empty, is a second filter, which must not overlap the first. What is stored
	// after the reading has begun keeps its order within each filter, but not between the two.
	Also string
	// LatestOnly starts from each subject's latest event, not from the first ever stored.
	LatestOnly bool
	// Follow goes on to the events that are stored later, until the context ends.
	Follow bool
	// CaughtUp, unless nil, is called once the events stored so far have been handled.
	CaughtUp func() error
}

// ReadOutputs hands the selected events to handle in order, each with its JSON as it is stored.
// Of the archived events it has only the last of each call that was open when the archive ends.
//
// Each filter has a consumer of its own. One with several filters needs a permission that the shipped users lack.
func ReadOutputs(ctx context.Context, js jetstream.JetStream, q OutputQuery, handle func(out events.Output, data []byte) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	var readers errgroup.Group
	defer func() {
		stop(nil)
		_ = readers.Wait() // a reader's failure is the context's cause
	}()
	var sources [2]outputSource
	for i, filter := range []string{q.Subject, q.Also} {
		if i > 0 && filter == "" {
			break
		}
		last, err := store.LastOutput(ctx, js, filter)
		if err != nil {
			return err
		}
		if err := readArchivedCalls(ctx, js, filter, handle); err != nil {
			return err
		}
		if last == 0 && !q.Follow {
			continue
		}
		messages := make(chan store.Message, 256)
		sources[i] = outputSource{messages: messages, last: last}
		readers.Go(func() error {
			stop(q.read(ctx, js, filter, messages))
			return nil
		})
	}

	take := func(m store.Message) error {
		out, err := events.DecodeOutput(m.Data)
		if err != nil {
			return fmt.Errorf("message %d of %s: %w; run 'margind replay --verify'", m.Sequence, events.OutputStream, err)
		}
		return handle(out, m.Data)
	}
	err := mergeStored(ctx, &sources[0], &sources[1], take)
	if err == nil && q.CaughtUp != nil {
		err = q.CaughtUp()
	}
	for q.Follow && err == nil {
		select {
		case m := <-sources[0].messages:
			err = take(m)
		case m := <-sources[1].messages:
			err = take(m)
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
	}
	return err
}

// read ends only with an error.
func (q OutputQuery) read(ctx context.Context, js jetstream.JetStream, filter string, into chan<- store.Message) error {
	retry := store.GiveUpAfter(15 * time.Second)
	if q.Follow {
		retry = func(error) error { return nil }
	}
	return store.Read(ctx, js, store.Selection{Stream: events.OutputStream, Filter: filter, LatestOnly: q.LatestOnly}, store.Reading{
		Retry: retry,
		Handle: func(m store.Message) error {
			select {
			case into <- m:
				return nil
			case <-ctx.Done():
				return context.Cause(ctx)
			}
		},
	})
}

// outputSource is the messages of one filter. The zero outputSource has none.
type outputSource struct {
	messages <-chan store.Message
	// last is the last one stored when the reading began, and reached the last one received.
	last, reached uint64
	next          *store.Message
}

// fill leaves next nil only if all that was stored has been taken.
func (s *outputSource) fill(ctx context.Context) error {
	if s.next != nil || s.reached >= s.last {
		return nil
	}
	select {
	case m := <-s.messages:
		s.next = &m
		s.reached = m.Sequence
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func mergeStored(ctx context.Context, a, b *outputSource, take func(store.Message) error) error {
	for {
		for _, source := range []*outputSource{a, b} {
			if err := source.fill(ctx); err != nil {
				return err
			}
		}
		first := a
		if a.next == nil || b.next != nil && b.next.Sequence < a.next.Sequence {
			first = b
		}
		if first.next == nil {
			return nil
		}
		if err := take(*first.next); err != nil {
			return err
		}
		first.next = nil
	}
}

func readArchivedCalls(ctx context.Context, js jetstream.JetStream, filter string, handle func(events.Output, []byte) error) error {
	if !store.Overlap(filter, events.AllCalls) {
		return nil
	}
	calls, err := archive.OpenCalls(ctx, js, math.MaxUint64)
	if err != nil {
		return err
	}
	for _, call := range calls {
		if !store.Overlap(filter, call.Subject) {
			continue
		}
		out, err := events.DecodeOutput(call.Data)
		if err == nil {
			err = handle(out, call.Data)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
