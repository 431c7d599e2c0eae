package engine_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// mishapResult is what testdata/mishaps/README.md says of account A.
type mishapResult struct {
	Why                              string
	Requirement, Collateral, Settled *decimal.Decimal
	DueAt                            time.Time `json:"due_at"`
	Doubts                           []events.DoubtReason
	Rejected                         []events.Reason
	Withdrawals                      []string
}

func TestMishaps(t *testing.T) {
	var expected map[string]mishapResult
	if err := json.Unmarshal(readFile(t, "testdata/mishaps/expected.json"), &expected); err != nil || len(expected) == 0 {
		t.Fatal("no mishaps: ", err)
	}
	for name, want := range expected {
		t.Run(name, func(t *testing.T) {
			e := engine.NewRecording(engine.Options{Edition: events.Edition2})
			var outputs []events.Output
			for _, in := range readLog(readFile(t, "testdata/mishaps/"+name+".jsonl")) {
				outputs = append(outputs, e.Apply(in)...)
			}
			got := resultOf(e.Engine, outputs)
			if err := errors.Join(got.differFrom(want), checkSums(e.Engine)); err != nil {
				t.Errorf("%s\n%v", want.Why, err)
			}
		})
	}
}

func resultOf(e *engine.Engine, outputs []events.Output) mishapResult {
	account, _ := e.Account("A")
	r := mishapResult{Requirement: &account.Requirement, Collateral: &account.Collateral, Settled: new(decimal.Zero)}
	for _, out := range outputs {
		switch out := out.(type) {
		case *events.Statement:
			*r.Settled = r.Settled.Add(out.Settlement)
		case *events.Call:
			r.DueAt = out.DueAt
		case *events.DataDoubted:
			r.Doubts = append(r.Doubts, out.Reason)
		case *events.Withdrawal:
			r.Withdrawals = append(r.Withdrawals, strings.TrimPrefix(string(out.Type), "withdrawal."))
		case *events.Alert:
			if out.Type == events.TypeEventRejected {
				r.Rejected = append(r.Rejected, out.Reason)
			}
		}
	}
	return r
}

func (r mishapResult) differFrom(want mishapResult) error {
	errs := []error{
		differ("requirement", r.Requirement, cmp.Or(want.Requirement, r.Requirement)),
		differ("collateral", r.Collateral, cmp.Or(want.Collateral, r.Collateral)),
		differ("settled", r.Settled, cmp.Or(want.Settled, r.Settled)),
		differ("due_at", r.DueAt, cmp.Or(want.DueAt, r.DueAt)),
		differ("rejected", r.Rejected, want.Rejected),
		differ("withdrawals", r.Withdrawals, want.Withdrawals),
	}
	for _, reason := range want.Doubts {
		if !slices.Contains(r.Doubts, reason) {
			errs = append(errs, fmt.Errorf("the doubts %v lack %s", r.Doubts, reason))
		}
	}
	return errors.Join(errs...)
}

func TestEveryTypeOfInputHasARule(t *testing.T) {
	for _, eventType := range events.InputTypes() {
		file, _ := os.ReadFile("../schemas/examples/" + string(eventType) + ".json")
		in, err := events.Decode(file)
		if err != nil {
			t.Errorf("%s has no example: %v", eventType, err)
			continue
		}
		if outputs := text(engine.NewWith(engine.Options{Edition: events.LatestEdition}).Apply(in)); strings.Contains(outputs, "has no rule") {
			t.Errorf("%s is not routed: %s", eventType, outputs)
		}
	}
}
