// Package outbox holds the outputs that a worker has computed until they are known to be stored.
//
// Every worker computes the outputs of every partition of its shard. The partition's owner commits
// them, and the others drop them as the checkpoints pass. So any worker can take over at once.
package outbox

import (
	"context"
	"slices"
	"sync"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

// Outbox is safe for concurrent use.
type Outbox struct {
	limit int
	// filled is signalled when there may be a batch to take, and room when outputs have been dropped.
	filled, room chan struct{}

	mu       sync.Mutex
	lanes    []lane
	size     int
	applied  store.Mark
	isBehind bool // whether the reader has a backlog
	turn     int  // counts the lanes visited, so that each gets its turn
}

type lane struct {
	// isIgnored is set for a partition of another shard, of which only the checkpoint is kept.
	isIgnored bool

	stored  store.Checkpoint
	pending []store.Due
	strays  int            // how many of the first pending ones are stored, though the checkpoint does not cover them
	last    store.Position // of the latest output, stored or not
}

// New returns an outbox for a log that is applied up to a mark. Add blocks while it holds limit outputs.
func New(checkpoints []store.Checkpoint, applied store.Mark, limit int) *Outbox {
	o := &Outbox{limit: limit, applied: applied, filled: make(chan struct{}, 1), room: make(chan struct{}, 1)}
	for _, c := range checkpoints {
		o.lanes = append(o.lanes, lane{stored: c})
	}
	return o
}

// KeepOnly drops all later outputs of any other partitions. Every shard computes those that have no account.
func (o *Outbox) KeepOnly(partitions []store.Partition) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for p := range o.lanes {
		o.lanes[p].isIgnored = !slices.Contains(partitions, store.Partition(p))
	}
}

// Filled receives when a batch is worth taking.
func (o *Outbox) Filled() <-chan struct{} { return o.filled }

// Add takes the outputs of the log's next message, less those that are already stored.
func (o *Outbox) Add(ctx context.Context, m store.Place, outputs []events.Output) error {
	o.mu.Lock()
	wasBehind := o.isBehind
	o.applied = m.Mark
	o.isBehind = m.Pending > store.MaxBatch
	for _, output := range outputs {
		l := &o.lanes[store.PartitionOf(output.Head().Account, len(o.lanes))]
		if l.isIgnored {
			continue
		}
		if l.last.Input != m.Mark {
			l.last = store.Position{Input: m.Mark}
		}
		l.last.Outputs++
		if l.last.Compare(l.stored.Position) > 0 {
			l.pending = append(l.pending, store.Due{Output: output, At: l.last})
			o.size++
		}
	}
	isDue := (len(outputs) > 0 || wasBehind) && o.isWorthABatch()
	isFull := o.isFull()
	o.mu.Unlock()

	if isDue {
		store.Signal(o.filled)
	}
	for isFull {
		select {
		case <-o.room:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		o.mu.Lock()
		isFull = o.isFull()
		o.mu.Unlock()
	}
	return nil
}

// isFull is false while a partition's strays have yet to be computed, since nothing can be stored for it until they are.
func (o *Outbox) isFull() bool {
	return o.size >= o.limit && !slices.ContainsFunc(o.lanes, func(l lane) bool { return len(l.pending) < l.strays })
}

// isWorthABatch lets outputs gather during a backlog, when a commit's fixed cost matters more than its delay.
func (o *Outbox) isWorthABatch() bool {
	return o.size > 0 && !o.isBehind || o.size >= min(store.MaxBatch, o.limit)
}

// Size returns how many outputs are held.
func (o *Outbox) Size() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.size
}

// Applied returns the last message added.
func (o *Outbox) Applied() store.Mark {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.applied
}

// Stored returns the latest known checkpoint of each partition.
func (o *Outbox) Stored() []store.Checkpoint {
	o.mu.Lock()
	defer o.mu.Unlock()
	checkpoints := make([]store.Checkpoint, len(o.lanes))
	for i := range o.lanes {
		checkpoints[i] = o.lanes[i].stored
	}
	return checkpoints
}

