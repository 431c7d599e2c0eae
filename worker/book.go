package worker

import (
	"context"
	"fmt"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// ownBook answers questions about the accounts of one worker's shard. It holds the engine only to copy what an answer needs.
type ownBook struct{ w *Worker }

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

func (b ownBook) overview() (Overview, error) {
	status, sequence, err := hold(b.w, (*engine.Engine).Status)
	return Overview{sequence, status}, err
}

func (b ownBook) openCalls() ([]engine.OpenCall, error) {
	calls, _, err := hold(b.w, (*engine.Engine).OpenCalls)
	return calls, err
}

func (b ownBook) accountIDs() ([]events.AccountID, error) {
	ids, _, err := hold(b.w, (*engine.Engine).AccountIDs)
	return ids, err
}

func (b ownBook) summaries(_ context.Context, ids []events.AccountID) ([]engine.Summary, error) {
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

// pageRequest asks for at most Limit rows, from an offset on.
type pageRequest struct {
	Account events.AccountID `json:"account,omitempty"`
	Offset  int              `json:"offset"`
	Limit   int              `json:"limit"`
}

type parkedPage struct {
	Trades []engine.ParkedTrade `json:"trades"`
	Total  int                  `json:"total"`
}

func (b ownBook) parked(_ context.Context, asked pageRequest) (parkedPage, error) {
	page, _, err := hold(b.w, func(e *engine.Engine) parkedPage {
		return parkedPage{e.ParkedPage(asked.Offset, asked.Limit), e.Status().ParkedTrades}
	})
	return page, err
}

func (b ownBook) markets() ([]engine.Market, error) {
	fork, _, err := hold(b.w, func(e *engine.Engine) func() *engine.Engine { return e.ForkFor("", nil) })
	if err != nil {
		return nil, err
	}
	return fork().Markets(), nil
}

func (b ownBook) accountPage(_ context.Context, asked pageRequest) (AccountPage, error) {
	finish, sequence, err := hold(b.w, func(e *engine.Engine) func() (engine.ExplanationPage, bool) {
		return e.ExplainPageLater(asked.Account, asked.Offset, asked.Limit)
	})
	if err != nil {
		return AccountPage{}, err
	}
	page, exists := finish()
	if !exists {
		return AccountPage{}, unknownAccount(asked.Account, sequence)
	}
	return AccountPage{sequence, page}, nil
}

func (b ownBook) account(_ context.Context, id events.AccountID) (Explained, error) {
	finish, sequence, err := hold(b.w, func(e *engine.Engine) func() (engine.Explanation, bool) { return e.ExplainLater(id) })
	if err != nil {
		return Explained{}, err
	}
	explanation, exists := finish()
	if !exists {
		err = unknownAccount(id, sequence)
	}
	return Explained{sequence, explanation}, err
}

type accountWhatIf struct {
	Account events.AccountID `json:"account"`
	WhatIfRequest
}

func (b ownBook) whatIf(ctx context.Context, asked accountWhatIf) (WhatIf, error) {
	return b.w.whatIf(ctx, asked.Account, asked.WhatIfRequest)
}

func unknownAccount(id events.AccountID, sequence uint64) error {
	return &QueryError{404, fmt.Sprintf("account %q has no accepted event up to input %d; check its spelling and case", id, sequence)}
}
