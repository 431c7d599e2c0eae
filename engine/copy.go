package engine

import (
	"math"
	"slices"

	"github.com/margind/margind/engine/internal/book"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/events"
)

// Fork returns an engine with a copy of all markets but only the one account, on which events can be tried.
// The error is always nil.
func (e *Engine) Fork(id events.AccountID) (*Engine, error) {
	return e.excerpt(e.market.Fork(), id, true)(), nil
}

// ForkFor is [Engine.Fork] for trying just the given events, in two steps. The first, here, only copies memory.
// The function that it returns does the rest, and may run while e goes on. id may be "" for no account.
func (e *Engine) ForkFor(id events.AccountID, inputs []events.Input) (finish func() *Engine) {
	return e.excerpt(e.market.ForkFor(inputs), id, len(inputs) > 0)
}

func (e *Engine) excerpt(fork *market.State, id events.AccountID, withMemory bool) func() *Engine {
	copied := e.book.StartCopy(fork, withMemory, id)
	if a := e.book.Account(id); a != nil {
		copied.Take(a)
	}
	return func() *Engine { return &Engine{market: fork, book: copied.Finish()} }
}

// ExplainLater is [Engine.Explain] in two steps, like [Engine.ForkFor], so that a large account holds no trade up.
func (e *Engine) ExplainLater(id events.AccountID) (finish func() (Explanation, bool)) {
	if e.isQuickToExplain(id, 0, math.MaxInt) {
		x, exists := e.Explain(id)
		return func() (Explanation, bool) { return x, exists }
	}
	fork := e.ForkFor(id, nil)
	return func() (Explanation, bool) { return fork().Explain(id) }
}

// Copy is a copy of a whole engine at one point of the log, made in steps while the engine goes on.
type Copy struct {
	market  *market.State
	copied  *book.Copy
	capture *book.Capture
}

// StartCopy begins a copy on which the given events can be tried. With none, it is only fit to be read.
// Any number of copies and snapshots may be under way at once.
func (e *Engine) StartCopy(inputs []events.Input) *Copy {
	// Remembered trades are much of a book's memory, and few events have a use for them.
	withMemory := slices.ContainsFunc(inputs, func(in events.Input) bool {
		return events.AccountOf(in) != "" || in.Type() == events.TypeContractsAdjusted || in.Type() == events.TypeDayStarted
	})
	fork := e.market.ForkFor(inputs)
	copied := e.book.StartCopy(fork, withMemory)
	return &Copy{market: fork, copied: copied, capture: e.book.StartCapture(copied.Take)}
}

// Step copies up to so many accounts, and reports whether that was the last. Like any use of the
// engine, it must not run at the same time as another. It must not be called after [Copy.Close].
func (c *Copy) Step(accounts int) (isDone bool) {
	for i := 0; i < accounts && !c.capture.IsDone(); i++ {
		c.capture.Step()
	}
	if c.capture.IsDone() {
		c.Close()
	}
	return c.capture.IsDone()
}

// Close abandons the copy, if it is not done. It counts as a use of the engine.
func (c *Copy) Close() { c.capture.Close() }

// Finish returns the copy, once [Copy.Step] has reported the end. It may run while the original goes on.
func (c *Copy) Finish() *Engine { return &Engine{market: c.market, book: c.copied.Finish()} }
