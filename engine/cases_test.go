package engine_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/engine/enginetest"
	"github.com/margind/margind/events"
)

func TestWorkedCases(t *testing.T) {
	cases := enginetest.Cases(t)
	const outside = "published-figures"
	if !slices.ContainsFunc(cases, func(c enginetest.Case) bool { return c.Name == outside }) {
		t.Run(outside, func(t *testing.T) {
			t.Skip("other houses' figures may not be copied into the repository, and none lie beside it")
		})
	}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			for edition := events.Edition1; edition <= events.LatestEdition; edition++ {
				if c.Name == "delivery-and-day-roll" && edition > events.Edition1 {
					continue // its future has no final price, and so stays margined
				}
				t.Run(fmt.Sprint("edition ", edition), func(t *testing.T) { checkCase(t, c, edition) })
			}
		})
	}
}

// checkCase passes over doubts, of which the cases say nothing.
func checkCase(t *testing.T, c enginetest.Case, edition events.Edition) {
	e := engine.NewWith(engine.Options{Edition: edition})
	var outputs []events.Output
	for _, line := range c.Inputs {
		in, err := events.Decode(line)
		if err != nil {
			t.Fatal(err)
		}
		outputs = append(outputs, e.Apply(in)...)
	}
	outputs = slices.DeleteFunc(outputs, func(out events.Output) bool { return out.Head().Type == events.TypeDataDoubted })
	c.CheckOutputs(t, jsonLines(t, outputs))
	c.CheckAccounts(t, jsonLines(t, e.Accounts()))
}

func jsonLines[T any](t *testing.T, values []T) (lines [][]byte) {
	t.Helper()
	for _, v := range values {
		line, err := json.Marshal(v)
		if err != nil {
			t.Fatal(err)
		}
		lines = append(lines, line)
	}
	return lines
}
