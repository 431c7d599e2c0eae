package audit_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/audit"
	"github.com/margind/margind/worker/workertest"
)

const accounts = 20

// site has a stored call for each account, and no worker.
type site struct {
	*testing.T
	url     string
	js      jetstream.JetStream
	traffic *workertest.Traffic
	// opened is the last input of the opening.
	opened uint64
}

func newSite(t *testing.T) *site {
	t.Parallel()
	s := &site{T: t, url: workertest.StartServers(t, 1).URL(), traffic: workertest.NewTraffic(t, 1, accounts)}
	s.js = workertest.Connect(t, s.url)
	s.work(s.traffic.Opening()...)
	s.opened = s.last(events.InputStream)
	return s
}

func (s *site) work(messages ...*nats.Msg) {
	w := workertest.StartWorker(s.T, s.url, worker.Config{Partitions: 2}).AwaitReady()
	workertest.Publish(s.T, s.js, messages...)
	workertest.AwaitStored(s.T, s.js)
	if err := w.Stop(); err != nil {
		s.Fatal(err)
	}
}

func (s *site) change() []*nats.Msg { return workertest.Messages(s.T, s.traffic.MarginChange(500)) }

func (s *site) last(stream string) (sequence uint64) {
	workertest.Eventually(s.T, func() (err error) {
		sequence, err = audit.LastSequence(s.Context(), s.js, stream)
		return err
	})
	return sequence
}

// verdict returns a violation, or nil.
func (s *site) verdict(ledger *audit.Ledger, input uint64) (verdict error) {
	workertest.Eventually(s.T, func() error {
		verdict = ledger.Check(s.Context(), input)
		if _, isViolation := errors.AsType[*audit.Violation](verdict); isViolation {
			return nil
		}
		return verdict
	})
	return verdict
}

func (s *site) requireRight(ledger *audit.Ledger, input uint64, outputs int) {
	s.Helper()
	if err := s.verdict(ledger, input); err != nil || ledger.Outputs() != outputs {
		s.Fatalf("%d outputs are right, want %d; %v", ledger.Outputs(), outputs, err)
	}
}

func (s *site) calls() (calls []jetstream.Msg) {
	for _, m := range workertest.Stored(s.T, s.js, events.OutputStream) {
		if strings.HasPrefix(m.Subject(), "margin.v1.out.call.") {
			calls = append(calls, m)
		}
	}
	return calls
}

func (s *site) remove(m jetstream.Msg) {
	place, err := m.Metadata()
	if err != nil {
		s.Fatal(err)
	}
	workertest.Eventually(s.T, func() error {
		stream, err := s.js.Stream(s.Context(), events.OutputStream)
		if err != nil {
			return err
		}
		_, err = stream.GetMsg(s.Context(), place.Sequence.Stream)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		}
		return errors.Join(errors.New("the message was still there"), stream.DeleteMsg(s.Context(), place.Sequence.Stream))
	})
}

func TestAnInputThatLandsLateIsNoLoss(t *testing.T) {
	s := newSite(t)
	workertest.Publish(t, s.js, s.change()...)
	ledger := audit.New(s.js)
	s.requireRight(ledger, s.opened, accounts)
	if err := ledger.Check(t.Context(), s.opened+1); err == nil {
		t.Fatal("the late input passed with none of its outputs stored")
	}

	s.work()
	s.requireRight(audit.New(s.js), s.opened, 2*accounts)
	s.requireRight(ledger, s.opened+1, 2*accounts)
	ledger.Rewind(0)
	s.requireRight(ledger, s.opened+1, 2*accounts)
}

func TestAStaleEndOfAStreamHidesNothing(t *testing.T) {
	s := newSite(t)
	ledger := audit.New(s.js)
	ledger.HearStaleEnds()
	s.requireRight(ledger, s.opened, accounts)
}

func TestPlantedFaultsAreCaught(t *testing.T) {
	double := func(s *site) {
		call := s.calls()[3]
		workertest.Publish(s.T, s.js, &nats.Msg{Subject: call.Subject(), Data: call.Data()})
	}
	for name, c := range map[string]struct {
		plant func(*site)
		want  string
	}{
		"the first is lost":         {func(s *site) { s.remove(s.calls()[0]) }, "is lost"},
		"the last is lost":          {func(s *site) { s.remove(s.calls()[accounts-1]) }, "is lost: the checkpoint"},
		"one is doubled at the end": {double, "is doubled"},
		"one is forged": {func(s *site) {
			workertest.Publish(s.T, s.js, &nats.Msg{Subject: "margin.v1.out.call.A1", Data: []byte("{}")})
		}, "is not implied"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			c.plant(s)
			workertest.Publish(t, s.js, s.change()...) // a late input is no excuse
			if err := s.verdict(audit.New(s.js), s.opened); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}
