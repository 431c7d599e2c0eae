package engine

import (
	"iter"
	"math/bits"
)

// accountSet is a set of accounts that comes out in index order.
type accountSet []uint64

func (s *accountSet) add(i accountIndex) {
	for int(i/64) >= len(*s) {
		*s = append(*s, 0)
	}
	(*s)[i/64] |= 1 << (i % 64)
}

func (s accountSet) remove(i accountIndex) { s[i/64] &^= 1 << (i % 64) }

func (s accountSet) all() iter.Seq[accountIndex] {
	return func(yield func(accountIndex) bool) {
		for at, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(accountIndex(at*64 + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}

// holders lists the accounts that hold a product or an asset. An account that has
// sold out stays listed until the next visit, which makes the list anew.
type holders []accountIndex

func (h *holders) add(i accountIndex) {
	if n := len(*h); n == 0 || (*h)[n-1] != i {
		*h = append(*h, i)
	}
}

// affect queues the holders for a visit, in which those that still hold must add themselves again.
func (e *Engine) affect(h *holders) {
	for _, i := range *h {
		e.affected.add(i)
	}
	*h = (*h)[:0]
}

// touch notes that the event being applied changes the figures of a product's holders.
func (e *Engine) touch(p *product) {
	if !p.changed {
		p.changed = true
		p.version++
		e.changed = append(e.changed, p)
		e.affect(&p.holders)
	}
}

// revisit ends a market event: it brings up to date the accounts that the event affects, and no others.
func (e *Engine) revisit() {
	e.generation++
	for i := range e.affected.all() {
		a := e.accounts[i]
		e.preserve(a)
		e.remarginChanged(a)
		if e.cause.mayFreeTrades {
			e.retryParked(a)
		}
		e.reviewCall(a)
		if e.cause.roll != nil {
			e.issueStatement(a, e.cause.roll)
		}
	}
	e.forgetChanges()
}

func (e *Engine) forgetChanges() {
	for _, p := range e.changed {
		p.changed = false
	}
	e.changed = e.changed[:0]
	clear(e.affected)
}

func (e *Engine) affectAll() {
	for i := range e.accounts {
		e.affected.add(accountIndex(i))
	}
}

// affectWaiting has the visit try the parked trades again.
func (e *Engine) affectWaiting() {
	e.cause.mayFreeTrades = true
	for i := range e.waiting.all() {
		e.affected.add(i)
	}
}
