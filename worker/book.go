package worker

import (
	"context"
	"fmt"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// Book answers questions from one worker's state. It holds the engine only to copy what an answer needs.
// Until the worker has started, every answer is [ErrStarting].
type Book struct{ w *Worker }

// Book may be called at any time.
func (w *Worker) Book() Book { return Book{w} }

// Overview is a book at a glance.
type Overview struct {
	// Sequence is that of the last event of MARGIN_IN that the figures reflect.
	Sequence uint64 `json:"sequence"`
	engine.Status
}

// AccountPage is an account's figures with some of its holdings, as of one point of the log.
type AccountPage struct {
	Sequence uint64 `json:"sequence"`
	engine.ExplanationPage
}

// hold lends look the engine, and the last input that it reflects. No event is applied meanwhile.
func hold[T any](w *Worker, look func(e *engine.Engine) T) (result T, sequence uint64, _ error) {
	if !w.hasStarted() {
		return result, 0, ErrStarting
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return look(w.engine), w.applied.Sequence, nil
}

// Ready is [Worker.Ready].
func (b Book) Ready() bool { return b.w.Ready() }

// Overview costs the same whatever the size of the book.
func (b Book) Overview(context.Context) (Overview, error) {
	status, sequence, err := hold(b.w, (*engine.Engine).Status)
	return Overview{sequence, status}, err
}

// OpenCalls lists them in no particular order.
func (b Book) OpenCalls(context.Context) ([]engine.OpenCall, error) {
	calls, _, err := hold(b.w, (*engine.Engine).OpenCalls)
	return calls, err
}

// AccountIDs lists them in no particular order.
func (b Book) AccountIDs(context.Context) ([]events.AccountID, error) {
	ids, _, err := hold(b.w, (*engine.Engine).AccountIDs)
	return ids, err
}

// Summaries returns each account's figures. Events may be applied between one account and the next.
func (b Book) Summaries(_ context.Context, ids []events.AccountID) ([]engine.Summary, error) {
	summaries := make([]engine.Summary, len(ids))
	for i, id := range ids {
		_, _, err := hold(b.w, func(e *engine.Engine) (exists bool) {
			summaries[i], exists = e.Account(id)
			return exists
		})
		if err != nil {
			return nil, err
		}
	}
	return summaries, nil
}

// Parked returns at most limit parked trades, from an offset on.
func (b Book) Parked(_ context.Context, offset, limit int) ([]engine.ParkedTrade, error) {
	parked, _, err := hold(b.w, func(e *engine.Engine) []engine.ParkedTrade { return e.ParkedPage(offset, limit) })
	return parked, err
}

// Markets returns the parameters of every market, sorted by name.
func (b Book) Markets(context.Context) ([]engine.Market, error) {
	fork, _, err := hold(b.w, func(e *engine.Engine) func() *engine.Engine { return e.ForkFor("", nil) })
	if err != nil {
		return nil, err
	}
	return fork().Markets(), nil
}

// AccountPage explains an account with at most limit of its holdings; see [engine.Engine.ExplainPageLater].
func (b Book) AccountPage(_ context.Context, id events.AccountID, offset, limit int) (AccountPage, error) {
	finish, sequence, err := hold(b.w, func(e *engine.Engine) func() (engine.ExplanationPage, bool) {
		return e.ExplainPageLater(id, offset, limit)
	})
	if err != nil {
		return AccountPage{}, err
	}
	page, exists := finish()
	if !exists {
		return AccountPage{}, unknownAccount(id, sequence)
	}
	return AccountPage{sequence, page}, nil
}

// WhatIf is [Worker.WhatIf].
func (b Book) WhatIf(ctx context.Context, id events.AccountID, request WhatIfRequest) (WhatIf, error) {
	return b.w.whatIf(ctx, id, request)
}

func unknownAccount(id events.AccountID, sequence uint64) error {
	return &QueryError{404, fmt.Sprintf("account %q has no accepted event up to input %d; check its spelling and case", id, sequence)}
}
