package main

import (
	"time"

	"github.com/schollz/progressbar/v3"
)

// progress returns a bar that shows only on a terminal. A total of -1 is not known.
func (std stdio) progress(total int, doing string) *progressbar.ProgressBar {
	return progressbar.NewOptions(total,
		progressbar.OptionSetWriter(std.err), progressbar.OptionSetVisibility(isTerminal(std.err)),
		progressbar.OptionSetDescription(doing), progressbar.OptionShowCount(), progressbar.OptionClearOnFinish(),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetSpinnerChangeInterval(0))
}

// logProgress follows the reading of a log, whose length is known only once it has begun.
type logProgress struct {
	std   stdio
	doing string
	bar   *progressbar.ProgressBar
}

// reach takes a last sequence of 0 for a log of unknown length. A bar that cannot be drawn is no failure.
func (p *logProgress) reach(sequence, last uint64) {
	const every = 4096
	if sequence%every != 0 {
		return
	}
	if p.bar == nil {
		total := int(last)
		if last == 0 {
			total = -1
		}
		p.bar = p.std.progress(total, p.doing)
	}
	_ = p.bar.Set(int(sequence))
}

func (p *logProgress) finish() {
	if p.bar != nil {
		_, p.bar = p.bar.Finish(), nil
	}
}
