package worker

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/archive"
	"github.com/margind/margind/worker/internal/store"
)

// OutputQuery selects events of MARGIN_OUT.
type OutputQuery struct {
	// Subject is a filter, such as [events.AllCalls].
	Subject string
	// LatestOnly starts from each subject's latest event, not from the first ever stored.
	LatestOnly bool
	// Follow goes on to the events that are stored later, until the context ends.
	Follow bool
	// CaughtUp, unless nil, is called once the events stored so far have been handled.
	CaughtUp func() error
}

// ReadOutputs hands the selected events to handle in order, each with its JSON as it is stored.
// Of the archived events it has only the last of each call that was open when the archive ends.
func ReadOutputs(ctx context.Context, js jetstream.JetStream, q OutputQuery, handle func(out events.Output, data []byte) error) error {
	last, err := store.LastOutput(ctx, js, q.Subject)
	if err != nil {
		return err
	}
	if err := readArchivedCalls(ctx, js, q.Subject, handle); err != nil {
		return err
	}
	isCaughtUp := false
	reach := func(sequence uint64) error {
		if isCaughtUp || sequence < last {
			return nil
		}
		isCaughtUp = true
		if q.CaughtUp != nil {
			if err := q.CaughtUp(); err != nil {
				return err
			}
		}
		if !q.Follow {
			return store.ErrStop
		}
		return nil
	}
	err = reach(0)
	if errors.Is(err, store.ErrStop) {
		return nil
	}
	if err != nil {
		return err
	}

	retry := store.GiveUpAfter(15 * time.Second)
	if q.Follow {
		retry = func(error) error { return nil }
	}
	return store.Read(ctx, js, store.Selection{Stream: events.OutputStream, Filter: q.Subject, LatestOnly: q.LatestOnly}, store.Reading{
		Retry: retry,
		Handle: func(m store.Message) error {
			out, err := events.DecodeOutput(m.Data)
			if err != nil {
				return fmt.Errorf("message %d of %s: %w; run 'margind replay --verify'", m.Sequence, events.OutputStream, err)
			}
			if err := handle(out, m.Data); err != nil {
				return err
			}
			return reach(m.Sequence)
		},
	})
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
