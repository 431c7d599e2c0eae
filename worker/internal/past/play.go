package past

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// longestRun is enough for the engine to look ahead.
const longestRun = 32

// Run is inputs that are applied together: one that belongs to no account, or some in a row that each belong to one.
type Run struct {
	// First is the first one's sequence.
	First  uint64
	Inputs []events.Input
}

// Last returns the last one's sequence.
func (r Run) Last() uint64 { return r.First + uint64(len(r.Inputs)) - 1 }

// Latest returns the latest of a time and those of the run's valid events.
func (r Run) Latest(latest time.Time) time.Time {
	for _, in := range r.Inputs {
		if at := timeOf(in); at.After(latest) {
			latest = at
		}
	}
	return latest
}

// RunAt returns the run with which some inputs in a row begin.
func RunAt(first uint64, inputs []events.Input) Run {
	length := 0
	for length < len(inputs) && events.AccountOf(inputs[length]) != "" {
		length++
	}
	return Run{first, inputs[:max(length, 1)]}
}

// Runs gathers inputs into runs. A run's slice is used again for the next. An error comes after all that was read before it.
func Runs(inputs iter.Seq2[engine.Logged, error]) iter.Seq2[Run, error] {
	return func(yield func(Run, error) bool) {
		var run Run
		flush := func() bool {
			goesOn := len(run.Inputs) == 0 || yield(run, nil)
			run.Inputs = run.Inputs[:0]
			return goesOn
		}
		for next, err := range inputs {
			if err != nil {
				if flush() {
					yield(Run{}, err)
				}
				return
			}
			isAlone := events.AccountOf(next.Input) == ""
			if (isAlone || next.Sequence != run.Last()+1) && !flush() {
				return
			}
			if len(run.Inputs) == 0 {
				run.First = next.Sequence
			}
			run.Inputs = append(run.Inputs, next.Input)
			if (isAlone || len(run.Inputs) == longestRun) && !flush() {
				return
			}
		}
		flush()
	}
}

// Prepared is a run that is ready to be applied.
type Prepared struct {
	engine *engine.Engine
	inputs []events.Input
	void   *engine.Void
}

// Prepare does the long part of applying a run, which only a void has, and asks for the history only then.
// It leaves e as it is, may run beside e's readers, and may be tried again after an error.
func Prepare(e *engine.Engine, run Run, history func() (engine.History, error)) (Prepared, error) {
	p := Prepared{engine: e, inputs: run.Inputs}
	void, isVoid := run.Inputs[0].(*events.EventVoided)
	if !isVoid {
		return p, nil
	}
	h, err := history()
	if err == nil {
		p.void, err = e.PrepareVoid(void, run.First, h)
	}
	if err != nil {
		return Prepared{}, fmt.Errorf("the void in input %d: %w", run.First, err)
	}
	return p, nil
}

// Apply applies the run, and hands each input's outputs to took.
func (p Prepared) Apply(took func(i int, outputs []events.Output)) {
	if p.void != nil {
		took(0, p.engine.ApplyVoid(p.void))
		return
	}
	p.engine.ApplyAll(p.inputs, took)
}

// Sink takes one input's outputs.
type Sink func(sequence uint64, outputs []events.Output) error

// Apply applies a run to an engine that has had all of the log before it. sink may be nil.
func (l *Log) Apply(ctx context.Context, e *engine.Engine, run Run, sink Sink) error {
	return ApplyWith(e, run, func() (engine.History, error) { return l.History(ctx, run.First), nil }, sink)
}

// ApplyWith is [Log.Apply] for any history.
func ApplyWith(e *engine.Engine, run Run, history func() (engine.History, error), sink Sink) error {
	prepared, err := Prepare(e, run, history)
	if err != nil {
		return err
	}
	prepared.Apply(func(i int, outputs []events.Output) {
		if sink != nil && err == nil {
			err = sink(run.First+uint64(i), outputs)
		}
	})
	return err
}

// Play takes an engine on from one sequence to another. sink may be nil.
func (l *Log) Play(ctx context.Context, e *engine.Engine, after, last uint64, sink Sink) error {
	for run, err := range Runs(l.Inputs(ctx, after, last)) {
		if err == nil {
			err = l.Apply(ctx, e, run, sink)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// History returns the log as the void with the given sequence needs it. That void may be one that is yet to be published.
func (l *Log) History(ctx context.Context, void uint64) engine.History { return history{ctx, l, void} }

type history struct {
	ctx  context.Context
	log  *Log
	void uint64
}

func (h history) Starts() (sequences []uint64, _ error) {
	for _, start := range h.log.Starts {
		sequences = append(sequences, start.Sequence())
	}
	// With no start before it, the void would be taken for one of an unknown event.
	return slices.Compact(sequences), h.log.Reaches(h.void - 1)
}

func (h history) EngineAt(start uint64) (*engine.Engine, error) { return h.log.EngineAt(h.ctx, start) }

func (h history) Inputs(after, last uint64, marketOnly bool) iter.Seq2[engine.Logged, error] {
	s := span{after: after, last: last, marketOnly: marketOnly}
	if h.log.file != nil {
		return h.reread(s)
	}
	if h.void <= h.log.Last {
		s.marketInput = h.void
	}
	return h.log.inputs(h.ctx, s)
}

// reread fails if a file does not reach as far as it did, since the void would then be judged on a part of its history.
func (h history) reread(s span) iter.Seq2[engine.Logged, error] {
	return func(yield func(engine.Logged, error) bool) {
		whole := *h.log
		whole.isMarketOnly = false
		reached := s.after
		for next, err := range whole.Inputs(h.ctx, s.after, s.last) {
			if !yield(next, err) || err != nil {
				return
			}
			reached = next.Sequence
		}
		if reached < s.last {
			yield(engine.Logged{}, fmt.Errorf("a void needs the log read again, and this time it ends at input %d", reached))
		}
	}
}
