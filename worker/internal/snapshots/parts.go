package snapshots

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/shard"
	"github.com/margind/margind/worker/internal/store"
)

// Part says that a snapshot holds the K-th of N shares of the accounts, K from 1. The zero Part is the whole book.
type Part struct {
	K int `json:"k"`
	N int `json:"n"`
	// Partitions is their number, if that decides which accounts a share has. It does not where N divides it.
	Partitions int `json:"partitions,omitempty"`
}

// PartOf returns the accounts of a shard, when there are so many partitions.
func PartOf(s shard.Shard, partitions int) Part {
	switch {
	case s.IsWhole():
		return Part{}
	case partitions%s.N == 0:
		return Part{K: s.K, N: s.N}
	}
	return Part{K: s.K, N: s.N, Partitions: partitions}
}

// modulus is the fewest partitions that divide the accounts as the part does.
func (p Part) modulus() int { return cmp.Or(p.Partitions, p.N, 1) }

func (p Part) shard() shard.Shard { return shard.Shard{K: p.K, N: p.N} }

func (p Part) isSound() bool {
	return p.shard().Check() == nil && p.N <= p.modulus() && p.modulus() <= store.MaxPartitions
}

// Holds reports whether an account is in the part.
func (p Part) Holds(id events.AccountID) bool {
	return p.shard().Has(store.PartitionOf(id, p.modulus()))
}

// division is a way of dividing the book: a Part with no K.
type division struct{ n, partitions int }

func (p Part) division() division { return division{p.N, p.Partitions} }

// neededFrom lists the K of each part that can have some of p's accounts, when the book is divided as other is.
func (p Part) neededFrom(other Part) []int {
	needed := map[int]bool{}
	for hash := range p.modulus() * other.modulus() {
		if p.shard().Has(store.Partition(hash % p.modulus())) {
			needed[shard.Of(store.Partition(hash%other.modulus()), other.N).K] = true
		}
	}
	return slices.Sorted(maps.Keys(needed))
}

// Set is a snapshot of all the accounts that someone wants: one object, or several parts.
type Set []Entry

// Sequence returns the earliest of the parts'.
func (s Set) Sequence() uint64 { return slices.MinFunc(s, bySequence).Sequence }

// Last returns the latest of the parts' sequences. It is later than [Set.Sequence] only in a set of [Staggered].
func (s Set) Last() uint64 { return slices.MaxFunc(s, bySequence).Sequence }

func bySequence(a, b Entry) int { return cmp.Compare(a.Sequence, b.Sequence) }

// Label describes the parts of one input together. Each has seen the times of its own accounts' events only.
func (s Set) Label() Label {
	label := s[0].Label
	for _, part := range s {
		if part.Label.Latest.IsZero() {
			label.Latest = time.Time{}
			break
		}
		if part.Label.Latest.After(label.Latest) {
			label.Latest = part.Label.Latest
		}
	}
	return label
}

// Sets returns the whole snapshots that some entries make up, in the entries' order.
func Sets(entries []Entry) []Set { return SetsFor(Part{}, entries) }

// SetsFor returns the sets, each of one input, that have all the accounts of a part, in the entries' order.
func SetsFor(wanted Part, entries []Entry) []Set {
	type moment struct {
		kind  Kind
		input store.Mark
	}
	return gather(wanted, entries, func(e Entry) moment { return moment{e.Kind, e.Label.Input} })
}

// Staggered returns, for each way in which the book has been divided, the first entry of each part
// that is needed, if those are of different inputs. Shards take their recent snapshots each in its own time.
func Staggered(wanted Part, entries []Entry) []Set {
	sets := gather(wanted, entries, func(Entry) struct{} { return struct{}{} })
	return slices.DeleteFunc(sets, func(s Set) bool { return s.Sequence() == s.Last() })
}

// gather makes a set of the first entries that have the same key, and together the wanted accounts.
func gather[Key comparable](wanted Part, entries []Entry, keyOf func(Entry) Key) (sets []Set) {
	type group struct {
		key Key
		division
	}
	needed := map[division][]int{}
	gathered := map[group]Set{}
	for _, entry := range entries {
		part := entry.Label.Part
		if entry.Kind == Calls || !part.isSound() {
			continue
		}
		if part == (Part{}) {
			sets = append(sets, Set{entry})
			continue
		}
		at := group{keyOf(entry), part.division()}
		if needed[at.division] == nil {
			needed[at.division] = wanted.neededFrom(part)
		}
		isRepeat := slices.ContainsFunc(gathered[at], func(e Entry) bool { return e.Label.Part == part })
		if isRepeat || !slices.Contains(needed[at.division], part.K) {
			continue
		}
		gathered[at] = append(gathered[at], entry)
		if len(gathered[at]) == len(needed[at.division]) {
			sets = append(sets, slices.SortedFunc(slices.Values(gathered[at]), func(a, b Entry) int { return a.Label.Part.K - b.Label.Part.K }))
		}
	}
	return sets
}
