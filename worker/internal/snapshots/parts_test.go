package snapshots_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/shard"
	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

func partsAt(sequence uint64, partitions int, shards ...shard.Shard) (entries []snapshots.Entry) {
	for _, s := range shards {
		label := snapshots.Label{Cut: store.Cut{Input: store.Mark{Sequence: sequence}}, Part: snapshots.PartOf(s, partitions)}
		entries = append(entries, snapshots.Entry{Name: fmt.Sprint(s, "@", sequence), Kind: snapshots.Recent, Sequence: sequence, Label: label})
	}
	return entries
}

func TestASetHasEveryAccountOfAShardHoweverTheBookWasDivided(t *testing.T) {
	type layout struct{ shards, partitions int }
	layouts := []layout{{1, 16}, {2, 16}, {3, 16}, {4, 16}, {3, 8}, {3, 12}, {5, 7}}
	for _, before := range layouts {
		for _, after := range layouts {
			for _, own := range shard.All(after.shards) {
				sets := snapshots.SetsFor(snapshots.PartOf(own, after.partitions), partsAt(9, before.partitions, shard.All(before.shards)...))
				if len(sets) != 1 {
					t.Fatalf("%v to %v: %s has %d sets", before, after, own, len(sets))
				}
				for i := range 300 {
					id := events.AccountID(fmt.Sprint("A", i))
					wasHeld := func(e snapshots.Entry) bool {
						return shard.Shard{K: e.Label.Part.K, N: e.Label.Part.N}.Has(store.PartitionOf(id, before.partitions))
					}
					if own.Has(store.PartitionOf(id, after.partitions)) && !slices.ContainsFunc(sets[0], wasHeld) {
						t.Fatalf("%v to %v: the set of %s lacks %s", before, after, own, id)
					}
				}
			}
		}
	}
}

func TestAShardNeedsOnlyThePartsThatHaveItsAccounts(t *testing.T) {
	quarters := shard.All(4)
	entries := slices.Concat(partsAt(30, 16, quarters[1]), partsAt(20, 16, quarters[3]), partsAt(10, 16, quarters[1:]...))
	names := func(sets []snapshots.Set) (text string) {
		for _, set := range sets {
			for _, part := range set {
				text += part.Name + " "
			}
			text += "| "
		}
		return text
	}
	half := snapshots.PartOf(shard.Shard{K: 2, N: 2}, 16)
	got := names(snapshots.SetsFor(half, entries)) + names(snapshots.Staggered(half, entries)) + names(snapshots.Sets(entries))
	if want := "2/4@10 4/4@10 | 2/4@30 4/4@20 | "; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
