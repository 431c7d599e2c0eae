package worker_test

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/workertest"
)

var eager = worker.Config{SnapshotEvents: 300}

// snapshotAfterMore publishes, and waits for a snapshot of all that has been published. It returns those that are kept.
func (s *site) snapshotAfterMore() (entries []snapshots.Entry) {
	taken := strings.Count(s.worker.Log.String(), "stored a snapshot")
	s.publish(300)
	workertest.Eventually(s.T, func() (err error) {
		// The log is read first, so that the listing has whatever snapshot it tells of.
		isStored := strings.Count(s.worker.Log.String(), "stored a snapshot") > taken
		entries, err = snapshots.List(s.Context(), s.js)
		if err == nil && (!isStored || len(entries) > 3) {
			s.publish(20)
			return fmt.Errorf("there is no new snapshot, or it is not pruned: %v", entries)
		}
		return err
	})
	return entries
}

func TestARestartUsesTheLatestSoundSnapshot(t *testing.T) {
	t.Parallel()
	rewrite := func(change func([]byte) []byte) func(*site, jetstream.ObjectStore, string) {
		return func(s *site, bucket jetstream.ObjectStore, name string) {
			data, err := bucket.GetBytes(s.Context(), name)
			s.must(err)
			_, err = bucket.PutBytes(s.Context(), name, change(data))
			s.must(err)
		}
	}
	tests := map[string]func(*testing.T){}
	for name, c := range map[string]struct {
		damage func(*site, jetstream.ObjectStore, string)
		// used is the snapshot that must be restored, counted from the latest, or -1 for none.
		used int
	}{
		"sound":         {func(*site, jetstream.ObjectStore, string) {}, 0},
		"missing":       {func(s *site, b jetstream.ObjectStore, name string) { s.must(b.Delete(s.Context(), name)) }, 1},
		"a flipped bit": {rewrite(func(data []byte) []byte { data[len(data)/2] ^= 1; return data }), 1},
		"cut short":     {rewrite(func(data []byte) []byte { return data[:len(data)-1] }), 1},
		"empty":         {rewrite(func([]byte) []byte { return nil }), 1},
		"a later version": {rewrite(func(data []byte) []byte {
			return bytes.Replace(data, []byte(`{"version":1`), []byte(`{"version":2`), 1)
		}), 1},
		"of another log": {rewrite(func(data []byte) []byte {
			return bytes.Replace(data, []byte(`"stored_at_ns":1`), []byte(`"stored_at_ns":2`), 1)
		}), 1},
		"no bucket": {func(s *site, _ jetstream.ObjectStore, _ string) {
			s.must(s.js.DeleteObjectStore(s.Context(), snapshots.Bucket))
		}, -1},
	} {
		tests[name] = func(t *testing.T) {
			s := newSite(t, 1, 50, eager)
			s.snapshotAfterMore()
			s.snapshotAfterMore()
			workertest.AwaitStored(t, s.js)
			s.must(s.worker.Stop())
			entries, err := snapshots.List(t.Context(), s.js)
			s.must(err)
			bucket, err := s.js.ObjectStore(t.Context(), snapshots.Bucket)
			s.must(err)
			c.damage(s, bucket, entries[0].Name)

			s.publish(200)
			from := uint64(1)
			if c.used >= 0 {
				from += entries[c.used].Sequence
			}
			if log := s.start(quick).AwaitReady().Log.String(); !strings.Contains(log, fmt.Sprintf(`"from_input":%d,`, from)) {
				t.Errorf("the worker did not start from input %d", from)
			}
			s.check()
		}
	}
	runAll(t, tests)
}

// misdirector sends one request about the snapshots astray: the one that brings its count to 0.
type misdirector struct {
	net.Conn
	count *atomic.Int32
}

func (m misdirector) Dial(network, address string) (net.Conn, error) {
	conn, err := net.Dial(network, address)
	return misdirector{conn, m.count}, err
}

func (m misdirector) Write(p []byte) (int, error) {
	request := []byte("API.STREAM.INFO.OBJ_")
	if bytes.Contains(p, request) && m.count.Add(-1) == 0 {
		p = bytes.Replace(p, request, []byte("XXX.STREAM.INFO.OBJ_"), 1)
	}
	return m.Conn.Write(p)
}

func TestOneFailedRequestDoesNotCostTheSnapshot(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 5, worker.Config{SnapshotEvents: 8})
	s.worker.Log.Await(t, "stored a snapshot")
	workertest.AwaitStored(t, s.js)
	s.must(s.worker.Stop())
	for during, request := range map[string]int32{"the listing": 1, "the loading": 2} {
		dialer := misdirector{count: new(atomic.Int32)}
		dialer.count.Store(request)
		log := s.start(quick, nats.SetCustomDialer(dialer)).AwaitReady().Log.String()
		if !strings.Contains(log, "waiting for the snapshots") || !strings.Contains(log, "restored a snapshot") {
			t.Errorf("after a failure in %s, the worker logged\n%s", during, log)
		}
	}
}

func TestOldSnapshotsArePruned(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 50, eager)
	first := s.snapshotAfterMore()[0]
	var kept []snapshots.Entry
	for range 4 {
		kept = s.snapshotAfterMore()
	}
	if len(kept) != 3 || slices.Contains(kept, first) {
		t.Errorf("kept %v", kept)
	}
}
