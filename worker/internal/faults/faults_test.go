//go:build unix

package main

import (
	"os"
	"slices"
	"strings"
	"testing"
)

func TestMain(m *testing.M) {
	serveIfAsked()
	os.Exit(m.Run())
}

func planned(t *testing.T, args ...string) (names []string) {
	t.Helper()
	s, err := parse(args)
	if err != nil {
		t.Fatal(err)
	}
	stages, err := plan(s)
	if err != nil {
		t.Fatal(err)
	}
	for _, stage := range stages {
		for _, f := range stage.faults {
			names = append(names, f.name)
		}
	}
	return names
}

func TestTheSeedFixesAPlanWithEveryKindOfFault(t *testing.T) {
	names := planned(t, "-faults", "101")
	if len(names) != 101 || !slices.Equal(names, planned(t, "-faults", "101")) || slices.Equal(names, planned(t, "-faults", "101", "-seed", "2")) {
		t.Errorf("the seed does not fix this plan of 101 faults: %v", names)
	}
	for _, f := range faults {
		if !slices.Contains(names, f.name) {
			t.Errorf("%s is not planned", f.name)
		}
	}
}

func TestImpossibleRunsAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		"-servers 2": "give 1 or 3", "-workers 1": "take over", "-faults 0": "1 or more", "-shards 0": "give 1 to",
		"-servers 1 -only election": "leave out -servers",
	} {
		if err := run(t.Context(), strings.Fields(line), new(strings.Builder)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func TestAShortRun(t *testing.T) {
	if os.Getenv("MARGIND_LONG_TESTS") == "" {
		t.Skip("this test is slow; set MARGIND_LONG_TESTS=1 to run it")
	}
	var out strings.Builder
	args := strings.Fields("-faults 11 -servers 1 -accounts 100 -only stop-worker,cut-connection,purge,kill-all-workers,void,archive")
	if err := run(t.Context(), args, &out); err != nil || !strings.Contains(out.String(), "Seed 1: 11 faults") {
		t.Errorf("%v\n%s", err, &out)
	}
}
