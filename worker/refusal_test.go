package worker_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

func (s *site) recreate(name string) {
	config := s.stream(name).CachedInfo().Config
	s.must(s.js.DeleteStream(s.Context(), name))
	_, err := s.js.CreateStream(s.Context(), config)
	s.must(err)
}

func unsafe(name string, change func(*jetstream.StreamConfig)) func(*site) {
	return func(s *site) { s.reconfigure(name, change) }
}

// runAll runs subtests that mostly wait all at once, where t.Parallel would take as many as there are cores.
func runAll(t *testing.T, tests map[string]func(*testing.T)) {
	var all sync.WaitGroup
	for name, test := range tests {
		all.Go(func() { t.Run(name, test) })
	}
	all.Wait()
}

func TestAWorkerRefusesDamagedStreams(t *testing.T) {
	t.Parallel()
	const in, out = events.InputStream, events.OutputStream
	tests := map[string]func(*testing.T){}
	for name, c := range map[string]struct {
		damage func(*site)
		want   string
	}{
		"input purged":             {func(s *site) { s.must(s.stream(in).Purge(s.Context())) }, "MARGIN_IN was purged or truncated"},
		"input truncated":          {func(s *site) { s.must(s.stream(in).Purge(s.Context(), jetstream.WithPurgeKeep(5))) }, "holds 5 of its 14 messages"},
		"one input deleted":        {func(s *site) { s.must(s.stream(in).DeleteMsg(s.Context(), 7)) }, "holds 13 of its 14 messages"},
		"input deleted":            {func(s *site) { s.must(s.js.DeleteStream(s.Context(), in)) }, "MARGIN_IN was deleted"},
		"input re-created":         {func(s *site) { s.recreate(in) }, "re-created"},
		"input made longer":        {func(s *site) { s.recreate(in); s.publish(100) }, "MARGIN_IN was re-created"},
		"output purged":            {func(s *site) { s.must(s.stream(out).Purge(s.Context())) }, "MARGIN_OUT was purged"},
		"output deleted":           {func(s *site) { s.must(s.js.DeleteStream(s.Context(), out)) }, "--rebuild-output"},
		"output re-created":        {func(s *site) { s.recreate(out) }, "--rebuild-output"},
		"input with an age":        {unsafe(in, func(c *jetstream.StreamConfig) { c.MaxAge = time.Hour }), "set max_age to 0"},
		"input that discards":      {unsafe(in, func(c *jetstream.StreamConfig) { c.MaxMsgs, c.Discard = 1e6, jetstream.DiscardOld }), "set discard to new"},
		"input with roll-ups":      {unsafe(in, func(c *jetstream.StreamConfig) { c.AllowRollup = true }), "allow_rollup_hdrs"},
		"input that drops resends": {unsafe(in, func(c *jetstream.StreamConfig) { c.Duplicates = 2 * time.Minute }), "duplicate_window"},
		"output of small messages": {unsafe(out, func(c *jetstream.StreamConfig) { c.MaxMsgSize = 2048 }), "max_msg_size"},
		"output not atomic":        {unsafe(out, func(c *jetstream.StreamConfig) { c.AllowAtomicPublish = false }), "allow_atomic"},
		"output direct":            {unsafe(out, func(c *jetstream.StreamConfig) { c.AllowDirect = true }), "allow_direct"},
	} {
		tests[name] = func(t *testing.T) {
			s := newSite(t, 1, 10, quick)
			workertest.AwaitStored(t, s.js)
			c.damage(s)
			for when, w := range map[string]*workertest.Worker{"running": s.worker, "starting": s.start(quick)} {
				if err := w.Wait(); err == nil || !strings.Contains(err.Error(), c.want) {
					t.Errorf("a %s worker ended with %v, want %q", when, err, c.want)
				}
			}
			if applied := s.worker.Status().Sequence; applied != 14 {
				t.Errorf("the worker went on to input %d", applied)
			}
		}
	}
	runAll(t, tests)
}

// refuses returns a test of a worker that must end with an error.
func refuses(servers *workertest.Servers, config worker.Config, want string) func(*testing.T) {
	return func(t *testing.T) {
		err := workertest.StartWorker(t, servers.URL(), config).Wait()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the worker ended with %v, want %q", err, want)
		}
	}
}

