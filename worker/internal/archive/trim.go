package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

// ErrUnread is wrapped by the refusal to trim an output that a durable consumer has not had.
var ErrUnread = errors.New("let it catch up, or delete it if it is no longer used")

// CheckTrimmable refuses streams whose configuration forbids a trim.
func CheckTrimmable(ctx context.Context, js jetstream.JetStream) error {
	for _, name := range []string{events.InputStream, events.OutputStream} {
		stream, err := store.Stream(ctx, js, name)
		if err != nil {
			return err
		}
		c := stream.CachedInfo().Config
		if c.DenyPurge || c.DenyDelete && name == events.OutputStream {
			return fmt.Errorf("%s has deny_purge or deny_delete, so it cannot be trimmed; use 'margind export' for a copy of the log", name)
		}
	}
	return nil
}

// reader is a durable consumer that has had all of its outputs up to a sequence.
type reader struct {
	name    string
	filters []string
	had     uint64
}

func durableReaders(ctx context.Context, out jetstream.Stream) (readers []reader, _ error) {
	// The listing of names is complete. That of their states leaves out those whose server does not answer.
	names := out.ConsumerNames(ctx)
	var all []string
	for name := range names.Name() {
		all = append(all, name)
	}
	if err := names.Err(); err != nil {
		return nil, fmt.Errorf("listing the consumers of %s: %w", events.OutputStream, err)
	}
	for _, name := range all {
		info, err := consumerInfo(ctx, out, name)
		switch {
		case errors.Is(err, jetstream.ErrConsumerNotFound):
			continue
		case err != nil:
			return nil, fmt.Errorf("asking how far the consumer %q of %s has come: %w", name, events.OutputStream, err)
		case info.Config.Durable == "" && info.Config.InactiveThreshold > 0:
			continue
		}
		r := reader{name: name, filters: info.Config.FilterSubjects, had: info.AckFloor.Stream}
		if len(r.filters) == 0 {
			r.filters = []string{info.Config.FilterSubject}
		}
		if info.NumAckPending == 0 {
			r.had = max(r.had, info.Delivered.Stream)
		}
		readers = append(readers, r)
	}
	return readers, nil
}

func consumerInfo(ctx context.Context, out jetstream.Stream, name string) (*jetstream.ConsumerInfo, error) {
	pull, err := out.Consumer(ctx, name)
	if err == nil {
		return pull.CachedInfo(), nil
	}
	if !errors.Is(err, jetstream.ErrNotPullConsumer) {
		return nil, err
	}
	push, err := out.PushConsumer(ctx, name)
	if err != nil {
		return nil, err
	}
	return push.CachedInfo(), nil
}

// CheckConsumers refuses if a durable consumer has yet to acknowledge one of the segment's outputs that is still stored.
func (s *Segment) CheckConsumers(ctx context.Context, js jetstream.JetStream) error {
	out, err := store.Stream(ctx, js, events.OutputStream)
	if err != nil {
		return err
	}
	readers, err := durableReaders(ctx, out)
	if err != nil || len(readers) == 0 {
		return err
	}
	first := out.CachedInfo().State.FirstSeq
	for record, err := range s.Records(Outputs) {
		if err != nil {
			return err
		}
		at := slices.IndexFunc(readers, func(r reader) bool {
			return record.Sequence > r.had && slices.ContainsFunc(r.filters, func(f string) bool { return store.Overlap(f, record.Subject) })
		})
		if at < 0 || record.Sequence < first {
			continue
		}
		isStored, err := store.Holds(ctx, js, events.OutputStream, record.Mark)
		if err != nil {
			return err
		}
		if isStored {
			return fmt.Errorf("the durable consumer %q has not had message %d of %s, on %s; %w",
				readers[at].name, record.Sequence, events.OutputStream, record.Subject, ErrUnread)
		}
	}
	return nil
}

// TrimOutputs removes the segment's outputs from MARGIN_OUT: most by one purge, and one by one those that lie
// among later days' outputs. Each is known by its mark, so a stream that was rebuilt meanwhile loses nothing.
func (s *Segment) TrimOutputs(ctx context.Context, js jetstream.JetStream) error {
	out, err := store.Stream(ctx, js, events.OutputStream)
	if err != nil {
		return err
	}
	isStored, err := store.Holds(ctx, js, events.OutputStream, s.OutputsBefore)
	if isStored {
		err = purgeBefore(ctx, out, s.OutputsBefore.Sequence)
	}
	if err != nil {
		return fmt.Errorf("trimming %s: %w", events.OutputStream, err)
	}

	var stragglers []store.Mark
	for record, err := range s.Records(Outputs) {
		if err != nil {
			return err
		}
		if record.Sequence > s.OutputsBefore.Sequence {
			stragglers = append(stragglers, record.Mark)
		}
	}
	// In this order, what is left of an account's events is always its latest.
	slices.SortFunc(stragglers, func(a, b store.Mark) int { return cmp.Compare(a.Sequence, b.Sequence) })
	for _, mark := range stragglers {
		isStored, err := store.Holds(ctx, js, events.OutputStream, mark)
		if isStored {
			err = out.DeleteMsg(ctx, mark.Sequence)
		}
		if err != nil {
			return fmt.Errorf("removing message %d of %s: %w", mark.Sequence, events.OutputStream, err)
		}
	}
	return nil
}

// TrimInputs removes the segment's inputs from MARGIN_IN.
func (s *Segment) TrimInputs(ctx context.Context, js jetstream.JetStream) error {
	in, err := store.Stream(ctx, js, events.InputStream)
	if err == nil {
		err = purgeBefore(ctx, in, s.Last()+1)
	}
	if err != nil {
		return fmt.Errorf("trimming %s: %w", events.InputStream, err)
	}
	return nil
}

func purgeBefore(ctx context.Context, stream jetstream.Stream, sequence uint64) error {
	const patience = 2 * time.Minute
	if sequence <= 1 { // a purge up to 0 or 1 is not bounded at all
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return stream.Purge(ctx, jetstream.WithPurgeSequence(sequence))
}
