package main

import (
	"strings"
	"testing"
)

// result is what one command line printed, and its exit code.
type result struct {
	out, err string
	code     int
}

// margind runs a command line in this process.
func margind(t *testing.T, stdin string, args ...string) result {
	t.Helper()
	var out, err strings.Builder
	code := run(t.Context(), args, stdio{in: strings.NewReader(stdin), out: &out, err: &err})
	return result{out: out.String(), err: err.String(), code: code}
}

func TestExitCodes(t *testing.T) {
	for line, want := range map[string]int{"version": 0, "--help": 0, "nonsense": 2, "version --nope": 2, "version extra": 2} {
		if got := margind(t, "", strings.Fields(line)...); got.code != want {
			t.Errorf("margind %s: exit %d, want %d\n%s", line, got.code, want, got.err)
		}
	}
}
