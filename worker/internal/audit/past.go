package audit

import (
	"context"
	"slices"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/past"
	"github.com/margind/margind/worker/internal/store"
)

// openPast trusts none of the workers' snapshots.
func (l *Ledger) openPast(ctx context.Context, last uint64) (*past.Log, error) {
	s, err := store.OpenInput(ctx, l.js)
	if err != nil {
		return nil, err
	}
	return past.Open(ctx, s, last, past.Config{NoCache: true, PassOver: func(err error) error { return err }})
}

// apply leaves the engine as it was if it fails.
func (l *Ledger) apply(ctx context.Context, m message) (outputs []events.Output, _ error) {
	history := func() (engine.History, error) {
		log, err := l.openPast(ctx, m.sequence)
		if err != nil {
			return nil, err
		}
		return log.History(ctx, m.sequence), nil
	}
	run := past.Run{First: m.sequence, Inputs: []events.Input{events.DecodeMessage(m.subject, m.data)}}
	err := past.ApplyWith(l.engine, run, history, func(_ uint64, caused []events.Output) error {
		outputs = caused
		return nil
	})
	return outputs, err
}

// followArchive forgets the outputs that have been archived, and skips the inputs.
func (l *Ledger) followArchive(ctx context.Context) error {
	log, err := l.openPast(ctx, past.End)
	if store.IsRefusal(err) {
		return nil // the reading finds what is missing
	}
	if err != nil {
		return err
	}
	base, err := log.Base(ctx)
	if err != nil || base.Sequence() <= l.archived {
		return err
	}
	if l.in.reached < base.Sequence() {
		e, err := log.Load(ctx, base)
		if err != nil {
			return err
		}
		l.engine = e
		l.in.reached = base.Sequence()
	}
	l.archived = base.Sequence()
	l.implied = slices.DeleteFunc(l.implied, func(o *output) bool { return o.at.Input.Sequence <= l.archived })
	l.repartition(len(l.lanes))
	return nil
}
