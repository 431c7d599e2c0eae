package lease_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/worker/internal/lease"
	"github.com/margind/margind/worker/internal/shard"
	"github.com/margind/margind/worker/workertest"
)

type member struct {
	*lease.Lease
	conn *nats.Conn
	stop context.CancelFunc
}

// join returns a serving member of a fleet with five partitions.
func join(t *testing.T, url, id string, length time.Duration) member {
	return joinAs(t, url, id, shard.Whole, length)
}

func joinAs(t *testing.T, url, id string, own shard.Shard, length time.Duration) member {
	conn := workertest.Connect(t, url).Conn()
	ctx, stop := context.WithCancel(t.Context())
	m := member{lease.New(conn, id, own, 5, length), conn, stop}
	go func() { _ = m.Run(ctx) }() // it fails only on a closed connection
	m.SetRole(lease.Serving)
	return m
}

func awaitOwned(t *testing.T, want string, members ...member) {
	t.Helper()
	workertest.Eventually(t, func() error {
		var got string
		for _, m := range members {
			got += fmt.Sprint(m.Owned())
		}
		if got != want {
			return fmt.Errorf("the partitions are dealt as %s, want %s", got, want)
		}
		return nil
	})
}

func TestPartitionsAreDealtInOrderOfIDAndHandedOverAtAStop(t *testing.T) {
	t.Parallel()
	url := workertest.StartServers(t, 1).URL()
	const lasting = time.Hour // so that only announcements can explain a change
	b := join(t, url, "b", lasting)
	awaitOwned(t, "[0 1 2 3 4]", b)
	<-b.Changed()
	a := join(t, url, "a", lasting)
	c := join(t, url, "c", lasting)
	awaitOwned(t, "[0 3][1 4][2]", a, b, c)
	a.stop()
	awaitOwned(t, "[][0 2 4][1 3]", a, b, c)
}

func TestASilentWorkersLeaseLapses(t *testing.T) {
	t.Parallel()
	url := workertest.StartServers(t, 1).URL()
	a := join(t, url, "a", 300*time.Millisecond)
	b := join(t, url, "b", 300*time.Millisecond)
	awaitOwned(t, "[0 2 4][1 3]", a, b)
	a.conn.Close()
	awaitOwned(t, "[0 1 2 3 4]", b)
}

func TestAReserveOwnsPartitionsOnlyWhileNoWorkerServes(t *testing.T) {
	t.Parallel()
	url := workertest.StartServers(t, 1).URL()
	a := join(t, url, "a", time.Second)
	b := join(t, url, "b", time.Second)
	a.SetRole(lease.Reserve)
	awaitOwned(t, "[][0 1 2 3 4]", a, b)
	b.SetRole(lease.Unfit)
	awaitOwned(t, "[0 1 2 3 4][]", a, b)
}

func TestAPartitionGoesToTheLargestShardThatHasIt(t *testing.T) {
	t.Parallel()
	url := workertest.StartServers(t, 1).URL()
	a := joinAs(t, url, "a", shard.Shard{K: 1, N: 2}, time.Hour)
	b := joinAs(t, url, "b", shard.Shard{K: 1, N: 2}, time.Hour)
	c := joinAs(t, url, "c", shard.Shard{K: 1, N: 3}, time.Hour)
	awaitOwned(t, "[0 4][2][3]", a, b, c)
	whole := join(t, url, "d", time.Hour)
	awaitOwned(t, "[][][][0 1 2 3 4]", a, b, c, whole)
	whole.SetRole(lease.Reserve)
	awaitOwned(t, "[0 4][2][3][1]", a, b, c, whole)
}

func TestTheFirstReleaseLeavesNothingToAShard(t *testing.T) {
	t.Parallel()
	url := workertest.StartServers(t, 1).URL()
	released := workertest.Connect(t, url).Conn()
	heard, err := released.SubscribeSync("margin.v1.fleet.lease")
	if err != nil || released.Flush() != nil {
		t.Fatal("cannot listen:", err)
	}
	a := joinAs(t, url, "a", shard.Shard{K: 1, N: 2}, time.Hour)
	awaitOwned(t, "[0 2 4]", a)
	for announcement := (struct {
		Serving bool
		Serves  string
	}{}); announcement.Serves == ""; {
		m, err := heard.NextMsg(workertest.Patience)
		if err != nil || json.Unmarshal(m.Data, &announcement) != nil || announcement.Serving {
			t.Fatalf("the shard announces %+v: %v", announcement, err)
		}
	}
	workertest.Eventually(t, func() error {
		err := released.Publish(heard.Subject, []byte(`{"version":1,"worker":"z","serving":true}`))
		if len(a.Owned()) > 0 {
			return fmt.Errorf("the shard still owns %v", a.Owned())
		}
		return err
	})
}

func TestAWorkerThatServesBeforeItListensStillHearsTheOthers(t *testing.T) {
	t.Parallel()
	url := workertest.StartServers(t, 1).URL()
	a := join(t, url, "a", time.Hour)
	awaitOwned(t, "[0 1 2 3 4]", a)
	conn := workertest.Connect(t, url).Conn()
	b := member{Lease: lease.New(conn, "b", shard.Whole, 5, time.Hour)}
	b.SetRole(lease.Serving)
	if err := errors.Join(conn.Flush(), a.conn.Flush(), a.conn.Flush()); err != nil {
		t.Fatal(err)
	}
	go func() { _ = b.Run(t.Context()) }() // it fails only on a closed connection
	awaitOwned(t, "[0 2 4][1 3]", a, b)
}
