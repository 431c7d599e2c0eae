package worker_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

// fault is what befalls a worker's next commit.
type fault int32

const (
	none fault = iota
	killBeforeCommit
	killDuringCommit
	killAfterCommit
	// loseAck stores the batch, but the worker never hears of it.
	loseAck
	// loseCommit drops the connection with the batch half sent. The worker lives on.
	loseCommit
	// freeze holds the commit, and all that follows it, until the test thaws it.
	freeze
)

// wire sits between a worker and its server, and brings about faults at exact points of a commit.
type wire struct {
	next   atomic.Int32
	struck chan struct{}
	thawed chan struct{}
	isDead atomic.Bool
}

func (w *wire) Dial(network, address string) (net.Conn, error) {
	if w.isDead.Load() {
		return nil, net.ErrClosed
	}
	conn, err := net.Dial(network, address)
	return &faultyConn{Conn: conn, wire: w}, err
}

type faultyConn struct {
	net.Conn
	wire   *wire
	isDeaf atomic.Bool
}

// Read swallows whatever comes after a lost acknowledgement's commit, and hangs up once the acknowledgement has come.
func (c *faultyConn) Read(p []byte) (int, error) {
	for {
		n, err := c.Conn.Read(p)
		if err != nil || !c.isDeaf.Load() {
			return n, err
		}
		if bytes.Contains(p[:n], []byte(`"stream":"MARGIN_OUT"`)) {
			c.Close()
		}
	}
}

func (c *faultyConn) Write(p []byte) (int, error) {
	f, marker := fault(c.wire.next.Load()), "Nats-Batch-Commit"
	if f == killBeforeCommit {
		marker = "Nats-Batch-Id"
	}
	at := bytes.Index(p, []byte(marker))
	if f == none || at < 0 || !c.wire.next.CompareAndSwap(int32(f), int32(none)) {
		return c.Conn.Write(p)
	}

	c.wire.isDead.Store(f <= killAfterCommit)
	c.isDeaf.Store(f == killAfterCommit || f == loseAck)
	c.wire.struck <- struct{}{}
	switch f {
	case freeze:
		<-c.wire.thawed
		fallthrough
	case killAfterCommit, loseAck:
		return c.Conn.Write(p)
	}
	n, _ := c.Conn.Write(p[:at])
	c.Close()
	return n, net.ErrClosed
}

type member struct {
	*workertest.Worker
	wire *wire
}

func (s *site) startFaulty(config worker.Config) member {
	w := &wire{struck: make(chan struct{}, 1), thawed: make(chan struct{})}
	// The flusher's time-out would turn a freeze into a lost connection.
	return member{s.start(config, nats.SetCustomDialer(w), nats.FlusherTimeout(workertest.Patience)).AwaitReady(), w}
}

// awaitFault publishes until the member's next fault has befallen one of its commits.
func (s *site) awaitFault(m member) {
	workertest.Eventually(s.T, func() error {
		select {
		case <-m.wire.struck:
			return nil
		default:
			s.publish(10)
			return fmt.Errorf("fault %d has met no commit", m.wire.next.Load())
		}
	})
}

func TestSeededFaultsAroundCommits(t *testing.T) {
	onEachTopology(t, func(t *testing.T, servers int) {
		const seed = 2022
		random := rand.New(rand.NewPCG(seed, uint64(servers)))
		config := quick
		config.Partitions, config.SnapshotEvents = 2, 1500
		s := newSite(t, servers, 2200, config)
		s.must(s.worker.Stop())
		fleet := []member{s.startFaulty(config), s.startFaulty(config)}

		var dead sync.WaitGroup
		defer dead.Wait()
		faults := []fault{killBeforeCommit, killDuringCommit, killAfterCommit, loseAck, loseCommit, killDuringCommit, killAfterCommit, loseAck}
		random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
		for round, f := range faults {
			victim := random.IntN(len(fleet))
			fleet[victim].wire.next.Store(int32(f))
			if random.IntN(2) == 0 { // a change that takes several batches in each partition
				workertest.Publish(t, s.js, workertest.Messages(t, s.traffic.MarginChange(1000+round))...)
			}
			s.awaitFault(fleet[victim])
			if killed := fleet[victim]; f <= killAfterCommit {
				dead.Go(func() { _ = killed.Stop() }) // its wire is dead, so it cannot say goodbye
				fleet[victim] = s.startFaulty(config)
			}
			s.publish(random.IntN(300))
		}
		inputs, outputs := workertest.CheckExactlyOnce(t, s.js)
		t.Logf("seed %d: %d faults, %d inputs, %d outputs", seed, len(faults), inputs, outputs)
	})
}

func TestAFrozenWorkerThatWakesStoresNothingStale(t *testing.T) {
	onEachTopology(t, func(t *testing.T, servers int) {
		s := newSite(t, servers, 100, quick)
		frozen := s.startFaulty(quick)
		thaw := sync.OnceFunc(func() { close(frozen.wire.thawed) })
		defer thaw()
		s.awaitShares(8, 8)
		frozen.wire.next.Store(int32(freeze))
		s.awaitFault(frozen)
		s.publish(500)
		s.check()

		thaw()
		workertest.Eventually(t, func() error {
			if metric(t, frozen.Worker, "margind_commit_failures_total") == 0 {
				return fmt.Errorf("the held commit has not failed:\n%s", frozen.Log)
			}
			return nil
		})
		s.awaitShares(8, 8)
		s.publish(500)
		s.check()
	})
}
