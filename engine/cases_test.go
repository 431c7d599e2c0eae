package engine_test

import (
	"encoding/json"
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
			e := engine.New()
			var outputs []events.Output
			for _, line := range c.Inputs {
				in, err := events.Decode(line)
				if err != nil {
					t.Fatal(err)
				}
				outputs = append(outputs, e.Apply(in)...)
			}
			c.CheckOutputs(t, jsonLines(t, outputs))
			c.CheckAccounts(t, jsonLines(t, e.Accounts()))
		})
	}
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
