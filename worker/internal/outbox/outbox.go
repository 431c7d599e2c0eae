// Package outbox holds the outputs that a worker has computed until they are known to be stored.
//
// Every worker computes every partition's outputs. The partition's owner commits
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
	stored  store.Checkpoint
	pending []entry
	strays  int            // how many of the first pending ones are stored, though the checkpoint does not cover them
	last    store.Position // of the latest output, stored or not
}

type entry struct {
	output events.Output
	at     store.Position
}

// New returns an outbox for a log that is applied up to a mark. Add blocks while it holds limit outputs.
func New(checkpoints []store.Checkpoint, applied store.Mark, limit int) *Outbox {
	o := &Outbox{limit: limit, applied: applied, filled: make(chan struct{}, 1), room: make(chan struct{}, 1)}
	for _, c := range checkpoints {
		o.lanes = append(o.lanes, lane{stored: c})
	}
	return o
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Filled receives when a batch is worth taking.
func (o *Outbox) Filled() <-chan struct{} { return o.filled }

// Add takes the outputs of the log's next message, less those that are already stored.
func (o *Outbox) Add(ctx context.Context, m store.Place, outputs []events.Output) error {
	o.mu.Lock()
	wasBehind := o.isBehind
	o.applied, o.isBehind = m.Mark, m.Pending > store.MaxBatch
	for _, output := range outputs {
		l := &o.lanes[store.PartitionOf(output.Head().Account, len(o.lanes))]
		if l.last.Input != m.Mark {
			l.last = store.Position{Input: m.Mark}
		}
		if l.last.Outputs++; l.last.Compare(l.stored.Position) > 0 {
			l.pending = append(l.pending, entry{output, l.last})
			o.size++
		}
	}
	size, isDue := o.size, (len(outputs) > 0 || wasBehind) && o.isWorthABatch()
	o.mu.Unlock()

	if isDue {
		signal(o.filled)
	}
	for ; size >= o.limit; size = o.Size() {
		select {
		case <-o.room:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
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
func (o *Outbox) Observe(checkpoints ...store.Checkpoint) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, c := range checkpoints {
		l := &o.lanes[c.Partition]
		if c.Sequence <= l.stored.Sequence {
			continue
		}
		covered, isExact := slices.BinarySearchFunc(l.pending, c.Position, func(e entry, p store.Position) int { return e.at.Compare(p) })
		if isExact {
			covered++
		}
		clear(l.pending[:covered])
		if l.stored, l.pending, l.strays = c, l.pending[covered:], 0; len(l.pending) == 0 {
			l.pending = nil
		}
		o.size -= covered
	}
	signal(o.room)
}

// Settle is Observe for a partition that this worker is about to commit for.
func (o *Outbox) Settle(s store.Standing) {
	o.Observe(s.Checkpoint)
	o.mu.Lock()
	defer o.mu.Unlock()
	if l := &o.lanes[s.Partition]; l.stored.Sequence == s.Sequence {
		l.strays = s.Strays
	}
}

// Batch is what to commit next: outputs, and the checkpoints that cover them.
type Batch struct {
	Outputs     []events.Output
	Checkpoints []store.Checkpoint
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

// First returns the output that the next batch will start with. It returns nil if there
// is none, and also in a backlog, when there is nothing to gain from letting more gather.
func (o *Outbox) First(owned []store.Partition) events.Output {
	o.mu.Lock()
	defer o.mu.Unlock()
	for i := 0; i < len(owned) && !o.isBehind; i++ {
		if l := &o.lanes[owned[(o.turn+1)%len(owned)]]; len(l.pending) > 0 {
			if len(l.pending) >= store.MaxBatch/len(owned) || l.strays > 0 {
				return nil
			}
			return l.pending[0].output
		}
		o.turn++
	}
	return nil
}

// Next returns batches for the given partitions. No two share a partition, so they may be
// committed at the same time. Their outputs stay in the outbox until they are observed.
func (o *Outbox) Next(owned []store.Partition, scope Scope) (batches []Batch) {
	// A few at once keep the server busy while the next are encoded. It stages at most 50 for a stream.
	const mostBatches = 4
	o.mu.Lock()
	defer o.mu.Unlock()
	if scope == IfWorthwhile && !o.isWorthABatch() {
		return nil
	}
	var b Batch
	for range owned {
		o.turn++
		o.lanes[owned[o.turn%len(owned)]].fill(&b, o.applied, scope)
		if b.room() < 1 {
			if batches, b = append(batches, b), (Batch{}); len(batches) == mostBatches {
				break
			}
		}
	}
	if len(b.Checkpoints) > 0 {
		batches = append(batches, b)
	}
	return batches
}

// room is how many outputs of one more partition fit, beside its checkpoint.
func (b *Batch) room() int { return store.MaxBatch - len(b.Outputs) - len(b.Checkpoints) - 1 }

func (l *lane) fill(b *Batch, applied store.Mark, scope Scope) {
	if len(l.pending) < l.strays { // this worker has yet to compute them
		return
	}
	next, taken := l.stored, l.pending[:min(l.strays+b.room(), len(l.pending))]
	if next.Position = (store.Position{Input: applied, Outputs: store.AllOutputs}); len(taken) < len(l.pending) {
		next.Position = taken[len(taken)-1].at
	}
	if len(taken) == 0 && (scope != Progress || next.Compare(l.stored.Position) <= 0) {
		return
	}
	for _, e := range taken[l.strays:] {
		b.Outputs = append(b.Outputs, e.output)
	}
	b.Checkpoints = append(b.Checkpoints, next)
}
