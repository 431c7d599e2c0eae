package engine

import (
	"iter"

	"github.com/margind/margind/events"
)

// Recording is an engine that keeps its inputs in memory, and so can apply voids by itself.
type Recording struct {
	*Engine
	log recorded
}

// NewRecording returns one that has seen no event.
func NewRecording(options Options) *Recording {
	return &Recording{Engine: NewWith(options), log: recorded{options: options}}
}

// Apply is [Engine.Apply], for voids too.
func (r *Recording) Apply(in events.Input) []events.Output {
	r.log.inputs = append(r.log.inputs, in)
	void, isVoid := in.(*events.EventVoided)
	if !isVoid {
		return r.Engine.Apply(in)
	}
	prepared, _ := r.PrepareVoid(void, uint64(len(r.log.inputs)), &r.log) // a whole log in memory has no errors
	return r.ApplyVoid(prepared)
}

// ApplyAll is [Engine.ApplyAll], for voids too.
func (r *Recording) ApplyAll(inputs []events.Input, took func(i int, outputs []events.Output)) {
	r.applyAll(inputs, r.Apply, took)
}

// recorded is the [History] of a recording.
type recorded struct {
	options Options
	inputs  []events.Input
}

func (*recorded) Starts() ([]uint64, error) { return []uint64{0}, nil }

func (r *recorded) EngineAt(uint64) (*Engine, error) { return NewWith(r.options), nil }

func (r *recorded) Inputs(after, last uint64, _ bool) iter.Seq2[Logged, error] {
	return func(yield func(Logged, error) bool) {
		for sequence := after + 1; sequence <= last; sequence++ {
			if !yield(Logged{Sequence: sequence, Input: r.inputs[sequence-1]}, nil) {
				return
			}
		}
	}
}