func TestALostOutputStreamIsRebuiltWithItsConsumers(t *testing.T) {
	t.Parallel()
	tests := map[string]func(*testing.T){}
	for name, c := range map[string]struct {
		lose      func(*site)
		consumers []string
	}{
		"deleted": {func(s *site) { s.must(s.js.DeleteStream(s.Context(), events.OutputStream)) }, []string{"calls"}},
		"purged":  {func(s *site) { s.must(s.stream(events.OutputStream).Purge(s.Context())) }, []string{"calls", "audit"}},
	} {
		tests[name] = func(t *testing.T) {
			s := newSite(t, 1, 10, worker.Config{SnapshotEvents: 5})
			_, err := worker.MakeConsumers(t.Context(), s.js)
			s.must(err)
			_, err = client.NewCallConsumer(t.Context(), s.js, "audit")
			s.must(err)
			s.worker.Log.Await(t, "stored a snapshot")
			before := s.check()
			s.must(s.worker.Stop())
			c.lose(s)
			s.start(worker.Config{RebuildOutput: true})
			if after := s.check(); after != before {
				t.Errorf("%d outputs were rebuilt, of %d", after, before)
			}
			_, err = s.js.Consumer(t.Context(), events.OutputStream, "statements")
			s.must(err)
			for _, name := range c.consumers {
				workertest.Eventually(t, func() error {
					consumer, err := s.js.Consumer(t.Context(), events.OutputStream, name)
					if err == nil && consumer.CachedInfo().NumPending != uint64(before) {
						return fmt.Errorf("%s has %d of %d calls to read", name, consumer.CachedInfo().NumPending, before)
					}
					return err
				})
			}
		}
	}
	runAll(t, tests)
}

// makeByHand creates a stream with nothing in it that shows a worker's hand.
func (s *site) makeByHand(name string, maxBytes int64, subjects ...string) {
	_, err := s.js.CreateStream(s.Context(), jetstream.StreamConfig{
		Name: name, Subjects: subjects, MaxBytes: maxBytes, Discard: jetstream.DiscardNew, AllowAtomicPublish: true, Duplicates: 100 * time.Millisecond,
	})
	s.must(err)
}

func TestStreamsMadeByHandAreGuardedToo(t *testing.T) {
	t.Parallel()
	s := &site{T: t, servers: workertest.StartServers(t, 1), traffic: workertest.NewTraffic(t, 1, 5)}
	s.js = workertest.Connect(t, s.servers.URL())
	s.makeByHand(events.InputStream, 0, events.AllInputs)
	s.makeByHand(events.OutputStream, 0, events.AllOutputs, "margin.v1.checkpoint.*")
	workertest.Publish(t, s.js, s.traffic.Opening()...)
	first := s.start(quick)
	s.check()
	s.must(first.Stop())

	s.recreate(events.OutputStream)
	refuses(s.servers, quick, "--rebuild-output")(t)
	s.start(worker.Config{RebuildOutput: true})
	s.check()
}

func TestAWorkerRefusesServersAndSettingsThatDoNotFit(t *testing.T) {
	t.Parallel()
	existing := newSite(t, 1, 1, quick).servers
	tinyPayloads := workertest.StartServers(t, 1, func(o *server.Options) { o.MaxPayload = 512 })
	tinyBatches := workertest.StartServers(t, 1, func(o *server.Options) { o.JetStreamLimits.MaxBatchSize = 10 })
	runAll(t, map[string]func(*testing.T){
		"no JetStream":     refuses(workertest.StartServers(t, 1, func(o *server.Options) { o.JetStream = false }), quick, "JetStream is not enabled"),
		"tiny payloads":    refuses(tinyPayloads, quick, "max_payload"),
		"tiny batches":     refuses(tinyBatches, quick, "max_batch_size is 10"),
		"another domain":   refuses(existing, worker.Config{Domain: "elsewhere"}, "--js-domain"),
		"no cluster":       refuses(workertest.StartServers(t, 1), worker.Config{Replicas: 3}, "not in a cluster"),
		"other replicas":   refuses(existing, worker.Config{Replicas: 3}, "has 1 replicas where 3 are expected"),
		"other partitions": refuses(existing, worker.Config{Partitions: 8}, "kept in 16 partitions, not 8"),
	})
}
