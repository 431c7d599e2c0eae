package worker_test

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/workertest"
)

func TestWorkersAdaptToTheServersLimitsOnBatches(t *testing.T) {
	t.Parallel()
	tests := map[string]func(*testing.T){}
	for name, limit := range map[string]func(*server.Options){
		"max_batch_size":                func(o *server.Options) { o.JetStreamLimits.MaxBatchSize = 200 },
		"max_buffered_size":             func(o *server.Options) { o.StreamMaxBufferedSize = 64 << 10 },
		"max_batch_inflight_per_stream": func(o *server.Options) { o.JetStreamLimits.MaxBatchInflightPerStream = 1 },
	} {
		tests[name] = func(t *testing.T) {
			s := newSiteOn(t, 1100, quick, limit)
			workertest.Publish(t, s.js, workertest.Messages(t, s.traffic.MarginChange(300))...)
			if outputs := s.check(); outputs != 2200 {
				t.Errorf("%d calls are stored, want 2200", outputs)
			}
		}
	}
	runAll(t, tests)
}

// withAccounts returns servers whose accounts and users are those of a configuration file's text.
func withAccounts(t *testing.T, text string) func(*server.Options) {
	path := filepath.Join(t.TempDir(), "accounts.conf")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	parsed, err := server.ProcessConfigFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return func(o *server.Options) {
		o.Accounts = parsed.Accounts
		o.Users = parsed.Users
		o.NoAuthUser = parsed.NoAuthUser
	}
}

func TestAnAccountThatRequiresSizes(t *testing.T) {
	t.Parallel()
	hosted := func(t *testing.T) *workertest.Servers {
		return workertest.StartServers(t, 1, withAccounts(t, `no_auth_user: u
			accounts { A { jetstream { max_bytes_required: true, max_file: 100MB }, users: [{user: u}] } }`))
	}
	const size = 10 << 20
	runAll(t, map[string]func(*testing.T){
		"none given":          refuses(hosted(t), quick, "set --max-bytes"),
		"none for the bucket": refuses(hosted(t), worker.Config{MaxBytes: worker.Sizes{Input: size, Output: size}}, "none is given for "+snapshots.Bucket),
		"too large":           refuses(hosted(t), worker.Config{MaxBytes: worker.Sizes{Input: size, Output: 20 * size}}, "lower --max-bytes"),
		"all given": func(t *testing.T) {
			s := openSite(t, hosted(t), 10, worker.Config{SnapshotEvents: 5, MaxBytes: worker.Sizes{Input: size, Output: 2 * size, Snapshots: 3 * size}})
			s.worker.Log.Await(t, "stored a snapshot")
			s.check()
			for i, name := range []string{events.InputStream, events.OutputStream, "OBJ_" + snapshots.Bucket} {
				if got := s.stream(name).CachedInfo().Config.MaxBytes; got != int64(i+1)*size {
					t.Errorf("%s has a max_bytes of %d", name, got)
				}
			}
		},
	})
}

func TestAWorkerOnALeafNodeUsesTheHubsDomain(t *testing.T) {
	t.Parallel()
	port := workertest.FreePorts(t, 1)[0]
	hub := workertest.StartServers(t, 1, func(o *server.Options) {
		o.JetStreamDomain = "hub"
		o.LeafNode = server.LeafNodeOpts{Host: "127.0.0.1", Port: port}
	})
	leaf := workertest.StartServers(t, 1, func(o *server.Options) {
		o.ServerName = "leaf"
		o.JetStreamDomain = "leaf"
		o.LeafNode.Remotes = []*server.RemoteLeafOpts{{URLs: []*url.URL{{Scheme: "nats", Host: fmt.Sprint("127.0.0.1:", port)}}}}
	})
	throughLeaf, err := jetstream.NewWithDomain(workertest.Connect(t, leaf.URL()).Conn(), "hub")
	if err != nil {
		t.Fatal(err)
	}
	workertest.Eventually(t, func() error {
		_, err := throughLeaf.AccountInfo(t.Context())
		return err
	})

	s := &site{T: t, servers: leaf, js: workertest.Connect(t, hub.URL()), traffic: workertest.NewTraffic(t, 1, 10)}
	config := worker.Config{Domain: "hub", SnapshotEvents: 5}
	first := s.start(config).AwaitReady()
	workertest.Publish(t, throughLeaf, s.traffic.Opening()...)
	first.Log.Await(t, "stored a snapshot")
	s.check()
	if log := s.start(config).AwaitReady().Log.String(); !strings.Contains(log, "restored a snapshot") {
		t.Errorf("the second worker logged\n%s", log)
	}
}
