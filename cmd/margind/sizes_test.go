package main

import (
	"testing"

	"github.com/margind/margind/worker"
)

func TestSizesAreReadAsOperatorsWriteThem(t *testing.T) {
	for text, want := range map[string]worker.Sizes{
		"10GB":                     {Input: 10e9, Output: 10e9, Snapshots: 10e9},
		"1.5 GiB, snapshots=500mb": {Input: 3 << 29, Output: 3 << 29, Snapshots: 500e6},
		"out=2G,in=1000000":        {Input: 1e6, Output: 2e9},
	} {
		var got worker.Sizes
		err := sizesFlag{&got}.Set(text)
		if err != nil || got != want {
			t.Errorf("%s is read as %+v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "10", "-1GB", "1,5GB", "lots", "log=1GB", "in=", "10EiB"} {
		if (sizesFlag{new(worker.Sizes)}).Set(text) == nil {
			t.Errorf("%q is taken for a size", text)
		}
	}
}
