package engine_test

import (
	"bytes"
	"os"
	"testing"

	"github.com/margind/margind/engine"
)

// testdata/v1.snapshot was taken after testdata/v1.jsonl, which gives every stored field a value.
// Users hold such snapshots, so neither file is ever made anew: a new format adds a pair of its own.
func TestSnapshotOfVersion1StillRestores(t *testing.T) {
	snapshot, log := readFile(t, "testdata/v1.snapshot"), readLog(readFile(t, "testdata/v1.jsonl"))
	for seed := range uint64(5) {
		if err := goesOnAlike(snapshot, log, append(log[:len(log):len(log)], randomLog(seed, 150)...)); err != nil {
			t.Fatal(err)
		}
	}

	e, err := engine.Restore(bytes.NewReader(snapshot))
	if err != nil {
		t.Fatal(err)
	}
	if e.Digest() != after(log).Digest() {
		t.Error("the restored state is not that of a replay")
	}
	replayed := engine.New()
	for _, in := range log {
		// The log's one rejected id is that of a trade which was parked first.
		if rejects(replayed.Apply(in), in) || in.Head().ID == "late" {
			continue
		}
		if outputs := e.Apply(in); len(outputs) > 0 {
			t.Errorf("%s was not taken for a resend: %s", in.Head().ID, text(outputs))
		}
	}
	if err := differ("engine after the resends", viewOf(e), viewOf(replayed)); err != nil {
		t.Error(err)
	}
}

func readFile(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}
