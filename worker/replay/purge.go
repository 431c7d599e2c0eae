package replay

import (
	"slices"

	"github.com/margind/margind/worker/internal/store"
)

// purge tells the outputs that the permitted purge has removed from those that are lost. That purge takes
// every output below some sequence and leaves the checkpoints, so each output that it took is a gap among them.
type purge struct {
	// reached is the last sequence seen, and gaps counts those skipped that no output has yet accounted for.
	reached uint64
	gaps    int
	// whole is nil until the oldest stored output has been seen. It then holds the partitions that have had a checkpoint since.
	whole map[store.Partition]bool
	// hole is the last sequence that is gone from after the oldest stored output, and previous has each partition's last checkpoint.
	hole     uint64
	previous map[store.Partition]uint64
}

// see takes each message of MARGIN_OUT in turn.
func (p *purge) see(m store.Message) {
	if p.whole != nil {
		if m.Sequence > p.reached+1 {
			p.hole = m.Sequence - 1
		}
		p.reached = m.Sequence
		return
	}
	if p.reached > 0 { // a stream that was emptied and rebuilt does not start at 1
		p.gaps += int(m.Sequence - p.reached - 1)
	}
	p.reached = m.Sequence
	if !store.IsCheckpoint(m.Subject) {
		p.whole = map[store.Partition]bool{}
	}
}

// removedBefore returns the last sequence that is gone from between a checkpoint and the one before it, or 0.
func (p *purge) removedBefore(c store.Checkpoint) uint64 {
	previous := p.previous[c.Partition]
	p.previous[c.Partition] = c.Sequence
	if p.hole < previous {
		return 0
	}
	return p.hole
}

// explain returns how many of the first outputs that a checkpoint covers were purged.
func (p *purge) explain(partition store.Partition, implied []impliedOutput, stored []store.Message) int {
	if p.whole[partition] {
		return 0
	}
	if p.whole != nil {
		p.whole[partition] = true
	}
	absent := len(implied)
	if len(stored) > 0 {
		oldest := idOf(stored[0].Data)
		at := slices.IndexFunc(implied, func(o impliedOutput) bool { return o.Head().ID == oldest })
		if at >= 0 {
			absent = at
		}
	}
	purged := min(absent, p.gaps)
	p.gaps -= purged
	return purged
}
