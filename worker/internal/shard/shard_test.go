package shard_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/margind/margind/worker/internal/shard"
)

func parse(t *testing.T, list string) (shards []shard.Shard) {
	t.Helper()
	for text := range strings.FieldsSeq(list) {
		var s shard.Shard
		if err := s.UnmarshalText([]byte(text)); err != nil {
			t.Fatal(err)
		}
		shards = append(shards, s)
	}
	return shards
}

func TestOnlyKOfNIsAShard(t *testing.T) {
	for _, text := range []string{"", "2", "0/4", "5/4", "0/0", "-1/4", "1/257", "1/2/3", "one/two", "1.5/4"} {
		if err := new(shard.Shard).UnmarshalText([]byte(text)); err == nil || !strings.Contains(err.Error(), "give K/N") {
			t.Errorf("%q: got %v", text, err)
		}
	}
	if got := fmt.Sprint(parse(t, "2/3")[0].Partitions(8)); got != "[1 4 7]" {
		t.Errorf("2/3 has the partitions %s", got)
	}
}

func TestACoverHasEachPartitionOnce(t *testing.T) {
	for running, want := range map[string]string{
		"2/2 1/2 1/2":             "[1/2 2/2]",
		"1/1 1/2 2/2":             "[1/2 2/2]",
		"1/1 1/2":                 "[1/1]",
		"1/2 1/4 2/4 4/4":         "[1/2 2/4 4/4]",
		"1/2 1/3 2/3 3/3":         "[1/3 2/3 3/3]",
		"1/2 1/3 2/3 1/4 2/4 3/4": "[]",
		"":                        "[]",
	} {
		if got := fmt.Sprint(shard.Cover(parse(t, running), 2, 16)); got != want {
			t.Errorf("%s: got %s, want %s", running, got, want)
		}
	}
}

func TestWorkersOfAnyNServeAShard(t *testing.T) {
	for running, want := range map[string]int{"1/2": 0, "2/4": 0, "2/4 4/4": 1, "1/1 2/2 2/4": 2} {
		if got := (shard.Shard{K: 2, N: 2}).Workers(parse(t, running), 16); got != want {
			t.Errorf("%s: 2/2 has %d workers, want %d", running, got, want)
		}
	}
}
