package worker_test

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/audit"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/workertest"
)

const (
	filler         = "FILLER"
	brokenAccounts = 600
)

// newBrokenSite returns a lone server that reached its limit during a market-wide change, and so kept only the start of a batch.
// Deleting the stream FILLER makes room again.
func newBrokenSite(t *testing.T) *site {
	const limit, room, block = 4 << 20, 80_000, 20_000
	s := newSiteOn(t, brokenAccounts, worker.Config{Partitions: 3}, func(o *server.Options) { o.JetStreamMaxStore = limit })
	workertest.AwaitStored(t, s.js)
	_, err := s.js.CreateStream(t.Context(), jetstream.StreamConfig{Name: filler})
	s.must(err)
	account, err := s.js.AccountInfo(t.Context())
	s.must(err)
	for free := limit - int(account.Store); free > room; free -= block {
		_, err := s.js.Publish(t.Context(), filler, make([]byte, block))
		s.must(err)
	}
	workertest.Publish(t, s.js, workertest.Messages(t, s.traffic.MarginChange(300))...)
	workertest.Eventually(t, func() error {
		last, err := store.LastMessage(t.Context(), s.js, events.OutputStream, ">")
		if err == nil && store.IsCheckpoint(last.Subject) {
			return errors.New("no batch is broken")
		}
		return err
	})
	return s
}

func TestABatchBrokenByAFullServerIsNotStoredTwice(t *testing.T) {
	t.Parallel()
	const nothing = -1
	tests := map[string]func(*testing.T){}
	for name, c := range map[string]struct {
		isRestarted bool
		// unpurged is how many outputs a purge leaves.
		unpurged int
	}{
		"by the same worker":            {false, nothing},
		"by another":                    {true, nothing},
		"by the same worker, if purged": {false, 0},
		"by another, if purged":         {true, 0},
		"by another, if partly purged":  {true, 3},
	} {
		tests[name] = func(t *testing.T) {
			if !c.isRestarted { // the server does not answer a commit that it breaks off, and the worker waits that out
				skipUnlessLong(t)
			}
			s := newBrokenSite(t)
			if c.isRestarted {
				s.worker.Conn.Close()
			}
			// The ledger stands for a consumer that has had all that is stored. The purge itself makes room.
			ledger := audit.New(s.js)
			workertest.Eventually(t, func() error { return ledger.Read(t.Context()) })
			if c.unpurged != nothing {
				upTo := ledger.Reached() + 1 - uint64(c.unpurged)
				s.must(s.stream(events.OutputStream).Purge(t.Context(), jetstream.WithPurgeSubject(events.AllOutputs), jetstream.WithPurgeSequence(upTo)))
			}
			s.must(s.js.DeleteStream(t.Context(), filler))
			if c.isRestarted {
				s.start(quick)
			}
			workertest.AwaitStored(t, s.js)
			workertest.Eventually(t, func() error { return ledger.Read(t.Context()) })
			if ledger.Outputs() != 2*brokenAccounts {
				t.Errorf("%d outputs were stored, want %d", ledger.Outputs(), 2*brokenAccounts)
			}
		}
	}
	runAll(t, tests)
}

// copyStream backs a stream up, and restores it on other servers with three replicas.
func (s *site) copyStream(name string, to *site) {
	ctx, cancel := context.WithTimeout(s.Context(), workertest.Patience)
	defer cancel()
	request := func(js jetstream.JetStream, subject string, body []byte) []byte {
		reply, err := js.Conn().RequestWithContext(ctx, subject, body)
		s.must(err)
		if strings.Contains(string(reply.Data), `"error"`) {
			s.Fatalf("%s: %s", subject, reply.Data)
		}
		return reply.Data
	}
	chunks, err := s.js.Conn().SubscribeSync(s.js.Conn().NewInbox())
	s.must(err)
	var backup server.JSApiStreamRestoreRequest
	s.must(json.Unmarshal(request(s.js, "$JS.API.STREAM.SNAPSHOT."+name, []byte(`{"no_consumers":true,"deliver_subject":"`+chunks.Subject+`"}`)), &backup))
	backup.Config.Replicas = 3
	body, err := json.Marshal(backup)
	s.must(err)
	var restore server.JSApiStreamRestoreResponse
	s.must(json.Unmarshal(request(to.js, "$JS.API.STREAM.RESTORE."+name, body), &restore))
	for {
		chunk, err := chunks.NextMsgWithContext(ctx)
		s.must(err)
		request(to.js, restore.DeliverSubject, chunk.Data)
		if len(chunk.Data) == 0 {
			return
		}
		if chunk.Reply != "" {
			s.must(chunk.Respond(nil))
		}
	}
}

func TestABackupThatEndsInsideABatchDoublesNothingOnACluster(t *testing.T) {
	skipUnlessLong(t)
	t.Parallel()
	broken := newBrokenSite(t)
	broken.worker.Conn.Close()
	s := &site{T: t, servers: workertest.StartServers(t, 3)}
	s.js = workertest.Connect(t, s.servers.URL())
	broken.copyStream(events.InputStream, s)
	broken.copyStream(events.OutputStream, s)
	s.start(worker.Config{Replicas: 3})
	if outputs := s.check(); outputs != 2*brokenAccounts {
		t.Errorf("%d outputs are stored, want %d", outputs, 2*brokenAccounts)
	}
}
