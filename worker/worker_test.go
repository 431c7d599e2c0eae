package worker_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/replay"
	"github.com/margind/margind/worker/workertest"
)

// quick shortens the lease, so that tests need not wait out the default.
var quick = worker.Config{Lease: time.Second}

// site is a running worker on servers of its own, with an opened market.
type site struct {
	*testing.T
	servers *workertest.Servers
	js      jetstream.JetStream
	worker  *workertest.Worker
	traffic *workertest.Traffic
}

func newSite(t *testing.T, servers, accounts int, config worker.Config) *site {
	t.Helper()
	config.Replicas = servers
	return openSite(t, workertest.StartServers(t, servers), accounts, config)
}

// newSiteOn is newSite on one server that is not stock.
func newSiteOn(t *testing.T, accounts int, config worker.Config, change func(*server.Options)) *site {
	t.Helper()
	return openSite(t, workertest.StartServers(t, 1, change), accounts, config)
}

func openSite(t *testing.T, servers *workertest.Servers, accounts int, config worker.Config) *site {
	t.Helper()
	s := &site{T: t, servers: servers, js: workertest.Connect(t, servers.URL()), traffic: workertest.NewTraffic(t, 1, accounts)}
	s.worker = s.start(config).AwaitReady()
	workertest.Publish(t, s.js, s.traffic.Opening()...)
	return s
}

// verify is check for a server on which the NATS library cannot read the streams.
func (s *site) verify() {
	s.Helper()
	workertest.AwaitStored(s.T, s.js)
	verdict, err := replay.Verify(s.Context(), s.js, replay.Stream(s.Context(), s.js), replay.Scope{})
	if err != nil || verdict.Difference != nil || verdict.Outputs == 0 {
		s.Fatalf("verified %d outputs: %+v, %v", verdict.Outputs, verdict.Difference, err)
	}
}

func (s *site) start(config worker.Config, options ...nats.Option) *workertest.Worker {
	s.Helper()
	return workertest.StartWorker(s.T, s.servers.URL(), config, options...)
}

func (s *site) publish(count int) {
	s.Helper()
	workertest.Publish(s.T, s.js, s.traffic.Next(count)...)
}

func (s *site) check() (outputs int) {
	s.Helper()
	_, outputs = workertest.CheckExactlyOnce(s.T, s.js)
	return outputs
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) stream(name string) jetstream.Stream {
	s.Helper()
	stream, err := s.js.Stream(s.Context(), name)
	s.must(err)
	return stream
}

func (s *site) reconfigure(name string, change func(*jetstream.StreamConfig)) {
	s.Helper()
	config := s.stream(name).CachedInfo().Config
	change(&config)
	_, err := s.js.UpdateStream(s.Context(), config)
	s.must(err)
}

// awaitShares waits until the workers own the given numbers of partitions, in any order, and each partition has an owner.
func (s *site) awaitShares(want ...int) {
	s.Helper()
	workertest.Eventually(s.T, func() error {
		fleet, err := worker.FleetStatus(s.Context(), s.js)
		var shares []int
		for _, w := range fleet.Workers {
			shares = append(shares, len(w.Partitions))
		}
		slices.Sort(shares)
		if err != nil || !slices.Equal(shares, want) || slices.ContainsFunc(fleet.Partitions, func(p worker.PartitionStatus) bool { return p.Owner == "" }) {
			return fmt.Errorf("shares are %v, want %v: %w", shares, want, err)
		}
		return nil
	})
}

func get(t *testing.T, w *worker.Worker, path string) (int, string) {
	mux, response := http.NewServeMux(), httptest.NewRecorder()
	w.Handle(mux)
	mux.ServeHTTP(response, httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil))
	return response.Code, response.Body.String()
}

// metric returns the value of a series, and fails the test if there is none.
func metric(t *testing.T, w *workertest.Worker, series string) (value float64) {
	t.Helper()
	_, metrics := get(t, w.Worker, "/metrics")
	_, line, _ := strings.Cut(metrics, "\n"+series+" ")
	if _, err := fmt.Sscan(line, &value); err != nil {
		t.Fatalf("the metrics lack %s", series)
	}
	return value
}

func awaitMetric(t *testing.T, w *workertest.Worker, series string, want float64) {
	t.Helper()
	workertest.Eventually(t, func() error {
		if got := metric(t, w, series); got != want {
			return fmt.Errorf("%s is %v, want %v", series, got, want)
		}
		return nil
	})
}

func skipUnlessLong(t *testing.T) {
	t.Helper()
	if os.Getenv("MARGIND_LONG_TESTS") == "" {
		t.Skip("this test is slow; set MARGIND_LONG_TESTS=1 to run it")
	}
}

// onEachTopology runs a test on one server and on three, since guards behave differently on the two.
func onEachTopology(t *testing.T, test func(t *testing.T, servers int)) {
	t.Parallel()
	for name, servers := range map[string]int{"one server": 1, "cluster": 3} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, servers)
		})
	}
}

func TestOneChangeCausesMoreCallsThanABatchHolds(t *testing.T) {
	onEachTopology(t, func(t *testing.T, servers int) {
		s := newSite(t, servers, 2500, worker.Config{Partitions: 1})
		workertest.Publish(t, s.js, workertest.Messages(t, s.traffic.MarginChange(300))...)
		if outputs := s.check(); outputs != 5000 {
			t.Errorf("%d calls are stored, want 2500 raised and 2500 updated", outputs)
		}
	})
}

