package main

import (
	"cmp"
	"time"

	"github.com/margind/margind/cmd/margind/internal/paramview"
	"github.com/margind/margind/events/riskfile"
)

// summarize prints a risk file as a table, or as lines of JSON.
func (f *changeFlags) summarize(std stdio, file *riskfile.File) error {
	if f.csv {
		return misusef("a risk file does not fit into a sheet; leave out --csv")
	}
	if f.json && !f.table {
		return paramview.WriteRiskFileJSON(std.out, file)
	}
	return paramview.WriteRiskFile(std.out, file)
}

// printParts prints the events that carry a risk file, unless a summary is asked for.
func (f *changeFlags) printParts(std stdio, file *riskfile.File) error {
	if f.table || f.csv {
		return f.summarize(std, file)
	}
	parts, err := file.Events(time.Now())
	if err != nil {
		return err
	}
	for _, part := range parts {
		part.ID = cmp.Or(f.id, part.ID)
		part.Time = cmp.Or(f.time, part.Time)
		err := printEvent(std, part)
		if err != nil {
			return err
		}
	}
	return nil
}
