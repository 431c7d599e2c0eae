package main

import (
	"iter"
	"maps"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
)

// calcLog is all that calc applies: the files' events, and those that its flags stand for. It is also the
// [engine.History] of a void, for which it reads the files again, so a run with no void keeps nothing for one.
type calcLog struct {
	files iter.Seq2[eventfile.Record, error]
	// opening holds the events of --date and --params.
	opening []eventfile.Record
	risk    riskSetup
	start   engine.Options
}

// records puts the opening after any adoption and house.configured that the files begin with, since those must come first.
func (l *calcLog) records(yield func(eventfile.Record, error) bool) {
	risk := l.risk
	risk.otherMarkets = maps.Clone(risk.otherMarkets)
	opening := l.opening
	open := func() bool {
		for _, record := range opening {
			if !yield(record, nil) {
				return false
			}
		}
		opening = nil
		return true
	}
	for record, err := range risk.around(l.files) {
		if len(opening) > 0 && err == nil && !setsHouseRules(record.Input) && !open() {
			return
		}
		if !yield(record, err) || err != nil {
			return
		}
	}
	open()
}

func setsHouseRules(in events.Input) bool {
	switch in.(type) {
	case *events.RulesAdopted, *events.HouseConfigured:
		return true
	}
	return false
}

func (*calcLog) Starts() ([]uint64, error) { return []uint64{0}, nil }

func (l *calcLog) EngineAt(uint64) (*engine.Engine, error) { return engine.NewWith(l.start), nil }

func (l *calcLog) Inputs(after, last uint64, _ bool) iter.Seq2[engine.Logged, error] {
	return func(yield func(engine.Logged, error) bool) {
		if last <= after {
			return
		}
		var sequence uint64
		for record, err := range l.records {
			sequence++
			if sequence <= after && err == nil {
				continue
			}
			if !yield(engine.Logged{Sequence: sequence, Input: record.Input}, err) || sequence == last {
				return
			}
		}
	}
}
