package engine

import (
	"cmp"
	"slices"

	"github.com/margind/margind/engine/internal/book"
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// ExplanationPage is an [Explanation] with only some of the account's holdings. Its position accounts list no products.
type ExplanationPage struct {
	Explanation
	// Holdings are in falling order of initial and variation margin together.
	Holdings []Holding `json:"holdings"`
	// Offset is how many holdings come before them, and HoldingCount how many there are in all.
	Offset       int `json:"offset"`
	HoldingCount int `json:"holding_count"`
}

// Holding is one product in one position account.
type Holding struct {
	PositionAccount events.PositionAccount `json:"position_account"`
	ProductMargin
}

// ExplainPageLater is [Engine.ExplainLater] for at most limit holdings. An offset past the end gives the last page.
func (e *Engine) ExplainPageLater(id events.AccountID, offset, limit int) (finish func() (ExplanationPage, bool)) {
	return later(e, id, func(e *Engine) (ExplanationPage, bool) { return e.explainPage(id, offset, max(limit, 1)) })
}

// later reads a small account at once, and any other from a fork.
func later[T any](e *Engine, id events.AccountID, read func(*Engine) (T, bool)) (finish func() (T, bool)) {
	// quickToRead is how many holdings take less time to explain than a fork takes to make.
	const quickToRead = 200
	if a := e.book.Account(id); a == nil || a.HoldingCount() <= quickToRead {
		result, exists := read(e)
		return func() (T, bool) { return result, exists }
	}
	fork := e.ForkFor(id, nil)
	return func() (T, bool) { return read(fork()) }
}

// ranked is a holding with its initial and variation margin together.
type ranked struct {
	weight          exact.Num
	positionAccount events.PositionAccount
	holding         book.Holding
}

func heavierFirst(a, b ranked) int {
	if order := b.weight.Cmp(a.weight); order != 0 {
		return order
	}
	p, q := a.holding.Product, b.holding.Product
	return cmp.Or(cmp.Compare(a.positionAccount, b.positionAccount), cmp.Compare(p.Market, q.Market), cmp.Compare(p.Code(), q.Code()), cmp.Compare(p.Index, q.Index))
}

// heaviest keeps so many of the holdings that it is given, without sorting them all.
type heaviest struct {
	wanted int
	kept   []ranked
	// isCut is set once the first of those kept are sorted, so that a holding can be held against the last wanted.
	isCut bool
}

func (h *heaviest) add(r ranked) {
	if h.isCut && heavierFirst(r, h.kept[h.wanted-1]) > 0 {
		return
	}
	h.kept = append(h.kept, r)
	if len(h.kept) == 2*h.wanted {
		h.kept = h.sorted()
		h.isCut = true
	}
}

func (h *heaviest) sorted() []ranked {
	slices.SortFunc(h.kept, heavierFirst)
	return h.kept[:min(len(h.kept), h.wanted)]
}

func (e *Engine) explainPage(id events.AccountID, offset, limit int) (ExplanationPage, bool) {
	page := ExplanationPage{Holdings: []Holding{}, Offset: max(offset, 0)}
	if a := e.book.Account(id); a != nil {
		page.HoldingCount = a.HoldingCount()
	}
	if offset >= page.HoldingCount {
		page.Offset = max(page.HoldingCount-1, 0) / limit * limit
	}
	top := heaviest{wanted: page.Offset + min(limit, page.HoldingCount+1)}
	var exists bool
	page.Explanation, exists = e.explain(id, func(x *PositionAccountMargin, h book.Holding) {
		share := h.Share()
		top.add(ranked{share.Initial.Add(share.Variation), x.Name, h})
	})
	for _, r := range top.sorted()[page.Offset:] {
		page.Holdings = append(page.Holdings, Holding{r.positionAccount, e.explainHolding(r.holding)})
	}
	return page, exists
}
