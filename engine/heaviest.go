package engine

import (
	"cmp"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// ranked is a holding with its initial and variation margin together.
type ranked[H any] struct {
	weight          exact.Num
	positionAccount events.PositionAccount
	holding         H
}

// heaviest keeps so many of the holdings that it is given, without sorting them all.
type heaviest[H any] struct {
	wanted int
	// compareProducts orders the holdings of one position account that weigh the same.
	compareProducts func(a, b H) int
	kept            []ranked[H]
	// isCut is set once the first of those kept are sorted, so that a holding can be held against the last wanted.
	isCut bool
}

func (h *heaviest[H]) heavierFirst(a, b ranked[H]) int {
	if order := b.weight.Cmp(a.weight); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.positionAccount, b.positionAccount), h.compareProducts(a.holding, b.holding))
}

func (h *heaviest[H]) add(r ranked[H]) {
	if h.isCut && h.heavierFirst(r, h.kept[h.wanted-1]) > 0 {
		return
	}
	h.kept = append(h.kept, r)
	if len(h.kept) == 2*h.wanted {
		h.kept = h.sorted()
		h.isCut = true
	}
}

func (h *heaviest[H]) sorted() []ranked[H] {
	slices.SortFunc(h.kept, h.heavierFirst)
	return h.kept[:min(len(h.kept), h.wanted)]
}
