package book

import (
	"cmp"
	"maps"
	"slices"
)

// tally counts values, and can name the lowest of them without sorting them all.
type tally[T cmp.Ordered] struct {
	counts map[T]int
	// front is the lowest values, in order, with none left out in between.
	front []T
}

// frontSize is how many values can be removed before all must be sorted again.
const frontSize = 1024

func newTally[T cmp.Ordered]() *tally[T] { return &tally[T]{counts: map[T]int{}} }

func (t *tally[T]) size() int { return len(t.counts) }

func (t *tally[T]) add(value T, by int) {
	isFrontWhole := len(t.front) == len(t.counts)
	before := t.counts[value]
	at, isInFront := slices.BinarySearch(t.front, value)
	if before+by == 0 {
		delete(t.counts, value)
		if isInFront {
			t.front = slices.Delete(t.front, at, at+1)
		}
		return
	}
	t.counts[value] = before + by
	if before == 0 && (isFrontWhole || at < len(t.front)) {
		t.front = slices.Insert(t.front, at, value)
		t.front = t.front[:min(len(t.front), frontSize)]
	}
}

// lowest returns a new slice of at most limit values, in order.
func (t *tally[T]) lowest(limit int) []T {
	limit = min(limit, len(t.counts))
	if len(t.front) < limit {
		all := slices.Sorted(maps.Keys(t.counts))
		t.front = slices.Clone(all[:min(len(all), frontSize)])
	}
	return append(make([]T, 0, limit), t.front[:limit]...)
}
