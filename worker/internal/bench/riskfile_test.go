package main

import (
	"strings"
	"testing"
)

func TestTheRiskFileWorkloadRunsOnASmallFile(t *testing.T) {
	var out strings.Builder
	b := bench{accounts: 200, out: &out}
	err := b.riskFile(t.Context())
	if err != nil || !strings.Contains(out.String(), "import / bare pass") {
		t.Fatalf("%v\n%s", err, &out)
	}
}
