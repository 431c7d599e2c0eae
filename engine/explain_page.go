package engine

import (
	"cmp"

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
	limit = max(limit, 1)
	if e.isQuickToExplain(id, offset, limit) {
		return e.startPage(id, offset, limit)
	}
	fork := e.ForkFor(id, nil)
	return func() (ExplanationPage, bool) { return fork().startPage(id, offset, limit)() }
}

// isQuickToExplain reports whether explaining some of an account's holdings takes less time than making a fork would.
func (e *Engine) isQuickToExplain(id events.AccountID, offset, limit int) bool {
	const mostRanked, mostExplained, mostPositions = 1000, 200, 2000
	a := e.book.Account(id)
	if a == nil {
		return true
	}
	limit = min(limit, a.HoldingCount())
	isFew := min(offset, a.HoldingCount()) <= mostRanked && max(limit, a.PositionAccountCount()) <= mostExplained
	return isFew && a.MostPositionsIn(limit) <= mostPositions
}

// startPage leaves only the wording of the warnings for later.
func (e *Engine) startPage(id events.AccountID, offset, limit int) (finish func() (ExplanationPage, bool)) {
	page, exists := e.explainPage(id, offset, limit)
	if !exists {
		return func() (ExplanationPage, bool) { return page, false }
	}
	warnings := e.book.WarningsLater(e.book.Account(id))
	return func() (ExplanationPage, bool) {
		page.Warnings = warnings()
		return page, true
	}
}

func (e *Engine) explainPage(id events.AccountID, offset, limit int) (ExplanationPage, bool) {
	page := ExplanationPage{Holdings: []Holding{}, Offset: max(offset, 0)}
	if a := e.book.Account(id); a != nil {
		page.HoldingCount = a.HoldingCount()
	}
	if offset >= page.HoldingCount {
		page.Offset = max(page.HoldingCount-1, 0) / limit * limit
	}
	top := heaviest[book.Holding]{wanted: page.Offset + min(limit, page.HoldingCount+1), compareProducts: compareBooked}
	var exists bool
	page.Explanation, exists = e.explain(id, func(x *PositionAccountMargin, h book.Holding) {
		share := h.Share()
		top.add(ranked[book.Holding]{share.Initial.Add(share.Variation), x.Name, h})
	})
	for _, r := range top.sorted()[page.Offset:] {
		page.Holdings = append(page.Holdings, Holding{r.positionAccount, e.explainHolding(r.holding)})
	}
	return page, exists
}

func compareBooked(a, b book.Holding) int {
	p, q := a.Product, b.Product
	return cmp.Or(cmp.Compare(p.Market, q.Market), cmp.Compare(p.Code(), q.Code()), cmp.Compare(p.Index, q.Index))
}

// LargestHoldings returns the holdings that the first [ExplanationPage] of a size would have, and how many there are in all.
func (x *Explanation) LargestHoldings(size int) (largest []Holding, count int) {
	top := heaviest[*ProductMargin]{wanted: max(size, 1), compareProducts: compareExplained}
	for _, account := range x.PositionAccounts {
		count += len(account.Products)
		for i := range account.Products {
			p := &account.Products[i]
			top.add(ranked[*ProductMargin]{exact.From(p.InitialMargin.Add(p.VariationMargin)), account.Name, p})
		}
	}
	for _, r := range top.sorted() {
		largest = append(largest, Holding{r.positionAccount, *r.holding})
	}
	return largest, count
}

func compareExplained(p, q *ProductMargin) int {
	return cmp.Or(cmp.Compare(p.Market, q.Market), cmp.Compare(p.Code, q.Code))
}
