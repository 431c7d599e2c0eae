package deployments

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/moby/moby/api/types/container"
	mobynetwork "github.com/moby/moby/api/types/network"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/network"
	"github.com/testcontainers/testcontainers-go/wait"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

// onLoopback publishes a server on a port that, unlike one that Docker picks, stays the same across restarts.
func onLoopback(port string) testcontainers.CustomizeRequestOption {
	return func(request *testcontainers.GenericContainerRequest) error {
		request.ExposedPorts = []string{"4222/tcp"}
		return testcontainers.WithHostConfigModifier(func(host *container.HostConfig) {
			host.PortBindings = mobynetwork.PortMap{mobynetwork.MustParsePort("4222/tcp"): {{HostIP: netip.MustParseAddr("127.0.0.1"), HostPort: port}}}
		})(request)
	}
}

func untilServerIsReady() testcontainers.CustomizeRequestOption {
	return testcontainers.WithWaitStrategyAndDeadline(workertest.Patience, wait.ForLog("Server is ready").WithStartupTimeout(workertest.Patience))
}

// fleet is three servers with the shipped configuration and three workers, each in a container, on a network of their own.
type fleet struct {
	t       *testing.T
	network string
	// servers and workers are container IDs, by server name and by number.
	servers map[string]string
	workers []string
	js      jetstream.JetStream
	// rounds counts the load's attempts to publish, and acknowledged is the latest input that the log is known to hold.
	rounds, acknowledged atomic.Uint64
}

func startFleet(t *testing.T) *fleet {
	built := needDocker(t)
	private, err := network.New(t.Context())
	must(t, err)
	testcontainers.CleanupNetwork(t, private)
	f := &fleet{t: t, network: private.ID, servers: map[string]string{}}
	start := func(image, name string, options ...testcontainers.ContainerCustomizer) string {
		c, err := testcontainers.Run(t.Context(), image, append(options, network.WithNetwork([]string{name}, private))...)
		testcontainers.CleanupContainer(t, c, testcontainers.StopTimeout(0))
		must(t, err)
		t.Cleanup(func() {
			if t.Failed() {
				log, _ := run(nil, "docker", "logs", "--tail", "40", c.ID)
				t.Logf("%s:\n%s", name, log)
			}
		})
		return c.ID
	}

	var routes, inside, urls []string
	names := []string{"nats-1", "nats-2", "nats-3"}
	for _, name := range names {
		routes = append(routes, "nats://route:"+password("route")+"@"+name+":6222")
		inside = append(inside, "nats://"+name+":4222")
	}
	for _, name := range names {
		port := freePort(t)
		urls = append(urls, "nats://127.0.0.1:"+port)
		env := maps.Clone(secrets)
		env["SERVER_NAME"] = name
		env["ROUTES"] = "[" + strings.Join(routes, ", ") + "]"
		f.servers[name] = start(built.nats, name, testcontainers.WithEnv(env), onLoopback(port), testcontainers.WithCmd("--config", "/cluster.conf"),
			testcontainers.WithFiles(
				testcontainers.ContainerFile{HostFilePath: "nats/cluster.conf", ContainerFilePath: "/cluster.conf", FileMode: 0o444},
				testcontainers.ContainerFile{HostFilePath: "nats/users.conf", ContainerFilePath: "/users.conf", FileMode: 0o444}),
			untilServerIsReady())
	}
	f.js = connect(t, strings.Join(urls, ","), "admin", nats.PingInterval(2*time.Second))
	f.awaitJetStream()
	for i := range 3 {
		f.workers = append(f.workers, start(built.margind, fmt.Sprint("worker-", i), testcontainers.WithEnv(map[string]string{
			"MARGIND_NATS": strings.Join(inside, ","), "MARGIND_USER": "worker", "MARGIND_PASSWORD": password("worker"),
			"MARGIND_REPLICAS": "3", "MARGIND_SNAPSHOT_EVENTS": "5000",
		})))
	}
	f.awaitWorkers(len(f.workers))
	return f
}

// awaitJetStream waits for the servers to elect a leader. A worker that starts gives them only a minute.
func (f *fleet) awaitJetStream() {
	f.t.Helper()
	workertest.Eventually(f.t, func() error {
		ctx, cancel := context.WithTimeout(f.t.Context(), time.Second)
		defer cancel()
		_, err := f.js.AccountInfo(ctx)
		return err
	})
}

// awaitHealth waits until any one worker or server may be lost.
func (f *fleet) awaitHealth() {
	f.t.Helper()
	f.awaitWorkers(len(f.workers))
	f.awaitReplicas()
}

