package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/workertest"
)

const mishapsFolder = "../../engine/testdata/mishaps"

func mishapFile(name string) string { return filepath.Join(mishapsFolder, name+".jsonl") }

// mishap is an entry of expected.json, which the folder's README describes.
type mishap struct {
	Requirement, Collateral, Settled *decimal.Decimal
	DueAt                            time.Time `json:"due_at"`
	Doubts, Rejected, Withdrawals    []string
}

func readMishaps(t *testing.T) (all map[string]mishap) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(mishapsFolder, "expected.json"))
	if err == nil {
		err = json.Unmarshal(data, &all)
	}
	if err != nil || len(all) == 0 {
		t.Fatal("no mishaps: ", err)
	}
	return all
}

// check takes the output events and the figures of account A, as the commands print them.
func (want mishap) check(t *testing.T, outputs [][]byte, account string) {
	t.Helper()
	got := mishap{Settled: new(decimal.Zero)}
	if err := json.Unmarshal([]byte(account), &got); err != nil {
		t.Fatalf("the account is %q: %v", account, err)
	}
	for _, line := range outputs {
		var out struct {
			Type       events.Type
			Reason     string
			Settlement decimal.Decimal
			DueAt      time.Time `json:"due_at"`
		}
		if err := json.Unmarshal(line, &out); err != nil {
			t.Fatal(err)
		}
		*got.Settled = got.Settled.Add(out.Settlement)
		switch family, verb, _ := strings.Cut(string(out.Type), "."); family {
		case "call":
			got.DueAt = out.DueAt
		case "data":
			got.Doubts = append(got.Doubts, out.Reason)
		case "event":
			got.Rejected = append(got.Rejected, out.Reason)
		case "withdrawal":
			got.Withdrawals = append(got.Withdrawals, verb)
		}
	}
	differs := func(got, want *decimal.Decimal) bool { return want != nil && !want.Equal(*got) }
	lacksDoubt := slices.ContainsFunc(want.Doubts, func(reason string) bool { return !slices.Contains(got.Doubts, reason) })
	if differs(got.Requirement, want.Requirement) || differs(got.Collateral, want.Collateral) || differs(got.Settled, want.Settled) ||
		!want.DueAt.IsZero() && !want.DueAt.Equal(got.DueAt) || lacksDoubt ||
		!slices.Equal(got.Rejected, want.Rejected) || !slices.Equal(got.Withdrawals, want.Withdrawals) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestMishapsInCalc(t *testing.T) {
	t.Parallel()
	for name, want := range readMishaps(t) {
		t.Run(name, func(t *testing.T) {
			fromFile := margind(t, "", "calc", "--events", mishapFile(name))
			fromFile.require(t, min(len(want.Rejected), 1), want.Doubts...)
			want.check(t, lines(fromFile), string(lines(margind(t, "", "calc", "--json", mishapFile(name)))[0]))

			log, err := os.ReadFile(mishapFile(name))
			if err != nil {
				t.Fatal(err)
			}
			for _, args := range []string{"calc --events -", "replay --events --rules 2 -"} {
				if piped := margind(t, string(log), strings.Fields(args)...); piped.out != fromFile.out {
					t.Errorf("%s gives\n%s%s", args, piped.out, piped.err)
				}
			}
		})
	}
}

// The short run takes one of each folder.
func TestMishapsLive(t *testing.T) {
	t.Parallel()
	few := []string{"rules/final-price-a-day-late", "day/withdrawals", "undo/wrong-closing-price"}
	for name, want := range readMishaps(t) {
		if os.Getenv("MARGIND_LONG_TESTS") == "" && !slices.Contains(few, name) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := start(t, "run", "--listen", "127.0.0.1:0").ready()
			l := live{t, url, workertest.Connect(t, url)}
			l.run("", "publish", mishapFile(name)).require(t, 0)
			workertest.AwaitStored(t, l.js)
			var outputs [][]byte
			for _, m := range workertest.Stored(t, l.js, events.OutputStream) {
				outputs = append(outputs, m.Data())
			}
			want.check(t, outputs, l.await("", "account A --json", `"requirement"`).out)
			l.run("", "alerts").require(t, 0, slices.Concat(want.Doubts, want.Rejected)...)
			l.run("", "replay", "--verify").require(t, 0)
		})
	}
}

// await repeats a command that is harmless to repeat until it prints a text. On a busy machine a worker can answer too late.
func (l live) await(stdin, args, text string) (r result) {
	l.t.Helper()
	workertest.Eventually(l.t, func() error {
		r = l.run(stdin, strings.Fields(args)...)
		if !strings.Contains(r.out+r.err, text) {
			return fmt.Errorf("%s lacks %q: %+v", args, text, r)
		}
		return nil
	})
	return r
}
