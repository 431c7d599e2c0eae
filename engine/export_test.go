package engine

import (
	"github.com/margind/margind/engine/internal/book"
	"github.com/margind/margind/events"
)

// MarginFromScratch returns a function that forgets an account's margins and computes them anew.
func (e *Engine) MarginFromScratch(id events.AccountID) func() {
	a := e.book.Read(id)
	return func() { e.book.MarginAnew(a) }
}

// Size is how many contracts the engine keeps, and how many values beside its cells.
func (e *Engine) Size() (contracts, wideCells int) { return e.book.Size() }

// Work is what the engine did for some events.
type Work struct {
	// Visited are the accounts that it had to treat as changing.
	Visited []events.AccountID
	// ModelRuns is how many options got a new risk array from their model.
	ModelRuns int
}

// Measure reports the work behind apply. It finds the visits by
// starting a capture, which takes each account that the engine goes to.
func (e *Engine) Measure(apply func()) (w Work) {
	before := e.book.Models()
	capture := e.book.StartCapture(func(a *book.Account) { w.Visited = append(w.Visited, a.ID()) })
	defer capture.Close()
	apply()
	for m := range e.book.Models() {
		if !before[m] {
			w.ModelRuns++
		}
	}
	return w
}
