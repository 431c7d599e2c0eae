package engine

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// MarginFromScratch returns a function that forgets an account's margins and computes them anew.
func (e *Engine) MarginFromScratch(id events.AccountID) func() {
	a := e.accountByID[id]
	return func() {
		a.margins = margins{}
		for i := range a.positionAccounts {
			b := &a.positionAccounts[i]
			b.derivatives = margins{}
			for j := range b.holdings {
				b.holdings[j].initial, b.holdings[j].variation = exact.Cell{}, exact.Cell{}
				e.remargin(a, b, e.held(b, j))
			}
		}
	}
}

// WideCells is how many values the engine keeps beside its cells.
func (e *Engine) WideCells() int { return e.cells.Len() }

// Work is what the engine did for some events.
type Work struct {
	// Visited are the accounts that it had to treat as changing.
	Visited []events.AccountID
	// ModelRuns is how many options got a new risk array from their model.
	ModelRuns int
}

// Measure reports the work behind apply. It finds the visits by starting
// a snapshot, which marks each account that the engine goes to.
func (e *Engine) Measure(apply func()) (w Work) {
	models := func() map[*model]bool {
		set := map[*model]bool{}
		for _, c := range e.contracts {
			if c != nil && c.valuation != nil && c.valuation.model != nil {
				set[c.valuation.model] = true
			}
		}
		return set
	}
	before, s := models(), e.StartSnapshot()
	defer s.Close()
	apply()
	for _, a := range e.accounts {
		if a.savedIn == s.number {
			w.Visited = append(w.Visited, a.id)
		}
	}
	for m := range models() {
		if !before[m] {
			w.ModelRuns++
		}
	}
	return w
}
