// Package lease decides which worker commits for which partition.
//
// Each worker announces itself on a plain NATS subject, and counts another as present
// until its announcements have been missing for the length of a lease. Those present
// deal the partitions out in order of their IDs. For a moment two workers may deal
// differently. That costs a refused commit and nothing more: safety rests on the checkpoints.
//
// A partition goes only to a worker whose shard has it, and of those to one with the largest shard.
// So whole workers deal as if there were no shards, which is all that the first release can do.
package lease

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/worker/internal/shard"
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
	// It is also false for one with only a shard, which the first release must not count on.
	Serving bool `json:"serving"`
	// Serves is the shard of a worker that is serving. The first release leaves it out.
	Serves shard.Shard `json:"serves,omitzero"`
}

// Member is a worker that is serving.
type Member struct {
	ID    string
	Shard shard.Shard
	// IsFirstRelease is set for one that knows nothing of shards.
	IsFirstRelease bool

	heard time.Time
}

// Role is the part that a worker is fit to take.
type Role int

const (
	// Unfit owns nothing.
	Unfit Role = iota
	// Reserve leaves the partitions to those that are serving, and owns any of its shard that none of them has.
	Reserve
	// Serving takes its share.
	Serving
)

// Lease is one worker's view of the fleet. It is safe for concurrent use.
type Lease struct {
	conn       *nats.Conn
	id         string
	shard      shard.Shard
	partitions int
	length     time.Duration
	changed    chan struct{}

	mu     sync.Mutex
	role   Role
	others map[string]Member
	owned  []store.Partition
	// isSubscribed holds announcements back until the others' answers to them can be heard.
	isSubscribed bool
	// listeningSince is zero until announcements can be heard, and again while there is no connection.
	listeningSince time.Time
}

// New returns the lease of a worker that is not yet serving.
func New(conn *nats.Conn, id string, own shard.Shard, partitions int, length time.Duration) *Lease {
	return &Lease{
		conn: conn, id: id, shard: own.OrWhole(), partitions: partitions, length: length,
		changed: make(chan struct{}, 1), others: map[string]Member{},
	}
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
		l.update(l.renew)
		select {
		case <-tick.C:
		case <-ctx.Done():
			l.SetRole(Unfit)
			return nil
		}
	}
}

func (l *Lease) renew() (announce bool) {
	l.isSubscribed = true
	switch {
	case !l.conn.IsConnected():
		l.listeningSince = time.Time{}
	case l.listeningSince.IsZero():
		l.listeningSince = time.Now()
	}
	return true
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
		isFirstRelease := a.Serves == shard.Shard{}
		isServing := a.Serving || !isFirstRelease
		if isServing {
			l.others[a.Worker] = Member{ID: a.Worker, Shard: a.Serves.OrWhole(), IsFirstRelease: isFirstRelease, heard: time.Now()}
		}
		return isServing && !known // a newcomer should learn of us at once
	})
}

// update makes a change, announces this worker if the change asks for that, and deals again.
func (l *Lease) update(change func() (announce bool)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// While there is no connection an announcement would only be queued, and arrive when it is no longer true.
	announce := change()
	if announce && l.isSubscribed && l.conn.IsConnected() {
		a := announcement{Version: 1, Worker: l.id}
		if l.role == Serving {
			a.Serving = l.shard.IsWhole()
			a.Serves = l.shard
		}
		data, _ := json.Marshal(a)
		_ = l.conn.Publish(subject, data) // the next renewal is the retry
	}

	maps.DeleteFunc(l.others, func(_ string, m Member) bool { return time.Since(m.heard) > l.length })
	owned := l.deal()
	if !slices.Equal(owned, l.owned) {
		l.owned = owned
		store.Signal(l.changed)
	}
}

func (l *Lease) deal() (owned []store.Partition) {
	members := l.members()
	for _, p := range l.shard.Partitions(l.partitions) {
		owner, isServed := ownerOf(p, members)
		if owner == l.id || !isServed && l.role == Reserve {
			owned = append(owned, p)
		}
	}
	return owned
}

// ownerOf takes members in the order of [Lease.Members].
func ownerOf(p store.Partition, members []Member) (id string, isServed bool) {
	first := slices.IndexFunc(members, func(m Member) bool { return m.Shard.Has(p) })
	if first < 0 {
		return "", false
	}
	largest := members[first].Shard
	count := 1
	for first+count < len(members) && members[first+count].Shard == largest {
		count++
	}
	return members[first+int(p)/largest.N%count].ID, true
}

func (l *Lease) members() []Member {
	members := slices.Collect(maps.Values(l.others))
	if l.role == Serving {
		members = append(members, Member{ID: l.id, Shard: l.shard})
	}
	slices.SortFunc(members, func(a, b Member) int { return cmp.Or(a.Shard.Compare(b.Shard), cmp.Compare(a.ID, b.ID)) })
	return members
}

// Members returns those that are serving, this worker too if it is: by shard, the largest first, and then by ID.
func (l *Lease) Members() []Member {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.members()
}

// HasHeardAll reports whether the worker has listened for a whole lease, so that one whom it has not heard is not serving.
func (l *Lease) HasHeardAll() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.listeningSince.IsZero() && time.Since(l.listeningSince) > l.length
}

// LeadsShard picks one of a shard's workers, for what only one need do.
func (l *Lease) LeadsShard() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.leads(slices.DeleteFunc(l.members(), func(m Member) bool { return m.Shard != l.shard }))
}

// LeadsFleet picks one of all the workers.
func (l *Lease) LeadsFleet() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.leads(l.members())
}

func (l *Lease) leads(members []Member) bool {
	if len(members) == 0 {
		return l.role == Reserve
	}
	return members[0].ID == l.id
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
