package engine_test

import (
	"encoding/json"
	"fmt"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

func dec(text string) decimal.Decimal { return decimal.RequireFromString(text) }

// text is a value's JSON, which writes equal decimals alike.
func text[T any](value T) string {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(data)
}

// differ returns an error unless two values are the same on the wire.
func differ[T any](what string, got, want T) error {
	if text(got) != text(want) {
		return fmt.Errorf("%s:\n got %s\nwant %s", what, text(got), text(want))
	}
	return nil
}

type applier interface {
	Apply(events.Input) []events.Output
}

// play applies a log, and returns all its outputs.
func play(e applier, log []events.Input) (outputs []events.Output) {
	for _, in := range log {
		outputs = append(outputs, e.Apply(in)...)
	}
	return outputs
}

func newRecording() *engine.Recording { return engine.NewRecording(engine.Options{}) }

// after returns the engine at the end of a log. It has no history, and so rejects any further void.
func after(log []events.Input) *engine.Engine {
	e := newRecording()
	play(e, log)
	return e.Engine
}

// view is all that an engine shows of itself.
type view struct {
	Status       engine.Status
	Markets      []engine.Market
	Explanations []engine.Explanation
}

func viewOf(e *engine.Engine) view {
	v := view{Status: e.Status(), Markets: e.Markets()}
	for _, id := range e.AccountIDs() {
		v.Explanations = append(v.Explanations, explain(e, id))
	}
	return v
}

func explain(e *engine.Engine, id events.AccountID) engine.Explanation {
	x, _ := e.Explain(id)
	return x
}

func outputsOf(id events.AccountID, outputs []events.Output) (own []events.Output) {
	for _, out := range outputs {
		if out.Head().Account == id {
			own = append(own, out)
		}
	}
	return own
}
