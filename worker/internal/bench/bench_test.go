package main

import (
	"os"
	"strings"
	"testing"
	"time"
)

func TestMain(m *testing.M) {
	if os.Getenv(roleVariable) != "" {
		main()
	}
	os.Exit(m.Run())
}

// Each workload fails if its outputs are wrong. The figures of so small a book mean nothing, and are not looked at.
func TestTheWorkloadsRunOnASmallBook(t *testing.T) {
	if os.Getenv("MARGIND_LONG_TESTS") == "" {
		t.Skip("this test is slow; set MARGIND_LONG_TESTS=1 to run it")
	}
	var out strings.Builder
	b := bench{accounts: 200, steady: 100 * time.Millisecond, out: &out}
	if err := b.run(t.Context(), []string{"backlog", "calls", "trade", "memory", "growth", "restart"}); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	if got := strings.Count(out.String(), "(target: "); got != 9 {
		t.Errorf("%d targets are judged, want 9:\n%s", got, &out)
	}
}
