package worker_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

func TestCountersExistBeforeAnythingHappens(t *testing.T) {
	t.Parallel()
	idle := &workertest.Worker{Worker: worker.New(nil, quick)}
	for _, series := range []string{
		"commit_failures_total", "snapshot_failures_total", `rejections_total{reason="malformed"}`, `outputs_total{type="call.raised"}`,
		`events_total{type="trade.executed"}`, `events_total{type="bad"}`, `message_ids_total{form="unsafe"}`, `commit_seconds_bucket{le="0.5"}`, "stuck",
	} {
		if value := metric(t, idle, "margind_"+series); value != 0 {
			t.Errorf("%s starts at %v", series, value)
		}
	}
}

func TestMessageIDsAreCountedAndUnsafeOnesWarnedOf(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 1, quick)
	for _, header := range []func(events.Input) string{
		client.MessageID,
		func(in events.Input) string { return string(in.Head().ID) + "/A0" },
		func(in events.Input) string { return string(in.Head().ID) },
	} {
		cancel := &events.TradeCancelled{Header: s.traffic.Head(), Account: "A0", TradeID: "none"}
		_, err := s.js.PublishMsg(t.Context(), workertest.Messages(t, cancel)[0], jetstream.WithMsgID(header(cancel)))
		s.must(err)
	}
	s.worker.Log.Await(t, "has the Nats-Msg-Id")
	awaitMetric(t, s.worker, `margind_message_ids_total{form="safe"}`, 2)
	awaitMetric(t, s.worker, `margind_message_ids_total{form="unsafe"}`, 1)
}

// startDenied starts the only worker of an opened market, as a user that may not publish on a subject.
func startDenied(t *testing.T, subject string) *site {
	servers := workertest.StartServers(t, 1, withAccounts(t, fmt.Sprintf(`no_auth_user: all
		authorization { users: [{user: all}, {user: denied, password: p, permissions {publish {deny: [%q]}}}] }`, subject)))
	s := &site{T: t, servers: servers, js: workertest.Connect(t, servers.URL()), traffic: workertest.NewTraffic(t, 1, 50)}
	s.worker = s.start(quick, nats.UserInfo("denied", "p")).AwaitReady()
	workertest.Publish(t, s.js, s.traffic.Opening()...)
	return s
}

func (s *site) awaitStuck() {
	s.Helper()
	awaitMetric(s.T, s.worker, "margind_stuck", 1)
	workertest.Eventually(s.T, func() error {
		if code, _ := get(s.T, s.worker.Worker, "/readyz"); code != http.StatusServiceUnavailable {
			return fmt.Errorf("/readyz gives %d", code)
		}
		return nil
	})
}

func TestAStuckWorkerIsNotReadyAndMakesWayForAnother(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		denied            string
		isLong, isCounted bool
	}{
		"storing outputs": {events.AllOutputs, false, true},
		"reading the log": {"$JS.API.CONSUMER.MSG.NEXT.>", true, false},
	} {
		t.Run(name, func(t *testing.T) {
			if c.isLong {
				skipUnlessLong(t)
			}
			t.Parallel()
			s := startDenied(t, c.denied)
			s.awaitStuck()
			if c.isCounted && metric(t, s.worker, "margind_commit_failures_total") == 0 {
				t.Error("no failure is counted")
			}
			s.start(quick)
			s.check()
		})
	}
}

func TestAStuckWorkerRecoversByItself(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 5, quick)
	workertest.AwaitStored(t, s.js)
	held := s.stream(events.OutputStream).CachedInfo().State.Bytes
	s.reconfigure(events.OutputStream, func(c *jetstream.StreamConfig) { c.MaxBytes = int64(held) + 1 })
	s.publish(20)
	s.awaitStuck()
	s.reconfigure(events.OutputStream, func(c *jetstream.StreamConfig) { c.MaxBytes = -1 })
	s.check()
	s.worker.AwaitReady()
}

func TestFailuresToReadTheCheckpointsAreCounted(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 1, quick)
	workertest.AwaitStored(t, s.js)
	before := metric(t, s.worker, "margind_commit_failures_total")
	s.servers.Stop(0) // with nothing to commit, only reads can fail
	workertest.Eventually(t, func() error {
		if metric(t, s.worker, "margind_commit_failures_total") == before {
			return fmt.Errorf("the count is still %v", before)
		}
		return nil
	})
}
