//go:build unix

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// fault does harm and mends it. It is called while a market-wide change is being stored.
type fault struct {
	name string
	// onOne and onThree say how often it comes, with so many servers. The slow ones are rare: a lost leader costs 4 to 9 s.
	onOne, onThree int
	strike         func(*site, context.Context) error
}

var faults = []fault{
	{"kill-worker", 4, 4, (*site).killWorker},
	{"stop-worker", 1, 2, (*site).stopWorker},
	{"kill-all-workers", 2, 2, (*site).killAllWorkers},
	{"freeze-worker", 3, 4, (*site).freezeWorker},
	{"cut-connection", 3, 4, (*site).cutConnection},
	{"stall-connection", 2, 3, (*site).stallConnection},
	{"election", 0, 8, (*site).holdElection},
	{"kill-server", 3, 1, (*site).killServer},
	{"freeze-server", 1, 1, (*site).freezeServer},
	{"kill-everything", 1, 1, (*site).killEverything},
	{"full-disk", 2, 0, (*site).fillDisk},
	{"full-disk-and-purge", 2, 0, (*site).fillDiskAndPurge},
	{"full-stream", 1, 2, (*site).fillStream},
	{"purge", 2, 3, (*site).purge},
	{"void", 2, 2, (*site).voidAndKill},
	{"archive", 1, 1, (*site).archiveAndKill},
	{"restore-output", 2, 2, (*site).restoreOutput},
	{"restore-both", 1, 1, (*site).restoreBoth},
}

func checkNames(names []string) error {
	var known []string
	for _, f := range faults {
		known = append(known, f.name)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return fmt.Errorf("there is no fault %q; choose among %s", name, strings.Join(known, ", "))
		}
	}
	return nil
}

// stage is the faults that one set of servers suffers.
type stage struct {
	seed    uint64
	servers int
	faults  []fault
}

// plan deals the faults from shuffled decks, so that a short run meets every kind.
func plan(s settings) (stages []stage, err error) {
	var sizes []int
	for _, servers := range []int{1, 3} {
		if (s.servers == 0 || s.servers == servers) && len(deck(s.only, servers)) > 0 {
			sizes = append(sizes, servers)
		}
	}
	if len(sizes) == 0 {
		return nil, fmt.Errorf("none of those faults can befall %d servers; leave out -servers", s.servers)
	}
	random := rand.New(rand.NewPCG(s.seed, 0))
	for left := s.faults; left > 0; left -= s.perSite {
		next := stage{seed: random.Uint64(), servers: sizes[len(stages)%len(sizes)]}
		count := min(left, s.perSite)
		for len(next.faults) < count {
			cards := deck(s.only, next.servers)
			random.Shuffle(len(cards), func(i, j int) { cards[i], cards[j] = cards[j], cards[i] })
			next.faults = append(next.faults, cards...)
		}
		next.faults = next.faults[:count]
		stages = append(stages, next)
	}
	return stages, nil
}

func deck(only []string, servers int) (cards []fault) {
	for _, f := range faults {
		copies := f.onOne
		if servers > 1 {
			copies = f.onThree
		}
		if len(only) == 0 || slices.Contains(only, f.name) {
			cards = append(cards, slices.Repeat([]fault{f}, copies)...)
		}
	}
	return cards
}
