package book

import (
	"fmt"
	"maps"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/events"
)

// beginDay takes off the books what is over, and forgets what is old. The visit that follows margins every account anew.
func (b *Book) beginDay() {
	inParallel(b.accounts, accountsAtOnce, func(_ int, some []*Account) {
		for _, a := range some {
			a.forgetMargins()
			for _, h := range a.holdings {
				for i := range h.positions {
					b.expire(a, &h.positions[i])
				}
			}
			for i := range a.positionAccounts {
				a.positionAccounts[i].dropEmpty()
			}
			a.memory.forgetOld(b.market.Date)
			b.markDeparted(a)
		}
	})
	b.renumberContracts()
	b.recount()
	maps.DeleteFunc(b.published.endedBefore, func(day events.Date, _ int) bool { return day < b.market.ArchivedBefore })
}

// markDeparted keeps a late adjustment from looking for a trade in a position that has lapsed or been settled for good.
func (b *Book) markDeparted(a *Account) {
	m := b.market
	for i := range a.memory.records {
		r := &a.memory.records[i]
		if r.state != bookedState || r.contract == 0 || b.input.roll.isGone(r.contract) {
			continue
		}
		c := b.contracts.list[r.contract].Contract
		if mapping, isAdjusted := m.AdjustedSince(c, r.tradeDate()); isAdjusted {
			c = mapping.To
		}
		if !m.Rules.SettlesSafely || !m.IsOver(c) {
			continue
		}
		if p := b.position(&a.positionAccounts[r.place], c); p == nil || p.quantity.IsZero() {
			r.marks |= leftBooks
		}
	}
}

// isGone reports whether a contract leaves the books at this roll with all that is in it.
func (r *roll) isGone(id contractID) bool { return int(id) < len(r.gone) && r.gone[id] }

// expire decides what becomes of a position on the new day.
func (b *Book) expire(a *Account, p *position) {
	m := b.market
	c := b.contracts.list[p.contract].Contract
	wasSettled := p.marks&unsettled == 0
	p.marks &^= unsettled
	switch {
	case b.input.roll.isGone(p.contract):
		a.cells.Set(&p.quantity, exact.Num{})
		a.cells.Set(&p.cost, exact.Num{})
	case p.quantity.IsZero() || !m.Rules.SettlesSafely || !m.Product(c.Product).Terms.IsDerivative:
	case m.HasExpired(c):
		b.expireOption(a, p, c)
	case c.IsOption():
	case m.Quote(c).IsFixed:
		// Whatever the roll has not settled stays as a flat position's result.
		lot := a.lot(p)
		a.cells.Set(&p.cost, lot.Cost.Sub(lot.Quantity.Mul(m.Quote(c).Price.Value)))
		a.cells.Set(&p.quantity, exact.Num{})
	case wasSettled && m.IsOver(c):
		b.doubtFinalPrice(a, c)
	}
}

func (b *Book) expireOption(a *Account, p *position, c market.Contract) {
	worth, isFinal := b.market.WorthAtExpiry(c)
	isDecided := p.marks&awaitsExercise != 0
	switch {
	case !isDecided && !isFinal:
		b.doubtFinalPrice(a, c)
	case !isDecided && worth.IsZero():
		a.cells.Set(&p.quantity, exact.Num{})
	default:
		p.marks |= awaitsExercise
		a.raised.Add(events.DoubtAwaitsExercise, func() string {
			return fmt.Sprintf("%s expired in the money, and stays margined; send the trades of its exercise or assignment", b.market.Describe(c))
		})
	}
}

func (b *Book) doubtFinalPrice(a *Account, c market.Contract) {
	a.raised.Add(events.DoubtNoPrice, func() string {
		return fmt.Sprintf("%s is past its last day, and stays margined; send its final price, or its underlying's", b.market.Describe(c))
	})
}

// dropEmpty drops the positions that hold nothing. The holdings must have no share.
func (pa *positionAccount) dropEmpty() {
	for number := range pa.pageCount() {
		pa.page(number).dropEmpty()
	}
	pa.more = slices.DeleteFunc(pa.more, func(p page) bool { return len(p.holdings) == 0 })
}

func (p *page) dropEmpty() {
	kept := page{holdings: p.holdings[:0], positions: p.positions[:0]}
	var start uint32
	for _, h := range p.holdings {
		before := len(kept.positions)
		for _, position := range p.positions[start:h.end] {
			if !position.isEmpty() {
				kept.positions = append(kept.positions, position)
			}
		}
		start = h.end
		if len(kept.positions) > before {
			h.end = uint32(len(kept.positions))
			kept.holdings = append(kept.holdings, h)
		}
	}
	*p = page{holdings: trim(kept.holdings), positions: trim(kept.positions)}
}

// renumberContracts keeps only those that a position or a remembered trade still refers to.
func (b *Book) renumberContracts() {
	old := b.contracts.list
	isUsed := make([]bool, len(old))
	for _, a := range b.accounts {
		for id := range a.contractReferences {
			isUsed[*id] = true
		}
	}
	b.contracts = newContracts()
	newIDs := make([]contractID, len(old))
	for id := 1; id < len(old); id++ {
		if isUsed[id] && !b.input.roll.isGone(contractID(id)) {
			newIDs[id] = contractID(len(b.contracts.list))
			b.contracts.list = append(b.contracts.list, old[id])
		}
	}
	if len(b.contracts.list) == len(old) {
		return
	}
	inParallel(b.accounts, accountsAtOnce, func(_ int, some []*Account) {
		for _, a := range some {
			for id := range a.contractReferences {
				*id = newIDs[*id]
			}
		}
	})
}

func (a *Account) contractReferences(yield func(*contractID) bool) {
	for _, h := range a.holdings {
		for i := range h.positions {
			if !yield(&h.positions[i].contract) {
				return
			}
		}
	}
	for i := range a.memory.records {
		if r := &a.memory.records[i]; r.hasContract() && !yield(&r.contract) {
			return
		}
	}
}
