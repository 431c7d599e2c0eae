package replay_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/replay"
	"github.com/margind/margind/worker/workertest"
)

func TestAProofThatCannotReadTheLogFailsAndSaysWhy(t *testing.T) {
	s := newSite(t, 0)
	// This is the error of a reader that has given up on a real server.
	unreadable := store.Read(t.Context(), s.js, store.Selection{Stream: "ABSENT"}, store.Reading{Retry: func(err error) error { return err }})
	var broken replay.Log = func(yield func(replay.Entry, error) bool) {
		for entry, err := range s.log() {
			if entry.Sequence == 3 {
				yield(replay.Entry{}, unreadable)
				return
			}
			if !yield(entry, err) {
				return
			}
		}
	}
	limit, err := replay.ParseLimit("9")
	s.must(err)
	for scope, log := range map[replay.Scope]replay.Log{{}: broken, {PartOfLog: true}: limit.Of(broken)} {
		verdict, err := replay.Verify(t.Context(), s.js, log, scope)
		if !errors.Is(err, unreadable) || !strings.Contains(err.Error(), "input 3 cannot be read") || verdict != (replay.Verdict{}) {
			t.Errorf("%+v: got %+v, %v", scope, verdict, err)
		}
	}
}

func (s *site) sequenceOf(m jetstream.Msg) uint64 {
	place, err := m.Metadata()
	s.must(err)
	return place.Sequence.Stream
}

func (s *site) outputStream() jetstream.Stream {
	stream, err := s.js.Stream(s.Context(), events.OutputStream)
	s.must(err)
	return stream
}

// purgeBelow is the purge that the runbook permits.
func (s *site) purgeBelow(sequence uint64) {
	workertest.Eventually(s.T, func() error {
		return s.outputStream().Purge(s.Context(), jetstream.WithPurgeSubject(events.AllOutputs), jetstream.WithPurgeSequence(sequence))
	})
}

func TestVerifyPassesAfterThePermittedPurge(t *testing.T) {
	s := newSite(t, 300)
	outputs := s.outputs("margin.v1.out.")
	whole := s.verify(s.log(), replay.Scope{})
	limit, err := replay.ParseLimit("40")
	s.must(err)
	narrowed := func() []replay.Verdict {
		return []replay.Verdict{s.verify(limit.Of(s.log()), replay.Scope{PartOfLog: true}), s.verify(s.log(), replay.Scope{Account: "A3"})}
	}
	before := narrowed()
	for _, count := range []int{1, 17, 18, 100, len(outputs) - 1, len(outputs)} {
		s.purgeBelow(s.sequenceOf(outputs[count-1]) + 1)
		want := replay.Verdict{Outputs: whole.Outputs - uint64(count), Purged: uint64(count), Sequence: whole.Sequence}
		if got := s.verify(s.log(), replay.Scope{}); got != want {
			t.Fatalf("got %+v, %+v; want %+v", got, got.Difference, want)
		}
		for i, got := range narrowed() {
			if got.Difference != nil || got.Outputs+got.Purged != before[i].Outputs {
				t.Fatalf("with %d purged: got %+v, %+v; it was %+v", count, got, got.Difference, before[i])
			}
		}
	}
}

func TestAPurgeHidesNoLaterLoss(t *testing.T) {
	for name, lost := range map[string]int{"in the batch that the purge cut": 18, "later": 200} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, 300)
			outputs := s.outputs("margin.v1.out.")
			s.purgeBelow(s.sequenceOf(outputs[17]))
			s.must(s.outputStream().DeleteMsg(t.Context(), s.sequenceOf(outputs[lost])))
			d := s.verify(s.log(), replay.Scope{}).Difference
			if d == nil || d.Kind != replay.Missing {
				t.Errorf("got %+v, want a missing output", d)
			}
		})
	}
}

// A server that crashes can forget a part of a purge. It then has older outputs, and lacks later ones.
func TestAPurgeThatIsPartlyUndoneIsNamedAndCanBeRepeated(t *testing.T) {
	s := newSite(t, 300)
	outputs := s.outputs("margin.v1.out.")
	const back, purged = 40, 100
	for _, m := range outputs[back:purged] {
		s.must(s.outputStream().DeleteMsg(t.Context(), s.sequenceOf(m)))
	}
	first, last := s.sequenceOf(outputs[back]), s.sequenceOf(outputs[purged-1])
	d := s.verify(s.log(), replay.Scope{}).Difference
	if d == nil || d.Kind != replay.Missing || d.RemovedUpTo < first || d.RemovedUpTo > last {
		t.Fatalf("got %+v, want an output that was removed between %d and %d", d, first, last)
	}

	s.purgeBelow(last + 1)
	if got := s.verify(s.log(), replay.Scope{}); got.Difference != nil || got.Purged != purged {
		t.Errorf("got %+v, %+v; want %d purged", got, got.Difference, purged)
	}
}
