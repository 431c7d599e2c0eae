// Package enginetest helps the tests of margind's own packages.
//
// Deprecated: It was exported by accident. It keeps working, but gains nothing for other modules;
// test against [github.com/margind/margind/engine.Engine] with events of your own.
package enginetest

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
)

// Unavailable skips a test that needs something this machine lacks. Under CI=true it fails instead.
func Unavailable(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("CI must not skip this test: "+format, args...)
	}
	t.Skipf(format, args...)
}

// Case is a worked case: inputs, with the outputs and final figures that they must give.
type Case struct {
	Name string
	// InputFile holds Inputs, one on each line.
	InputFile string
	Inputs    [][]byte

	outputs, accounts [][]byte
}

// Cases returns the worked cases of engine/testdata/cases. One more holds other houses' published
// figures, which may not be copied: it is included only where it lies beside the repository.
func Cases(t testing.TB) (cases []Case) {
	t.Helper()
	_, here, _, _ := runtime.Caller(0)
	root := filepath.Join(filepath.Dir(here), "..", "..")
	own := filepath.Join(root, "engine", "testdata", "cases")
	folders, err := os.ReadDir(own)
	if err != nil {
		Unavailable(t, "the worked cases cannot be read: %v", err)
	}
	var files []string
	for _, folder := range folders {
		if folder.IsDir() {
			files = append(files, filepath.Join(own, folder.Name(), "input.jsonl"))
		}
	}
	outside := filepath.Join(root, "..", "shared", "cases", "published-figures", "input.jsonl")
	if _, err := os.Stat(outside); err == nil {
		files = append(files, outside)
	}
	for _, file := range files {
		folder := filepath.Dir(file)
		cases = append(cases, Case{
			Name: filepath.Base(folder), InputFile: file, Inputs: readLines(t, file),
			outputs: readLines(t, filepath.Join(folder, "output.jsonl")), accounts: readLines(t, filepath.Join(folder, "accounts.jsonl")),
		})
	}
	return cases
}

func readLines(t testing.TB, file string) [][]byte {
	t.Helper()
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return Lines(data)
}

// Lines splits JSON Lines.
func Lines(data []byte) [][]byte {
	return bytes.FieldsFunc(data, func(r rune) bool { return r == '\n' })
}

// CheckOutputs compares output events with the expected ones.
func (c Case) CheckOutputs(t testing.TB, got [][]byte) {
	t.Helper()
	compare(t, got, c.outputs)
}

// CheckAccounts compares final figures with the expected ones.
func (c Case) CheckAccounts(t testing.TB, got [][]byte) {
	t.Helper()
	compare(t, got, c.accounts)
}

type row map[string]json.RawMessage

// text returns a field as text. A cause stands for its ID, and a decimal for its value.
func (r row) text(field string) string {
	var cause struct{ ID string }
	if field == "cause" && json.Unmarshal(r[field], &cause) == nil {
		return cause.ID
	}
	text := strings.Trim(string(r[field]), `"`)
	if d, err := decimal.NewFromString(text); err == nil {
		return d.String()
	}
	return text
}

// compare looks only at the expected rows' fields, and at order only within one account and family.
func compare(t testing.TB, gotLines, wantLines [][]byte) {
	t.Helper()
	got, want := group(t, gotLines), group(t, wantLines)
	if len(gotLines) != len(wantLines) {
		t.Errorf("got %d rows, want %d:\n%s", len(gotLines), len(wantLines), bytes.Join(gotLines, []byte("\n")))
	}
	for _, key := range slices.Sorted(maps.Keys(want)) {
		if len(got[key]) != len(want[key]) {
			t.Errorf("%s: got %d rows, want %d", key, len(got[key]), len(want[key]))
			continue
		}
		for i, expected := range want[key] {
			for field := range expected {
				if value := got[key][i].text(field); value != expected.text(field) {
					t.Errorf("%s, row %d: %s is %s, want %s", key, i+1, field, value, expected.text(field))
				}
			}
		}
	}
}

func group(t testing.TB, lines [][]byte) map[string][]row {
	t.Helper()
	groups := map[string][]row{}
	for _, line := range lines {
		var r row
		if err := json.Unmarshal(line, &r); err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		family, _, _ := strings.Cut(r.text("type"), ".")
		if family == "event" || family == "trade" {
			family = "alert"
		}
		key := r.text("account") + " " + family
		groups[key] = append(groups[key], r)
	}
	return groups
}
