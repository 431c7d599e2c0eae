package snapshots_test

import (
	"fmt"
	"io"
	"testing"

	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

func TestOnlyAllThePartsOfOneInputMakeASet(t *testing.T) {
	var entries []snapshots.Entry
	for _, part := range [][3]int{{9, 1, 2}, {9, 1, 2}, {9, 2, 3}, {7, 2, 2}, {7, 1, 2}, {5, 0, 0}} {
		label := snapshots.Label{Cut: store.Cut{Input: store.Mark{Sequence: uint64(part[0])}}, Part: snapshots.Part{K: part[1], N: part[2]}}
		entries = append(entries, snapshots.Entry{Name: fmt.Sprint(part), Kind: snapshots.Day, Sequence: label.Input.Sequence, Label: label})
	}
	got := ""
	for _, set := range snapshots.Sets(entries) {
		for _, entry := range set {
			got += entry.Name
		}
		got += ";"
	}
	if want := "[7 1 2][7 2 2];[5 0 0];"; got != want {
		t.Errorf("the sets are %s, want %s", got, want)
	}
}

func TestAFullBucketOfDaysLosesItsOldest(t *testing.T) {
	f := newFixture(t, 0)
	const size = 300_000
	put := func(input uint64) error {
		label := snapshots.Label{Cut: store.Cut{Input: store.Mark{Sequence: input}}}
		_, err := snapshots.Put(t.Context(), f.js, snapshots.Day, label, snapshots.Layout{MaxBytes: 5 * size / 2},
			func() ([]byte, error) { return make([]byte, size), io.EOF })
		return err
	}
	f.must(put(1))
	f.must(put(2))
	if put(3) == nil {
		t.Fatal("a third day found room")
	}
	f.must(put(3))
	entries, err := snapshots.ListIn(t.Context(), f.js, snapshots.DayBucket)
	if err != nil || len(entries) != 2 || entries[0].Sequence != 3 || entries[1].Sequence != 2 || len(f.list()) != 0 {
		t.Errorf("kept %v: %v", entries, err)
	}
}
