package engine

import (
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/margind/margind/engine/internal/book"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// History is the log up to a void, as its host has it. Sequences rise from 1, and may have gaps.
// Which starts there are changes only how long a void takes, never its result.
type History interface {
	// Starts lists, in rising order, the sequences after which an engine can be had. The first
	// is 0 for a whole log, and otherwise the last one archived. Any from the void on are ignored.
	Starts() ([]uint64, error)
	// EngineAt returns a new engine as it was after one of the starts.
	EngineAt(start uint64) (*Engine, error)
	// Inputs yields those after one sequence, up to and including another. It may
	// leave out the events of accounts: all of them if marketOnly, and else those of other shards.
	Inputs(after, last uint64, marketOnly bool) iter.Seq2[Logged, error]
}

// Logged is an input with its place in the log.
type Logged struct {
	Sequence uint64
	Input    events.Input
	// Supposed, unless nil, stands in place of an input. It does again what [Engine.Suppose] or the like did at this point.
	Supposed func(*Engine) []events.Output
}

// Void is an event.voided that is ready to be applied, or to be rejected.
type Void struct {
	// Target is the event that it undoes. It is zero if the void is rejected, or is a repeat.
	Target Logged

	event      *events.EventVoided
	refused    *rules.Refusal
	corrected  *Engine
	correction *book.Correction
}

// PrepareVoid does the long part of a void that is the log's next input: it rebuilds the book without the event.
// It does not change e, and may run beside readers of e, but nothing may be applied before [Engine.ApplyVoid].
// An error is one of the history's, so it may be tried again.
func (e *Engine) PrepareVoid(in *events.EventVoided, sequence uint64, history History) (*Void, error) {
	v := &Void{event: in}
	if e.market.Rules.Edition == events.Edition1 {
		return v, nil
	}
	if _, isNew, _ := e.market.Receive(in); !isNew {
		return v, nil
	}
	r := rebuild{live: e, history: history, id: in.EventID, last: sequence - 1}
	if err := r.findTarget(); err != nil {
		return nil, fmt.Errorf("looking for the event %q: %w", in.EventID, err)
	}
	v.refused = r.refusal()
	if v.refused != nil {
		return v, nil
	}

	void := market.Void{Logged: market.Logged{ID: in.ID, Content: market.FingerprintOf(in), Sequence: sequence}, Target: r.target}
	corrected, rehearsal, err := r.rehearse(append(slices.Clone(e.market.Voids), void), nil)
	if err != nil {
		return nil, fmt.Errorf("rebuilding the book without the event %q: %w", in.EventID, err)
	}
	void.Day = corrected.market.Date
	corrected.market.Begin()
	corrected.market.AcceptVoid(void, in.Time)
	v.Target = Logged{Sequence: r.target.Sequence, Input: r.targetInput}
	v.corrected = corrected
	v.correction = rehearsal.Correct(r.standing, r.target.Sequence)
	return v, nil
}

// ApplyVoid is [Engine.Apply] for a void that has just been prepared, and can be applied once.
// Snapshots and copies that are under way stay those of the moment at which they began.
func (e *Engine) ApplyVoid(v *Void) []events.Output {
	switch {
	case v.refused != nil:
		e.book.Begin(e.market.CauseOf(v.event))
		e.book.Reject(v.event, v.refused)
	case v.correction == nil:
		e.apply(v.event)
	default:
		e.market = v.corrected.market
		e.book = v.correction.TakeOver(e.book, e.market.CauseOf(v.event))
	}
	return e.book.End()
}

// Voided is an accepted void, and the event that it undid.
type Voided struct {
	ID             events.ID `json:"id"`
	Sequence       uint64    `json:"sequence"`
	Target         events.ID `json:"target"`
	TargetSequence uint64    `json:"target_sequence"`
}

// Voids lists all that the log has had, in order.
func (e *Engine) Voids() []Voided {
	list := make([]Voided, len(e.market.Voids))
	for i, v := range e.market.Voids {
		list[i] = Voided{ID: v.ID, Sequence: v.Sequence, Target: v.Target.ID, TargetSequence: v.Target.Sequence}
	}
	return list
}

// rebuild goes through history twice from one start: as it stands, and without the target.
type rebuild struct {
	live    *Engine
	history History
	id      events.ID
	last    uint64

	start       uint64
	standing    *book.Rehearsal
	target      market.Logged
	targetInput events.Input // nil until it is found
}

// findTarget looks back, start by start, for the latest accepted market event with the ID.
func (r *rebuild) findTarget() error {
	starts, err := r.history.Starts()
	if err != nil {
		return err
	}
	end := r.last
	for at := len(starts) - 1; at >= 0 && r.targetInput == nil; at-- {
		if starts[at] >= end {
			continue
		}
		isMentioned, err := r.mentions(starts[at], end)
		if err == nil && isMentioned {
			at, err = r.cleanStart(starts, at)
		}
		if err == nil && isMentioned {
			r.start = starts[at]
			_, r.standing, err = r.rehearse(r.live.market.Voids, r.noteAccepted)
		}
		if err != nil {
			return err
		}
		end = starts[at]
	}
	if r.standing != nil {
		r.standing.Release()
	}
	return nil
}

func (r *rebuild) mentions(after, last uint64) (bool, error) {
	for next, err := range r.history.Inputs(after, last, true) {
		if err != nil || next.Input.Head().ID == r.id && events.AccountOf(next.Input) == "" {
			return err == nil, err
		}
	}
	return false, nil
}

// cleanStart steps back past any start whose state holds an event that has been voided since.
func (r *rebuild) cleanStart(starts []uint64, at int) (int, error) {
	for ; at >= 0; at-- {
		isSpanned := func(v market.Void) bool { return v.Target.Sequence <= starts[at] && starts[at] < v.Sequence }
		if !slices.ContainsFunc(r.live.market.Voids, isSpanned) {
			return at, nil
		}
	}
	return 0, errors.New("the history starts between an event and its void; give the archive of the days before")
}

func (r *rebuild) noteAccepted(accepted Logged, arrived events.Date) {
	if accepted.Input.Head().ID == r.id {
		r.targetInput = accepted.Input
		r.target = market.Logged{ID: r.id, Content: market.FingerprintOf(accepted.Input), Sequence: accepted.Sequence, Day: arrived}
	}
}

// refusal must not depend on whether the host still has what is archived.
func (r *rebuild) refusal() *rules.Refusal {
	m := r.live.market
	isFound := r.targetInput != nil && r.target.Day >= m.ArchivedBefore
	for _, v := range slices.Backward(m.Voids) {
		if v.ID == r.id {
			return rules.Refuse(events.Invalid, "event_id %q is itself a void, which cannot be voided; publish %q again under a new id", r.id, v.Target.ID)
		}
		if v.Target.ID == r.id && (!isFound || v.Target.Sequence > r.target.Sequence) {
			return rules.Refuse(events.Invalid, "event_id %q is already voided, by %q; nothing more is needed", r.id, v.ID)
		}
	}
	// These get one text, since the event may have been archived by the time that the void is replayed.
	if !isFound || r.targetInput.Type() == events.TypeRulesAdopted || r.targetInput.Type() == events.TypeLogArchived {
		return rules.Refuse(events.Invalid, "event_id %q is not that of an accepted market event, or it has been archived, or it is a rules.adopted "+
			"or a log.archived, which cannot be voided; check the id, and undo a trade with trade.cancelled", r.id)
	}
	return nil
}

// rehearse goes from the start to the end without what the voids undo. It tells onAccepted, unless nil, of each market event that counts.
func (r *rebuild) rehearse(voids []market.Void, onAccepted func(Logged, events.Date)) (*Engine, *book.Rehearsal, error) {
	e, err := r.history.EngineAt(r.start)
	if err != nil {
		return nil, nil, err
	}
	rehearsal := e.book.Rehearse(r.live.book)
	voids = slices.DeleteFunc(slices.Clone(voids), func(v market.Void) bool { return v.Sequence <= r.start })
	for next, err := range r.history.Inputs(r.start, r.last, false) {
		if err != nil {
			return nil, nil, err
		}
		if next.Supposed != nil {
			next.Supposed(e)
			continue
		}
		if len(voids) > 0 && voids[0].Sequence == next.Sequence {
			e.market.AcceptVoid(voids[0], next.Input.Head().Time)
			voids = voids[1:]
			continue
		}
		if slices.ContainsFunc(voids, func(v market.Void) bool { return v.Undoes(next.Sequence, next.Input) }) {
			continue
		}
		rehearsal.Sequence = next.Sequence
		arrived := e.market.Date
		if e.apply(next.Input) && onAccepted != nil {
			onAccepted(next, arrived)
		}
		e.book.End()
	}
	return e, rehearsal, nil
}
