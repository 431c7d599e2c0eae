package engine_test

import (
	"bytes"
	"iter"
	"maps"
	"slices"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// host keeps an engine's log and some snapshots, as a worker's streams do, and so can apply voids.
type host struct {
	*engine.Engine
	log []events.Input
	// starts are snapshots by sequence. The one at 0 is nil, and is there until the log is trimmed.
	starts map[uint64][]byte
}

// resume goes on with an engine that is at the end of a log.
func resume(e *engine.Engine, past []events.Input) *host {
	return &host{Engine: e, log: slices.Clone(past), starts: map[uint64][]byte{0: nil}}
}

func (h *host) Apply(in events.Input) []events.Output {
	h.log = append(h.log, in)
	void, isVoid := in.(*events.EventVoided)
	if !isVoid {
		return h.Engine.Apply(in)
	}
	prepared, err := h.PrepareVoid(void, uint64(len(h.log)), h)
	if err != nil {
		panic(err)
	}
	return h.ApplyVoid(prepared)
}

func (h *host) Starts() ([]uint64, error) { return slices.Sorted(maps.Keys(h.starts)), nil }

func (h *host) EngineAt(start uint64) (*engine.Engine, error) {
	if start == 0 {
		return engine.New(), nil
	}
	return engine.Restore(bytes.NewReader(h.starts[start]))
}

func (h *host) Inputs(after, last uint64, marketOnly bool) iter.Seq2[engine.Logged, error] {
	return func(yield func(engine.Logged, error) bool) {
		for sequence := after + 1; sequence <= last; sequence++ {
			in := h.log[sequence-1]
			if marketOnly && events.AccountOf(in) != "" {
				continue
			}
			if !yield(engine.Logged{Sequence: sequence, Input: in}, nil) {
				return
			}
		}
	}
}
