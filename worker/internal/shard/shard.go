// Package shard divides the accounts among workers. A shard is made of whole partitions,
// so a partition's outputs, which its checkpoints count, are the same however the accounts are divided.
package shard

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/margind/margind/worker/internal/store"
)

// Shard is the K-th of N shares, K from 1. It has every N-th partition. The zero Shard is the whole book, as 1/1 is.
type Shard struct{ K, N int }

// Whole is the one shard of a book that is not divided.
var Whole = Shard{1, 1}

// OrWhole returns [Whole] for the zero Shard.
func (s Shard) OrWhole() Shard { return cmp.Or(s, Whole) }

// IsWhole reports whether it has every account.
func (s Shard) IsWhole() bool { return s.OrWhole() == Whole }

// Check fails for a shard that cannot be.
func (s Shard) Check() error {
	s = s.OrWhole()
	if s.K < 1 || s.K > s.N || s.N > store.MaxPartitions {
		return errNoShard(s.String())
	}
	return nil
}

func errNoShard(text string) error {
	return fmt.Errorf("there is no shard %.40q; give K/N, such as 1/4, with K from 1 to N and N at most %d", text, store.MaxPartitions)
}

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.OrWhole().K, s.OrWhole().N) }

// MarshalText writes K/N.
func (s Shard) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads K/N.
func (s *Shard) UnmarshalText(text []byte) error {
	first, second, _ := strings.Cut(string(text), "/")
	k, errK := strconv.Atoi(strings.TrimSpace(first))
	n, errN := strconv.Atoi(strings.TrimSpace(second))
	if errK != nil || errN != nil || n == 0 || (Shard{k, n}).Check() != nil {
		return errNoShard(string(text))
	}
	*s = Shard{k, n}
	return nil
}

// Compare puts larger shards first.
func (s Shard) Compare(other Shard) int {
	return cmp.Or(cmp.Compare(s.OrWhole().N, other.OrWhole().N), cmp.Compare(s.OrWhole().K, other.OrWhole().K))
}

// Has reports whether a partition is in the shard.
func (s Shard) Has(p store.Partition) bool { return s.N == 0 || int(p)%s.N == s.K-1 }

// Partitions returns those that it has, of so many.
func (s Shard) Partitions(count int) (own []store.Partition) {
	for p := range store.Partition(count) {
		if s.Has(p) {
			own = append(own, p)
		}
	}
	return own
}

// Of returns the one of n shards that has a partition.
func Of(p store.Partition, n int) Shard { return Shard{int(p)%n + 1, n} }

// All returns the n shards of a book.
func All(n int) []Shard {
	all := make([]Shard, n)
	for i := range all {
		all[i] = Shard{i + 1, n}
	}
	return all
}

// Workers counts the workers of the shard's worst-served partition, given each worker's shard, whatever its N.
func (s Shard) Workers(workers []Shard, partitions int) int {
	least := len(workers)
	for _, p := range s.Partitions(partitions) {
		count := 0
		for _, other := range workers {
			if other.Has(p) {
				count++
			}
		}
		least = min(least, count)
	}
	return least
}

// Cover picks, from some shards, a set that has each of so many partitions exactly once. It returns nil if it finds none.
// It tries those of the preferred N first.
func Cover(shards []Shard, preferred, partitions int) []Shard {
	shards = slices.Compact(slices.SortedFunc(slices.Values(shards), Shard.Compare))
	counts := []int{preferred}
	for _, s := range shards {
		counts = append(counts, s.N)
	}
	for _, n := range slices.Compact(counts) {
		first := slices.DeleteFunc(slices.Clone(shards), func(s Shard) bool { return s.N != n })
		var cover []Shard
		var taken []store.Partition
		for _, s := range append(first, shards...) {
			if !slices.ContainsFunc(taken, s.Has) {
				cover = append(cover, s)
				taken = append(taken, s.Partitions(partitions)...)
			}
		}
		if len(taken) == partitions {
			return cover
		}
	}
	return nil
}
