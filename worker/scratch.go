package worker

import (
	"context"
	"iter"
	"slices"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/past"
)

// scratch is an engine on which events are tried.
type scratch struct {
	*engine.Engine
	// sequence is that of the last stored input that it reflects.
	sequence uint64
	// history is nil unless it can try voids.
	history *triedHistory
}

func isVoid(in events.Input) bool { return in.Type() == events.TypeEventVoided }

// needsHistory reports whether inputs have a void that the rules in force could accept.
func needsHistory(book Overview, inputs []events.Input) bool {
	return book.Edition > events.Edition1 && slices.ContainsFunc(inputs, isVoid)
}

// rebuild makes a scratch that can try voids, from snapshots and the log. It keeps the accounts that holds picks, or all of its shard for nil.
func (w *Worker) rebuild(ctx context.Context, sequence uint64, holds func(events.AccountID) bool) (scratch, error) {
	config := past.ForPart(w.part())
	if holds != nil {
		config.Engine.Holds = holds
	}
	log, err := past.Open(ctx, w.store, sequence, config)
	if err != nil {
		return scratch{}, err
	}
	e, err := log.EngineAt(ctx, sequence)
	return scratch{e, sequence, &triedHistory{History: log.History(ctx, sequence+1), stored: sequence}}, err
}

func (s scratch) apply(in events.Input) ([]events.Output, error) {
	if s.history == nil {
		return s.Apply(in), nil
	}
	s.history.tried = append(s.history.tried, in)
	void, ok := in.(*events.EventVoided)
	if !ok {
		return s.Apply(in), nil
	}
	prepared, err := s.PrepareVoid(void, s.sequence+uint64(len(s.history.tried)), s.history)
	if err != nil {
		return nil, err
	}
	return s.ApplyVoid(prepared), nil
}

// triedHistory is the stored log, and after it the events that have been tried.
type triedHistory struct {
	engine.History
	stored uint64
	tried  []events.Input
}

func (h *triedHistory) Inputs(after, last uint64, marketOnly bool) iter.Seq2[engine.Logged, error] {
	return func(yield func(engine.Logged, error) bool) {
		if after < h.stored {
			for next, err := range h.History.Inputs(after, min(last, h.stored), marketOnly) {
				if !yield(next, err) || err != nil {
					return
				}
			}
		}
		for sequence := max(after, h.stored) + 1; sequence <= last; sequence++ {
			if !yield(engine.Logged{Sequence: sequence, Input: h.tried[sequence-h.stored-1]}, nil) {
				return
			}
		}
	}
}
