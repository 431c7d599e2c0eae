// Package workertest runs real NATS servers and workers for the tests of margind's own
// packages.
//
// Deprecated: It was exported by accident. It keeps working, but is not for use outside this module.
// To run a server in your own tests, use the package worker/embedded.
package workertest

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/worker/internal/loopback"
)

// Patience bounds every wait. It is long since it only ends tests that have failed, perhaps on a busy machine.
const Patience = 2 * time.Minute

// Eventually waits until check returns nil.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	tick := time.NewTicker(20 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(Patience); ; <-tick.C {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %s: %v", Patience, err)
		}
	}
}

// Servers is one server or a cluster, on loopback, with file storage.
type Servers struct {
	t       testing.TB
	options []*server.Options
	running []*server.Server
}

// StartServers starts count servers, which the end of the test stops. Each option is applied to each.
func StartServers(t testing.TB, count int, options ...func(*server.Options)) *Servers {
	t.Helper()
	s := &Servers{t: t, running: make([]*server.Server, count)}
	ports := FreePorts(t, 2*count)
	var routes []*url.URL
	for _, port := range ports[count:] {
		routes = append(routes, &url.URL{Scheme: "nats", Host: fmt.Sprint("127.0.0.1:", port)})
	}
	for i := range count {
		o := &server.Options{
			ServerName: fmt.Sprint("n", i), Host: "127.0.0.1", Port: ports[i], NoSigs: true, NoLog: true, JetStream: true, StoreDir: t.TempDir(),
			AuthTimeout: Patience.Seconds(),
		}
		if count > 1 {
			o.Cluster = server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: ports[count+i]}
			o.Routes = routes
		}
		for _, apply := range options {
			apply(o)
		}
		s.options = append(s.options, o)
	}
	t.Cleanup(func() {
		for i := range count {
			s.Stop(i)
		}
	})
	for i := range count {
		s.Start(i)
	}
	Eventually(t, func() error {
		if count == 1 || slices.ContainsFunc(s.running, func(n *server.Server) bool { return len(n.JetStreamClusterPeers()) == count }) {
			return nil
		}
		return fmt.Errorf("the %d servers have not formed a cluster", count)
	})
	return s
}

// FreePorts reserves ports on loopback until the end of the test.
func FreePorts(t testing.TB, count int) []int {
	t.Helper()
	ports, release, err := loopback.Reserve(count)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(release)
	return ports
}

// Start starts server i with the port and the data that it had.
func (s *Servers) Start(i int) {
	s.t.Helper()
	Eventually(s.t, func() error {
		n, err := server.NewServer(s.options[i].Clone())
		if err != nil {
			s.t.Fatal(err)
		}
		s.running[i] = n
		n.Start()
		if !n.ReadyForConnections(10 * time.Second) {
			s.Stop(i)
			return fmt.Errorf("server %d does not start", i)
		}
		return nil
	})
}

// Stop stops server i.
func (s *Servers) Stop(i int) {
	if n := s.running[i]; n != nil {
		n.Shutdown()
		n.WaitForShutdown()
		s.running[i] = nil
	}
}

// Leader waits for a stream to have a leader, and returns that server's number.
func (s *Servers) Leader(stream string) (leader int) {
	s.t.Helper()
	Eventually(s.t, func() error {
		leader = slices.IndexFunc(s.running, func(n *server.Server) bool {
			return n != nil && (len(s.running) == 1 || n.JetStreamIsStreamLeader(server.DEFAULT_GLOBAL_ACCOUNT, stream))
		})
		if leader < 0 {
			return fmt.Errorf("%s has no leader", stream)
		}
		return nil
	})
	return leader
}

// URL lists all the servers.
func (s *Servers) URL() string {
	var urls []string
	for _, o := range s.options {
		urls = append(urls, fmt.Sprint("nats://127.0.0.1:", o.Port))
	}
	return strings.Join(urls, ",")
}

// Connect returns a connection that outlasts restarts, and is closed at the end of the test.
func Connect(t testing.TB, url string, options ...nats.Option) jetstream.JetStream {
	t.Helper()
	options = append([]nats.Option{nats.MaxReconnects(-1), nats.ReconnectWait(100 * time.Millisecond)}, options...)
	var conn *nats.Conn
	var err error
	Eventually(t, func() error {
		conn, err = nats.Connect(url, options...)
		if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
			return err // a busy machine can be slow to greet
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	if err != nil {
		t.Fatal(err)
	}
	return js
}
