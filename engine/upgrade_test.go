package engine_test

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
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

var freeze = flag.Bool("freeze", false, "write testdata/v2.* anew, which is allowed only until edition 2 is released")

// testdata/v2.jsonl is a log of edition 2, v2.snapshot its state, and v2.sha256 the hash of its outputs.
// Users' logs and snapshots depend on all three, so a change that fails here needs a new edition or format.
func TestLogOfEdition2AndSnapshotOfVersion2StayTheSame(t *testing.T) {
	if *freeze {
		freezeSecondEdition(t)
	}
	snapshot, log := readFile(t, "testdata/v2.snapshot"), readLog(readFile(t, "testdata/v2.jsonl"))
	if err := differ("hash of the outputs", hashOfOutputs(t, log), string(readFile(t, "testdata/v2.sha256"))); err != nil {
		t.Error(err)
	}
	if err := goesOnAlike(snapshot, log, slices.Concat(log[len(log)-50:], randomLog(1, 100))); err != nil {
		t.Error(err)
	}
}

func hashOfOutputs(t *testing.T, log []events.Input) string {
	t.Helper()
	hash := sha256.New()
	for _, out := range play(newRecording(), log) {
		encoded, err := events.EncodeOutput(out)
		if err != nil {
			t.Fatal(err)
		}
		hash.Write(encoded)
	}
	return fmt.Sprintf("%x\n", hash.Sum(nil))
}

// freezeSecondEdition takes the first random log whose end has most of what version 2 stores.
func freezeSecondEdition(t *testing.T) {
	t.Helper()
	for seed := uint64(1); ; seed += 10 {
		lines := []byte(strings.Join(logLines(randomLog(seed, 300)), "\n") + "\n")
		log := readLog(lines)
		e := after(log)
		isOwed := slices.ContainsFunc(e.Accounts(), func(a engine.Summary) bool { return a.Adjustment != nil })
		hasParkedPosition := slices.ContainsFunc(e.Parked(), func(p engine.ParkedTrade) bool { return p.Position != nil })
		if !isOwed || !hasParkedPosition || e.Status().ArchivedBefore == 0 {
			continue
		}
		for name, data := range map[string][]byte{"jsonl": lines, "snapshot": snapshotOf(t, e), "sha256": []byte(hashOfOutputs(t, log))} {
			if err := os.WriteFile("testdata/v2."+name, data, 0o600); err != nil {
				t.Fatal(err)
			}
		}
		return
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
