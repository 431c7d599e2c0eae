package main

import (
	"fmt"
	"math"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/margind/margind/worker"
)

// sizesFlag reads the streams' size limits: a size for all of them, name=size for one, or a list of such.
type sizesFlag struct{ sizes *worker.Sizes }

func (sizesFlag) Type() string { return "sizes" }

func (f sizesFlag) String() string {
	if f.sizes == nil || *f.sizes == (worker.Sizes{}) {
		return ""
	}
	return fmt.Sprintf("in=%d,out=%d,snapshots=%d", f.sizes.Input, f.sizes.Output, f.sizes.Snapshots)
}

func (f sizesFlag) Set(text string) error {
	const leastBytes = 1_000_000
	for part := range strings.SplitSeq(text, ",") {
		name, amount, isNamed := strings.Cut(part, "=")
		if !isNamed {
			amount = part
		}
		bytes, err := humanize.ParseBytes(strings.TrimSpace(amount))
		if err != nil || bytes < leastBytes || bytes > math.MaxInt64 {
			return fmt.Errorf("%q is not a size of 1MB or more; write one such as 500MB, 1.5GB or 10GiB", amount)
		}
		size := int64(bytes)
		if !isNamed {
			*f.sizes = worker.Sizes{Input: size, Output: size, Snapshots: size}
			continue
		}
		switch strings.TrimSpace(name) {
		case "in":
			f.sizes.Input = size
		case "out":
			f.sizes.Output = size
		case "snapshots":
			f.sizes.Snapshots = size
		default:
			return fmt.Errorf("%q is not a stream; name in, out or snapshots", name)
		}
	}
	return nil
}
