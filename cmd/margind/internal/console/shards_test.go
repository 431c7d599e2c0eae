package console_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/margind/margind/cmd/margind/internal/console"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

func TestAShardsConsoleShowsTheWholeBookOrSaysWhatIsMissing(t *testing.T) {
	t.Parallel()
	server := workertest.StartServers(t, 1).URL()
	s := &site{T: t, js: workertest.Connect(t, server), traffic: workertest.NewTraffic(t, 1, 6)}
	start := func(k int) *workertest.Worker {
		return workertest.StartWorker(t, server, worker.Config{Shard: worker.Shard{K: k, N: 2}, Lease: time.Second}).AwaitReady()
	}
	first := start(1)
	second := start(2)
	s.handler = console.New(t.Context(), console.Config{Book: first.Book(), JetStream: s.js})
	workertest.Publish(t, s.js, s.traffic.Opening()...)
	s.await("/", `id="open-calls">6<`, "A0-1", "A1-1")
	s.await("/accounts", "/accounts/A0", "/accounts/A1")
	s.await("/accounts/A0", "ONE")
	s.await("/accounts/A1", "ONE")
	s.await("/fleet", "1/2", "2/2")

	if err := second.Stop(); err != nil {
		t.Fatal(err)
	}
	const missing = "no ready worker for shard 2/2"
	for _, path := range []string{"/", "/accounts", "/alerts", "/accounts/A1"} {
		s.await(path, missing)
		if code, body := s.send(s.request(http.MethodGet, path, nil)); code != http.StatusServiceUnavailable || strings.Contains(body, `class="empty"`) {
			t.Errorf("%s is answered with %d:\n%s", path, code, body)
		}
	}
	s.await("/accounts/A0", missing, "ONE")
	s.await("/parameters", missing, "ONE")
	s.await("/events", missing, "day.started")
	s.await("/fleet", missing, ">no worker<")
}