// Observe drops the outputs that stored checkpoints cover. It passes over any that are older than the known ones.
// It also passes over openings: a commit may follow one only when its strays have been counted.
func (o *Outbox) Observe(checkpoints ...store.Checkpoint) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, c := range checkpoints {
		if c.Opens == 0 {
			o.advance(c)
		}
	}
}

// Settle is Observe for a partition that this worker is about to commit for.
// It reports false, and changes nothing, if the standing is older than what is known.
func (o *Outbox) Settle(s store.Standing) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	l := &o.lanes[s.Partition]
	if s.Sequence < l.stored.Sequence {
		return false
	}
	o.advance(s.Checkpoint)
	l.strays = s.Strays
	store.Signal(o.room)
	return true
}

func (o *Outbox) advance(c store.Checkpoint) {
	l := &o.lanes[c.Partition]
	if c.Sequence <= l.stored.Sequence {
		return
	}
	covered, isExact := slices.BinarySearchFunc(l.pending, c.Position, func(d store.Due, p store.Position) int { return d.At.Compare(p) })
	if isExact {
		covered++
	}
	clear(l.pending[:covered])
	l.pending = l.pending[covered:]
	if len(l.pending) == 0 {
		l.pending = nil
	}
	l.stored = c
	l.strays = 0
	o.size -= covered
	store.Signal(o.room)
}

// Scope says what a batch is for.
type Scope int

const (
	// IfWorthwhile takes nothing while outputs are gathering.
	IfWorthwhile Scope = iota
	// Outputs takes whatever outputs there are.
	Outputs
	// Progress also moves on the checkpoints of partitions that have no outputs.
	Progress
)

// First returns a small share with which a batch can be opened while others' outputs gather.
// There is none in a backlog, when there is nothing to gain from letting more gather.
func (o *Outbox) First(owned []store.Partition, limits store.Limits) (store.Share, bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.isBehind || len(owned) < 2 {
		return store.Share{}, false
	}
	var first *lane
	waiting := 0
	for i := range owned {
		l := &o.lanes[owned[(o.turn+i)%len(owned)]]
		waiting += len(l.pending) + store.ShareOverhead
		if first == nil && len(l.pending) > 0 {
			first = l
		}
	}
	if first == nil || waiting > limits.Messages {
		return store.Share{}, false
	}
	o.turn++
	return first.share(o.applied, limits.Messages, Outputs)
}

// Next returns batches for the given partitions. No two share a partition, so they may be
// committed at the same time. Their outputs stay in the outbox until they are observed.
func (o *Outbox) Next(owned []store.Partition, scope Scope, limits store.Limits) (batches [][]store.Share) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if scope == IfWorthwhile && !o.isWorthABatch() {
		return nil
	}
	var batch []store.Share
	room := limits.Messages
	for range owned {
		o.turn++
		share, ok := o.lanes[owned[o.turn%len(owned)]].share(o.applied, room, scope)
		if !ok {
			continue
		}
		batch = append(batch, share)
		room -= share.Messages()
		if room > store.ShareOverhead {
			continue
		}
		batches = append(batches, batch)
		if len(batches) == limits.Batches {
			return batches
		}
		batch = nil
		room = limits.Messages
	}
	if len(batch) > 0 {
		batches = append(batches, batch)
	}
	return batches
}

// share returns what the lane has to store next, in at most room messages.
func (l *lane) share(applied store.Mark, room int, scope Scope) (store.Share, bool) {
	if len(l.pending) < l.strays || room <= store.ShareOverhead {
		return store.Share{}, false
	}
	share := store.Share{From: l.stored, To: store.Position{Input: applied, Outputs: store.AllOutputs}}
	if len(l.pending) == 0 {
		return share, scope == Progress && share.To.Compare(l.stored.Position) > 0
	}
	if l.strays > 0 {
		share.From.Position = l.pending[l.strays-1].At
	}
	end := min(l.strays+room-store.ShareOverhead, len(l.pending))
	if end < len(l.pending) {
		share.To = l.pending[end-1].At
	}
	share.Outputs = slices.Clone(l.pending[l.strays:end])
	return share, true
}
