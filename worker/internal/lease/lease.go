// Package lease decides which worker commits for which partition.
//
// Each worker announces itself on a plain NATS subject, and counts another as present
// until its announcements have been missing for the length of a lease. Those present
// deal the partitions out in order of their IDs. For a moment two workers may deal
// differently. That costs a refused commit and nothing more: safety rests on the checkpoints.
package lease

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/worker/internal/store"
)

const (
	subject = "margin.v1.fleet.lease"
	// renewals is how many announcements must go missing in a row for a lease to lapse.
	renewals = 10
)

type announcement struct {
	Version int    `json:"version"`
	Worker  string `json:"worker"`
	// Serving is false while a worker is catching up, is cut off from the streams, is stuck, or is leaving.
	Serving bool `json:"serving"`
}

// Role is the part that a worker is fit to take.
type Role int

const (
	// Unfit owns nothing.
	Unfit Role = iota
	// Reserve leaves the partitions to those that are serving, and owns all of them if there are none.
	Reserve
	// Serving takes its share.
	Serving
)

// Lease is one worker's view of the fleet. It is safe for concurrent use.
type Lease struct {
	conn       *nats.Conn
	id         string
	partitions int
	length     time.Duration
	changed    chan struct{}

	mu     sync.Mutex
	role   Role
	others map[string]time.Time // those serving, and when each last said so
	owned  []store.Partition
}

// New returns the lease of a worker that is not yet serving.
func New(conn *nats.Conn, id string, partitions int, length time.Duration) *Lease {
	return &Lease{conn: conn, id: id, partitions: partitions, length: length, changed: make(chan struct{}, 1), others: map[string]time.Time{}}
}

// Run keeps the lease until ctx ends, and then gives it up.
func (l *Lease) Run(ctx context.Context) error {
	subscription, err := l.conn.Subscribe(subject, l.hear)
	if err != nil {
		return err
	}
	defer func() { _ = subscription.Unsubscribe() }() // fails only on a closed connection
	tick := time.NewTicker(l.length / renewals)
	defer tick.Stop()
	for {
		l.update(func() bool { return true })
		select {
		case <-tick.C:
		case <-ctx.Done():
			l.SetRole(Unfit)
			return nil
		}
	}
}

// SetRole says what this worker is fit for.
func (l *Lease) SetRole(role Role) {
	l.update(func() bool {
		changed := l.role != role
		l.role = role
		return changed
	})
}

func (l *Lease) hear(m *nats.Msg) {
	var a announcement
	if json.Unmarshal(m.Data, &a) != nil || a.Worker == l.id {
		return
	}
	l.update(func() bool {
		_, known := l.others[a.Worker]
		delete(l.others, a.Worker)
		if a.Serving {
			l.others[a.Worker] = time.Now()
		}
		return a.Serving && !known // a newcomer should learn of us at once
	})
}

// update makes a change, announces this worker if the change asks for that, and deals again.
func (l *Lease) update(change func() (announce bool)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// While there is no connection an announcement would only be queued, and arrive when it is no longer true.
	announce := change()
	if announce && l.conn.IsConnected() {
		data, _ := json.Marshal(announcement{Version: 1, Worker: l.id, Serving: l.role == Serving})
		_ = l.conn.Publish(subject, data) // the next renewal is the retry
	}

	maps.DeleteFunc(l.others, func(_ string, heard time.Time) bool { return time.Since(heard) > l.length })
	var owned []store.Partition
	if l.role == Serving || l.role == Reserve && len(l.others) == 0 {
		place, _ := slices.BinarySearch(slices.Sorted(maps.Keys(l.others)), l.id)
		for p := place; p < l.partitions; p += len(l.others) + 1 {
			owned = append(owned, store.Partition(p))
		}
	}
	if !slices.Equal(owned, l.owned) {
		l.owned = owned
		select {
		case l.changed <- struct{}{}:
		default:
		}
	}
}

// Role returns what SetRole last said.
func (l *Lease) Role() Role {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.role
}

// Owned returns this worker's partitions, in order. The caller must not change the slice.
func (l *Lease) Owned() []store.Partition {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.owned
}

// Changed receives when Owned has changed.
func (l *Lease) Changed() <-chan struct{} { return l.changed }
