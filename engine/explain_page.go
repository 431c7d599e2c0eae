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

func (e *Engine) explainPage(id events.AccountID, offset, limit int) (ExplanationPage, bool) {
	type ranked struct {
		weight          exact.Num
		positionAccount events.PositionAccount
		holding         book.Holding
	}
	var all []*ranked
	explanation, exists := e.explain(id, func(x *PositionAccountMargin, h book.Holding) {
		share := h.Share()
		all = append(all, &ranked{share.Initial.Add(share.Variation), x.Name, h})
	})
	slices.SortFunc(all, func(a, b *ranked) int {
		if order := b.weight.Cmp(a.weight); order != 0 {
			return order
		}
		p, q := a.holding.Product, b.holding.Product
		return cmp.Or(cmp.Compare(a.positionAccount, b.positionAccount), cmp.Compare(p.Market, q.Market), cmp.Compare(p.Code(), q.Code()))
	})

	lastPage := max(len(all)-1, 0) / limit * limit
	if offset >= len(all) {
		offset = lastPage
	}
	page := ExplanationPage{Explanation: explanation, Holdings: []Holding{}, Offset: max(offset, 0), HoldingCount: len(all)}
	rest := all[page.Offset:]
	for _, r := range rest[:min(limit, len(rest))] {
		page.Holdings = append(page.Holdings, Holding{r.positionAccount, e.explainHolding(r.holding)})
	}
	return page, exists
}
