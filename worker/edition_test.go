package worker_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/workertest"
)

// firstEdition makes streams as the first release did.
var firstEdition = worker.Config{Lease: quick.Lease, Edition: events.Edition1}

// newEmptySite has no streams and no worker.
func newEmptySite(t *testing.T) *site {
	servers := workertest.StartServers(t, 1)
	return &site{T: t, servers: servers, js: workertest.Connect(t, servers.URL()), traffic: workertest.NewTraffic(t, 1, 5)}
}

// requireEdition checks the worker's edition, and that the checkpoints are of the format that goes with it.
func (s *site) requireEdition(want events.Edition) {
	s.Helper()
	workertest.AwaitStored(s.T, s.js)
	workertest.Eventually(s.T, func() error {
		if got := s.worker.Status().Edition; got != want {
			return fmt.Errorf("the worker is in edition %d, want %d", got, want)
		}
		return nil
	})
	for p := range 16 {
		m, err := store.LastMessage(s.Context(), s.js, events.OutputStream, fmt.Sprint("margin.v1.checkpoint.", p))
		s.must(err)
		if !strings.HasPrefix(string(m.Data), fmt.Sprintf(`{"version":%d,`, want)) {
			s.Errorf("in edition %d a checkpoint is %s", want, m.Data)
		}
	}
}

func (s *site) upgrade() {
	s.Helper()
	workertest.Eventually(s.T, func() error {
		plan, err := worker.PlanUpgrade(s.Context(), s.js)
		if err == nil && plan.Adoption != nil {
			_, err = plan.Make(s.Context(), s.js)
		}
		return err
	})
}

func (s *site) adoptByHand() {
	s.Helper()
	workertest.Publish(s.T, s.js, workertest.Messages(s.T, &events.RulesAdopted{Header: s.traffic.Head(), Edition: events.Edition2})...)
}

func (s *site) requireOnlyTheAdoption() {
	s.Helper()
	stored := workertest.Stored(s.T, s.js, events.InputStream)
	if len(stored) != 1 {
		s.Fatalf("the log has %d messages", len(stored))
	}
	adoption, ok := events.DecodeMessage(stored[0].Subject(), stored[0].Data()).(*events.RulesAdopted)
	if !ok || adoption.Edition != events.LatestEdition {
		s.Errorf("the log starts with %s", stored[0].Data())
	}
	s.requireEdition(events.LatestEdition)
}

func TestRacingWorkersStartANewLogOnce(t *testing.T) {
	t.Parallel()
	s := newEmptySite(t)
	for _, w := range []*workertest.Worker{s.start(quick), s.start(quick), s.start(quick)} {
		s.worker = w.AwaitReady()
	}
	s.requireOnlyTheAdoption()
}

func TestANewLogIsStartedAfterACrash(t *testing.T) {
	t.Parallel()
	s := newEmptySite(t)
	_, _, err := store.Setup(t.Context(), s.js, store.Layout{Edition: events.LatestEdition})
	s.must(err)
	// This leaves both streams as they are just before the adoption is published.
	config := s.stream(events.InputStream).CachedInfo().Config
	s.must(s.js.DeleteStream(t.Context(), events.InputStream))
	_, err = s.js.CreateStream(t.Context(), config)
	s.must(err)

	s.worker = s.start(firstEdition).AwaitReady()
	s.requireOnlyTheAdoption()
}

func TestEmptyStreamsOfEdition1StayInIt(t *testing.T) {
	t.Parallel()
	s := newEmptySite(t)
	s.must(s.start(firstEdition).AwaitReady().Stop())
	s.worker = s.start(quick).AwaitReady()
	workertest.Publish(t, s.js, s.traffic.Opening()...)
	s.check()
	s.requireEdition(events.Edition1)
}

func TestNoOutputFollowsAnAdoptionBeforeTheFence(t *testing.T) {
	t.Parallel()
	for name, adopt := range map[string]func(*site){"by hand": (*site).adoptByHand, "by upgrade": (*site).upgrade} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, 1, 5, firstEdition)
			s.start(quick).AwaitReady()
			s.publish(200)
			adopt(s)
			s.publish(200)
			s.check()
			s.requireEdition(events.Edition2)
			s.requireFenceFirst()
		})
	}
}

func (s *site) requireFenceFirst() {
	s.Helper()
	var adoptedAt uint64
	for i, m := range workertest.Stored(s.T, s.js, events.InputStream) {
		if adoptedAt == 0 && events.DecodeMessage(m.Subject(), m.Data()).Type() == events.TypeRulesAdopted {
			adoptedAt = uint64(i + 1)
		}
	}
	fenced := map[store.Partition]bool{}
	for _, m := range workertest.Stored(s.T, s.js, events.OutputStream) {
		if !store.IsCheckpoint(m.Subject()) {
			continue
		}
		c, err := store.ParseCheckpoint(m.Subject(), 0, m.Data())
		s.must(err)
		if c.Input.Sequence >= adoptedAt && len(fenced) < c.Partitions || fenced[c.Partition] && c.Edition == 0 {
			s.Fatalf("with %d partitions fenced, and the adoption at %d, partition %d has %s", len(fenced), adoptedAt, c.Partition, m.Data())
		}
		if c.Edition != 0 {
			fenced[c.Partition] = true
		}
	}
}

func TestATrialSpansMessagesAndChangesNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 300, quick)
	workertest.AwaitStored(t, s.js)
	change := workertest.Messages(t, s.traffic.MarginChange(200))[0].Data
	padding := strings.Repeat(" ", 2*int(s.js.Conn().MaxPayload()))
	request := worker.TrialRequest{Lines: []byte(padding + string(change))}
	ask := func() (trial worker.Trial) {
		workertest.Eventually(t, func() (err error) {
			trial, err = worker.AskTrial(t.Context(), s.js.Conn(), request)
			return err
		})
		return trial
	}
	for range 2 {
		impact := ask().Impact
		if impact.Changed != 300 || impact.Opened+impact.Cleared != 0 || impact.Called.String() != "300000" || len(impact.Largest) != 20 {
			t.Errorf("doubling the margin has the impact %+v", impact)
		}
	}
	request.MaxAccounts = 299
	if trial := ask(); trial.Impact != nil || trial.Tried != 1 {
		t.Errorf("a trial on the markets alone gives %+v", trial)
	}
	s.check()

	s.must(s.worker.Stop())
	workertest.Eventually(t, func() error {
		_, err := worker.AskOverview(t.Context(), s.js.Conn())
		if !errors.Is(err, worker.ErrNoWorker) {
			return fmt.Errorf("with no worker the error is %w", err)
		}
		return nil
	})
}