func TestWorkersShareThePartitionsAsTheyComeAndGo(t *testing.T) {
	t.Parallel()
	// With so long a lease, only a handover can explain the shares after a clean stop.
	lasting := worker.Config{Lease: time.Hour}
	s := newSite(t, 1, 100, lasting)
	second, third := s.start(lasting), s.start(lasting)
	s.publish(1000)
	s.awaitShares(5, 5, 6)
	s.publish(1000)
	s.must(second.Stop())
	s.awaitShares(8, 8)
	s.publish(1000)
	s.must(s.worker.Stop())
	s.awaitShares(16)
	s.check()

	fleet, err := worker.FleetStatus(t.Context(), s.js)
	s.must(err)
	if fleet.Lag != 0 || fleet.Inputs != 3104 || fleet.BusinessDate == 0 || fleet.Partitions[3].Owner != third.Status().Worker {
		t.Errorf("the fleet's status is %+v", fleet)
	}
}

func TestWorkersThatStartTogetherAgreeOnTheStreams(t *testing.T) {
	onEachTopology(t, func(t *testing.T, servers int) {
		s := &site{T: t, servers: workertest.StartServers(t, servers), traffic: workertest.NewTraffic(t, 2, 50)}
		s.js = workertest.Connect(t, s.servers.URL())
		for range 4 {
			s.start(worker.Config{Replicas: servers})
		}
		s.awaitShares(4, 4, 4, 4)
		workertest.Publish(t, s.js, s.traffic.Opening()...)
		s.publish(500)
		s.check()
		if replicas := s.stream(events.InputStream).CachedInfo().Config.Replicas; replicas != servers {
			t.Errorf("MARGIN_IN has %d replicas", replicas)
		}
	})
}

func TestBadMessagesBecomeAlertsAndBlockNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 1, quick)
	change := workertest.Messages(t, s.traffic.MarginChange(1))[0]
	for _, m := range []*nats.Msg{
		{Subject: "margin.v1.in.account.A0", Data: []byte("\xff\x00")},
		{Subject: events.MarketSubject},
		{Subject: "margin.v1.in.account.A0", Data: change.Data},
		{Subject: "margin.v1.in.account.not.one", Data: change.Data},
		{Subject: events.MarketSubject, Data: []byte(strings.Repeat("[", events.MaxEventBytes))},
		workertest.Messages(t, s.traffic.MarginChange(200))[0],
	} {
		_, err := s.js.PublishMsg(t.Context(), m)
		s.must(err)
	}
	if outputs := s.check(); outputs != 7 {
		t.Errorf("%d outputs are stored, want 5 alerts and 2 calls", outputs)
	}
	_, metrics := get(t, s.worker.Worker, "/metrics")
	for _, want := range []string{
		`margind_rejections_total{reason="malformed"} 3`, `margind_rejections_total{reason="invalid"} 2`, `margind_events_total{type="bad"} 5`,
		`margind_events_total{type="trade.executed"} 1`, "margind_open_calls 1\n", "margind_open_calls_huf 2000\n", "margind_parked_trades 0\n",
		"margind_partitions_owned 16\n", "margind_commit_seconds_count", "margind_lag_events",
	} {
		if !strings.Contains(metrics, want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
}

func TestProbes(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 1, quick)
	idle := worker.New(s.js.Conn(), quick)
	for _, c := range []struct {
		worker *worker.Worker
		path   string
		want   int
	}{{idle, "/healthz", 200}, {idle, "/readyz", 503}, {idle, "/metrics", 200}, {s.worker.Worker, "/readyz", 200}} {
		if code, body := get(t, c.worker, c.path); code != c.want {
			t.Errorf("%s gives %d %s, want %d", c.path, code, body, c.want)
		}
	}
}

func TestAServerRestartOrElectionLosesNothing(t *testing.T) {
	onEachTopology(t, func(t *testing.T, servers int) {
		s := newSite(t, servers, 200, quick)
		other := s.start(quick).AwaitReady()
		for _, stream := range []string{events.OutputStream, events.InputStream} {
			s.publish(2000)
			leader := s.servers.Leader(stream)
			s.servers.Stop(leader)
			if servers > 1 {
				s.publish(500)
				workertest.AwaitStored(t, s.js)
			}
			s.servers.Start(leader)
		}
		s.publish(500)
		s.check()
		if s.worker.HasEnded() || other.HasEnded() {
			t.Error("a worker gave up")
		}
	})
}

func TestAFullOutputStreamHoldsTheWorkerBack(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 20, worker.Config{MaxUnstored: 300})
	s.check()
	held := s.stream(events.OutputStream).CachedInfo().State.Bytes
	s.reconfigure(events.OutputStream, func(c *jetstream.StreamConfig) { c.MaxBytes = int64(held) + 20_000 })
	s.publish(5000)
	s.worker.Log.Await(t, "maximum bytes exceeded")
	workertest.Eventually(t, func() error {
		unstored := metric(t, s.worker, "margind_unstored_outputs")
		if unstored < 300 || unstored > 300+2*20 {
			return fmt.Errorf("%v outputs wait, want the limit and at most one event's more", unstored)
		}
		return nil
	})
	if applied := s.worker.Status().Sequence; applied > 2500 {
		t.Errorf("the worker read on to input %d", applied)
	}
	s.reconfigure(events.OutputStream, func(c *jetstream.StreamConfig) { c.MaxBytes = -1 })
	s.check()
}

func TestChangingThePartitionCount(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 100, quick)
	for _, count := range []int{4, 20} {
		s.publish(500)
		workertest.AwaitStored(t, s.js)
		_, err := worker.Repartition(t.Context(), s.js, count)
		s.must(err)
		s.publish(500)
		if err := s.worker.Wait(); err == nil || !strings.Contains(err.Error(), fmt.Sprintf("kept in %d partitions", count)) {
			t.Fatalf("a worker with the old count ended with %v", err)
		}
		s.worker = s.start(quick)
		s.awaitShares(count)
	}
	s.check()
}