// load publishes up to 500 events a second, for the rest of the test. One whose answer is lost is sent again.
func (f *fleet) load(seed uint64) {
	traffic := workertest.NewTraffic(f.t, seed, 1500)
	workertest.Publish(f.t, f.js, traffic.Opening()...)
	var running sync.WaitGroup
	f.t.Cleanup(running.Wait)
	running.Go(func() {
		tick := time.NewTicker(20 * time.Millisecond)
		defer tick.Stop()
		var unanswered []*nats.Msg
		for ctx := f.t.Context(); ctx.Err() == nil; <-tick.C {
			fresh := traffic.Next(10 - len(unanswered))
			unanswered = f.publishOnce(ctx, append(unanswered, fresh...))
			f.rounds.Add(1)
		}
	})
}

// publishOnce returns the messages that were not acknowledged.
func (f *fleet) publishOnce(ctx context.Context, messages []*nats.Msg) (unanswered []*nats.Msg) {
	if !f.js.Conn().IsConnected() {
		return messages
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	var sending sync.WaitGroup
	failures := make([]error, len(messages))
	acks := make([]*jetstream.PubAck, len(messages))
	for i, m := range messages {
		sending.Go(func() { acks[i], failures[i] = f.js.Publish(ctx, m.Subject, m.Data) })
	}
	sending.Wait()
	for i, err := range failures {
		if err != nil {
			unanswered = append(unanswered, messages[i])
		} else {
			f.acknowledged.Store(max(f.acknowledged.Load(), acks[i].Sequence))
		}
	}
	return unanswered
}

// await waits for a state of the fleet.
func (f *fleet) await(check func(worker.Fleet) error) {
	f.t.Helper()
	workertest.Eventually(f.t, func() error {
		status, err := worker.FleetStatus(f.t.Context(), f.js)
		if err != nil {
			return err
		}
		return check(status)
	})
}

// awaitWorkers waits until so many share the partitions evenly.
func (f *fleet) awaitWorkers(count int) {
	f.t.Helper()
	f.await(func(status worker.Fleet) error {
		even, owned := 0, 0
		for _, w := range status.Workers {
			if share := len(w.Partitions) - len(status.Partitions)/count; share == 0 || share == 1 {
				even++
				owned += len(w.Partitions)
			}
		}
		if even != count || owned != len(status.Partitions) {
			return fmt.Errorf("want %d workers with even shares: %+v", count, status.Workers)
		}
		return nil
	})
}

// awaitService waits until every partition has passed an input that was sent after this call.
// It goes by acknowledgements, since a replica may report an old end of the log, which the partitions passed long ago.
func (f *fleet) awaitService() {
	f.t.Helper()
	current := f.rounds.Load()
	f.awaitAbove(&f.rounds, current)
	fresh := f.awaitAbove(&f.acknowledged, f.acknowledged.Load())
	f.await(func(status worker.Fleet) error {
		for _, p := range status.Partitions {
			if p.Sequence < fresh {
				return fmt.Errorf("partition %d is at input %d, and has to reach %d", p.Partition, p.Sequence, fresh)
			}
		}
		return nil
	})
}

func (f *fleet) awaitAbove(counter *atomic.Uint64, old uint64) uint64 {
	f.t.Helper()
	workertest.Eventually(f.t, func() error {
		if counter.Load() <= old {
			return errors.New("the load stores no input")
		}
		return nil
	})
	return counter.Load()
}

// cluster waits for a stream's leader to report on it, and for the report to be accepted.
func (f *fleet) cluster(name string, accept func(*jetstream.ClusterInfo) bool) (cluster *jetstream.ClusterInfo) {
	f.t.Helper()
	workertest.Eventually(f.t, func() error {
		stream, err := f.js.Stream(f.t.Context(), name)
		if err != nil {
			return err
		}
		cluster = stream.CachedInfo().Cluster
		if cluster == nil || cluster.Leader == "" || !accept(cluster) {
			return fmt.Errorf("%s has no leader, or a replica is behind", name)
		}
		return nil
	})
	return cluster
}

// leader returns the container that leads a stream.
func (f *fleet) leader(name string) string {
	f.t.Helper()
	return f.servers[f.cluster(name, func(*jetstream.ClusterInfo) bool { return true }).Leader]
}

// awaitReplicas waits until all three servers have both streams.
func (f *fleet) awaitReplicas() {
	f.t.Helper()
	for _, name := range []string{events.InputStream, events.OutputStream} {
		f.cluster(name, func(c *jetstream.ClusterInfo) bool {
			return len(c.Replicas) == 2 && c.Replicas[0].Current && c.Replicas[1].Current
		})
	}
}
