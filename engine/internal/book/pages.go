package book

import (
	"slices"
	"sort"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

// positionAccount is margined alone: nothing nets between two of them.
type positionAccount struct {
	name events.PositionAccount
	// Its holdings are in order of product index, over one page or more. Only the first may be empty.
	first page
	more  []page
	// derivatives sums the derivative holdings' shares, which offset one another down to 0.
	derivatives risk.Margins
}

// pageHoldings bounds what a new position has to shift, however large its account.
const pageHoldings = 128

// page is a run of holdings. Holdings and positions are most of the engine's memory. They lie in flat
// slices and hold indexes and cells instead of pointers, which keeps the garbage collector out of a trade's way.
type page struct {
	holdings  []holding
	positions []position // holding by holding, and within one in order of contract key
}

// holding is a position account's positions in one product, and their share of its margins.
type holding struct {
	product            market.ProductIndex
	end                uint32 // where its positions end; they start where the previous holding's end
	initial, variation exact.Cell
	warnings           risk.Warnings
}

// position is the net of the trades in one contract. A flat one stays while it has a result.
type position struct {
	contract contractID
	marks    marks
	quantity exact.Cell
	// cost sums quantity x price. A day roll resets a derivative's, having settled it.
	cost exact.Cell
}

// marks are what has happened to a position. Snapshots hold these values.
type marks uint8

const (
	// awaitsExercise is for an option that a roll has found to be worth something on its final price.
	awaitsExercise marks = 1 << iota
	tradedOffPrice
	partClosed
	// unsettled is set within a roll, for a position that it could not settle.
	unsettled
)

func (m marks) warnings() (warnings risk.Warnings) {
	if m&tradedOffPrice != 0 {
		warnings |= risk.WarnTradedOffPrice
	}
	if m&partClosed != 0 {
		warnings |= risk.WarnPartClosed
	}
	return warnings
}

func (p *position) isEmpty() bool { return p.quantity.IsZero() && p.cost.IsZero() }

func (a *Account) lot(p *position) market.Lot {
	return market.Lot{Quantity: a.cells.Get(p.quantity), Cost: a.cells.Get(p.cost)}
}

// held is a holding at hand. It is good until its position account gains or loses a position.
type held struct {
	*holding
	positions []position
}

func (p *page) held(at int) held {
	h := &p.holdings[at]
	return held{h, p.positions[p.start(at):h.end]}
}

func (p *page) start(at int) uint32 {
	if at == 0 {
		return 0
	}
	return p.holdings[at-1].end
}

// find returns where a product's holding is, or would go.
func (p *page) find(product market.ProductIndex) (at int, isHeld bool) {
	// Within a few cache lines a scan beats a search, whose loads must wait for one another.
	const worthASearch = 32
	end := len(p.holdings)
	for end-at > worthASearch {
		if middle := (at + end) / 2; p.holdings[middle].product < product {
			at = middle + 1
		} else {
			end = middle
		}
	}
	for at < end && p.holdings[at].product < product {
		at++
	}
	return at, at < len(p.holdings) && p.holdings[at].product == product
}

// resize notes that a holding has gained or lost positions.
func (p *page) resize(at, by int) {
	for i := range p.holdings[at:] {
		p.holdings[at+i].end += uint32(by)
	}
}

func (pa *positionAccount) pageCount() int { return 1 + len(pa.more) }

func (pa *positionAccount) page(number int) *page {
	if number == 0 {
		return &pa.first
	}
	return &pa.more[number-1]
}

// pageOf returns the number of the page on which a product's holding is, or would go.
func (pa *positionAccount) pageOf(product market.ProductIndex) int {
	if len(pa.more) == 0 {
		return 0
	}
	return sort.Search(len(pa.more), func(i int) bool { return pa.more[i].holdings[0].product > product })
}

// find is safe on a nil position account.
func (pa *positionAccount) find(product market.ProductIndex) (held, bool) {
	if pa == nil {
		return held{}, false
	}
	p := pa.page(pa.pageOf(product))
	at, isHeld := p.find(product)
	if !isHeld {
		return held{}, false
	}
	return p.held(at), true
}

// split moves the later half of a page to a new one.
func (pa *positionAccount) split(number int) {
	p := pa.page(number)
	middle := len(p.holdings) / 2
	start := p.start(middle)
	later := page{holdings: slices.Clone(p.holdings[middle:]), positions: slices.Clone(p.positions[start:])}
	later.resize(0, -int(start))
	*p = page{holdings: slices.Clone(p.holdings[:middle]), positions: slices.Clone(p.positions[:start])}
	pa.more = slices.Insert(pa.more, number, later)
}

// holdings yields them in order.
func (pa *positionAccount) holdings(yield func(held) bool) {
	for number := range pa.pageCount() {
		p := pa.page(number)
		for at := range p.holdings {
			if !yield(p.held(at)) {
				return
			}
		}
	}
}

// holdings yields them position account by position account.
func (a *Account) holdings(yield func(*positionAccount, held) bool) {
	for i := range a.positionAccounts {
		pa := &a.positionAccounts[i]
		for h := range pa.holdings {
			if !yield(pa, h) {
				return
			}
		}
	}
}

// insert is [slices.Insert], but a slice grows by only 8 items or a quarter.
func insert[T any](s []T, at int, v T) []T {
	const shortGrowth = 8
	if len(s) == cap(s) {
		growth := max(min(shortGrowth, 6*len(s)+1), len(s)/4)
		s = append(slices.Grow([]T(nil), len(s)+growth), s...)
	}
	return slices.Insert(s, at, v)
}

// trim gives back the memory of a slice that has shrunk to under half.
func trim[T any](s []T) []T {
	if len(s) < cap(s)/2 {
		return append([]T(nil), s...)
	}
	return s
}
