package deployments

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/moby/moby/api/types/container"
	mobynetwork "github.com/moby/moby/api/types/network"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/network"
	"github.com/testcontainers/testcontainers-go/wait"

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

// fleet is three servers with the shipped configuration and three workers, each in a container, on a network of their own.
type fleet struct {
	t       *testing.T
	network string
	// servers and workers are container IDs, by server name and by number.
	servers map[string]string
	workers []string
	js      jetstream.JetStream
	// loading is held while the load publishes.
	loading sync.Mutex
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
			if log, _ := run(nil, "docker", "logs", "--tail", "40", c.ID); t.Failed() {
				t.Logf("%s:\n%s", name, log)
			}
		})
		return c.ID
	}

	var routes, inside, urls []string
	names := []string{"nats-1", "nats-2", "nats-3"}
	for _, name := range names {
		routes, inside = append(routes, "nats://route:"+password("route")+"@"+name+":6222"), append(inside, "nats://"+name+":4222")
	}
	for _, name := range names {
		env, port := maps.Clone(secrets), freePort(t)
		env["SERVER_NAME"], env["ROUTES"], urls = name, "["+strings.Join(routes, ", ")+"]", append(urls, "nats://127.0.0.1:"+port)
		f.servers[name] = start(built.nats, name, testcontainers.WithEnv(env), onLoopback(port), testcontainers.WithCmd("--config", "/cluster.conf"),
			testcontainers.WithFiles(
				testcontainers.ContainerFile{HostFilePath: "nats/cluster.conf", ContainerFilePath: "/cluster.conf", FileMode: 0o444},
				testcontainers.ContainerFile{HostFilePath: "nats/users.conf", ContainerFilePath: "/users.conf", FileMode: 0o444}),
			testcontainers.WithWaitStrategy(wait.ForLog("Server is ready")))
	}
	for i := range 3 {
		f.workers = append(f.workers, start(built.margind, fmt.Sprint("worker-", i), testcontainers.WithEnv(map[string]string{
			"MARGIND_NATS": strings.Join(inside, ","), "MARGIND_USER": "worker", "MARGIND_PASSWORD": password("worker"),
			"MARGIND_REPLICAS": "3", "MARGIND_SNAPSHOT_EVENTS": "5000",
		})))
	}
	f.js = connect(t, strings.Join(urls, ","), "admin", nats.PingInterval(2*time.Second))
	f.awaitWorkers(len(f.workers))
	return f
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
		for ctx, next := f.t.Context(), []*nats.Msg(nil); ctx.Err() == nil; <-tick.C {
			f.loading.Lock()
			next = f.publishOnce(ctx, append(next, traffic.Next(10-len(next))...))
			f.loading.Unlock()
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
	for i, m := range messages {
		sending.Go(func() { _, failures[i] = f.js.Publish(ctx, m.Subject, m.Data) })
	}
	sending.Wait()
	for i, err := range failures {
		if err != nil {
			unanswered = append(unanswered, messages[i])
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
				even, owned = even+1, owned+len(w.Partitions)
			}
		}
		if even != count || owned != len(status.Partitions) {
			return fmt.Errorf("want %d workers with even shares: %+v", count, status.Workers)
		}
		return nil
	})
}

// awaitService waits until every partition has passed an input that was stored after this call.
func (f *fleet) awaitService() {
	f.t.Helper()
	var known uint64
	f.await(func(status worker.Fleet) error {
		if known == 0 {
			known = status.Inputs
		}
		if status.Inputs-status.Lag <= known {
			return fmt.Errorf("a partition is at input %d, and has to pass %d", status.Inputs-status.Lag, known)
		}
		return nil
	})
}

// check holds the load back while it compares the stored outputs with the engine's.
func (f *fleet) check() (inputs, outputs int) {
	f.t.Helper()
	f.loading.Lock()
	defer f.loading.Unlock()
	return workertest.CheckExactlyOnce(f.t, f.js)
}

// leader returns the container that leads a stream.
func (f *fleet) leader(name string) (id string) {
	f.t.Helper()
	workertest.Eventually(f.t, func() error {
		stream, err := f.js.Stream(f.t.Context(), name)
		if err == nil {
			if id = f.servers[stream.CachedInfo().Cluster.Leader]; id == "" {
				return fmt.Errorf("%s has no leader", name)
			}
		}
		return err
	})
	return id
}

// awaitReplicas waits until all three servers have both streams, so that one more may be lost.
func (f *fleet) awaitReplicas(names ...string) {
	f.t.Helper()
	for _, name := range names {
		workertest.Eventually(f.t, func() error {
			stream, err := f.js.Stream(f.t.Context(), name)
			if err != nil {
				return err
			}
			if r := stream.CachedInfo().Cluster.Replicas; len(r) != 2 || !r[0].Current || !r[1].Current {
				return fmt.Errorf("a replica of %s is behind", name)
			}
			return nil
		})
	}
}
