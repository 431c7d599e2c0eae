package engine

import (
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// positionAccount is margined alone: nothing nets between two of them.
//
// Holdings and positions are most of the engine's memory. They lie in two flat slices and hold
// indexes and cells instead of pointers, which keeps the garbage collector out of a trade's way.
type positionAccount struct {
	name      events.PositionAccount
	holdings  []holding  // in order of product index
	positions []position // holding by holding, and within one in order of contract key
	// derivatives sums the derivative holdings' shares, which offset one another down to 0.
	derivatives margins
}

// holding is a position account's positions in one product, and their share of its margins.
type holding struct {
	product            productIndex
	end                uint32 // where its positions end; they start where the previous holding's end
	initial, variation exact.Cell
	warnings           warnings
}

// position is the net of the trades in one contract. A flat one stays while it has a result.
type position struct {
	contract contractID
	quantity exact.Cell
	// cost sums quantity x price. A day roll resets a derivative's, having settled it.
	cost exact.Cell
}

func (p position) isEmpty() bool { return p.quantity.IsZero() && p.cost.IsZero() }

// held is a holding at hand. It is good until its position account gains or loses a position.
type held struct {
	*holding
	product   *product
	positions []position
}

func (e *Engine) held(b *positionAccount, at int) held {
	h := &b.holdings[at]
	return held{h, e.products[h.product], b.positions[b.start(at):h.end]}
}

func (b *positionAccount) start(at int) uint32 {
	if at == 0 {
		return 0
	}
	return b.holdings[at-1].end
}

// find returns where a product's holding is, or would go.
func (b *positionAccount) find(p *product) (at int, isHeld bool) {
	// Within a few cache lines a scan beats a search, whose loads must wait for one another.
	const worthASearch = 32
	end := len(b.holdings)
	for end-at > worthASearch {
		if middle := (at + end) / 2; b.holdings[middle].product < p.index {
			at = middle + 1
		} else {
			end = middle
		}
	}
	for at < end && b.holdings[at].product < p.index {
		at++
	}
	return at, at < len(b.holdings) && b.holdings[at].product == p.index
}

// insert is [slices.Insert], but a slice grows by only 8 items or a quarter.
func insert[T any](s []T, at int, v T) []T {
	const shortGrowth = 8
	if len(s) == cap(s) {
		s = append(slices.Grow([]T(nil), len(s)+max(min(shortGrowth, 6*len(s)+1), len(s)/4)), s...)
	}
	return slices.Insert(s, at, v)
}

// resize notes that a holding has gained or lost positions.
func (b *positionAccount) resize(at, by int) {
	for i := range b.holdings[at:] {
		b.holdings[at+i].end += uint32(by)
	}
}

// book adds a signed quantity to a position, and brings the account's margins up to date.
func (e *Engine) book(a *account, b *positionAccount, c *contract, quantity, price exact.Num) {
	at, isHeld := b.find(c.product)
	start := b.start(at)
	if !isHeld {
		b.holdings = insert(b.holdings, at, holding{product: c.product.index, end: start})
		c.product.holders.add(a.index)
		a.notes = nil
	}
	i, isOpen := slices.BinarySearchFunc(b.positions[start:b.holdings[at].end], c, func(p position, c *contract) int {
		return e.contracts[p.contract].key.compare(c.key)
	})
	if i += int(start); !isOpen {
		b.positions = insert(b.positions, i, position{contract: c.id})
		b.resize(at, 1)
	}

	p := &b.positions[i]
	e.cells.Set(&p.quantity, e.cells.Get(p.quantity).Add(quantity))
	e.cells.Set(&p.cost, e.cells.Get(p.cost).Add(quantity.Mul(price)))
	if p.isEmpty() {
		b.positions = slices.Delete(b.positions, i, i+1)
		b.resize(at, -1)
	}
	e.remargin(a, b, e.held(b, at))
	if b.holdings[at].end == start {
		b.holdings, a.notes = slices.Delete(b.holdings, at, at+1), nil
	}
}

// remargin recomputes one holding, along with those that can share a credit with it.
func (e *Engine) remargin(a *account, b *positionAccount, h held) {
	switch t := &h.product.terms; {
	case t.earnsCredit:
		for _, r := range e.creditedRisks(b, h.product.market) { // in any order, as the sums are exact
			e.setShare(a, b, r.held, r.share(), r.warnings)
		}
	case t.isDerivative:
		var r derivativeRisk
		e.scan(h, &r)
		e.setShare(a, b, h, r.share(), r.warnings)
	default:
		r := e.cashRisk(h)
		e.setShare(a, b, h, r.share(), r.warnings)
	}
}

func (e *Engine) setShare(a *account, b *positionAccount, h held, share margins, w warnings) {
	growth := share.minus(margins{e.cells.Get(h.initial), e.cells.Get(h.variation)})
	if h.product.terms.isDerivative {
		before := b.derivatives.atLeastZero()
		b.derivatives = b.derivatives.plus(growth)
		growth = b.derivatives.atLeastZero().minus(before)
	}
	a.margins = a.margins.plus(growth)
	e.cells.Set(&h.initial, share.initial)
	e.cells.Set(&h.variation, share.variation)
	if w |= h.product.terms.warnings; w != h.warnings {
		h.warnings, a.notes = w, nil
	}
}

// remarginChanged recomputes an account's holdings in the products that the event has touched.
func (e *Engine) remarginChanged(a *account) {
	for i := range a.positionAccounts {
		b := &a.positionAccounts[i]
		var credited *market // whose credited holdings have just been done together
		for at := range b.holdings {
			p := e.products[b.holdings[at].product]
			if !p.changed {
				continue
			}
			p.holders.add(a.index)
			if !p.terms.earnsCredit || p.market != credited {
				e.remargin(a, b, e.held(b, at))
			}
			if p.terms.earnsCredit {
				credited = p.market
			}
		}
	}
}

// dropPositions drops those that are empty or whose contracts are off the books.
// It also zeroes the margins, all of which a day roll computes anew.
func (e *Engine) dropPositions(b *positionAccount) {
	holdings, positions, start := b.holdings[:0], b.positions[:0], uint32(0)
	for _, h := range b.holdings {
		e.cells.Set(&h.initial, exact.Num{})
		e.cells.Set(&h.variation, exact.Num{})
		kept := len(positions)
		for _, p := range b.positions[start:h.end] {
			if e.contracts[p.contract] == nil {
				e.cells.Set(&p.quantity, exact.Num{})
				e.cells.Set(&p.cost, exact.Num{})
			}
			if !p.isEmpty() {
				positions = append(positions, p)
			}
		}
		if start, h.end = h.end, uint32(len(positions)); len(positions) > kept {
			holdings = append(holdings, h)
		}
	}
	b.holdings, b.positions, b.derivatives = trim(holdings), trim(positions), margins{}
}

// trim gives back the memory of a slice that has shrunk to under half.
func trim[T any](s []T) []T {
	if len(s) < cap(s)/2 {
		return append([]T(nil), s...)
	}
	return s
}
