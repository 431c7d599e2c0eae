package engine_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// logOfSecondEdition is a random log that ends in edition 2.
func logOfSecondEdition(seed uint64) []events.Input {
	last := &events.RulesAdopted{Header: events.Header{ID: "adoption", Time: firstDay.Time()}, Edition: events.Edition2}
	return append(randomLog(seed, 150), last)
}

func voidOf(id events.ID, e *engine.Engine) *events.EventVoided {
	return &events.EventVoided{Header: events.Header{ID: "void " + id, Time: e.Status().Time}, EventID: id}
}

func checkUniqueIDs(outputs []events.Output) error {
	seen := map[events.ID]bool{}
	for _, out := range outputs {
		if seen[out.Head().ID] {
			return fmt.Errorf("two outputs have the id %s", out.Head().ID)
		}
		seen[out.Head().ID] = true
	}
	return nil
}

// figuresWithoutDebt leaves out of each account's margins what it owes after a void.
func figuresWithoutDebt(e *engine.Engine) (figures [][3]decimal.Decimal) {
	for _, id := range []events.AccountID{"A", "B", "C", "D"} {
		x := explain(e, id)
		if x.Debt != nil {
			x.VariationMargin = x.VariationMargin.Sub(*x.Debt)
		}
		figures = append(figures, [3]decimal.Decimal{x.InitialMargin, x.VariationMargin, x.Collateral})
	}
	return figures
}

// A withdrawal's answer stands after a void, so these logs have none. The reference model and the stories cover them.
func TestVoidGivesTheBookOfTheLogWithoutTheEvent(t *testing.T) {
	accepted := 0
	eachLog(t, 60, logOfSecondEdition, func(log []events.Input, random *rand.Rand) error {
		log = slices.DeleteFunc(withoutVoids(log), func(in events.Input) bool {
			return in.Type() == events.TypeWithdrawalRequested || in.Type() == events.TypeLogArchived
		})
		marketEvents := eventsFor("", log)
		if len(marketEvents) == 0 {
			return nil
		}
		e := resume(engine.New(), nil)
		outputs := play(e, log)
		outputs = append(outputs, e.Apply(voidOf(marketEvents[random.IntN(len(marketEvents))].Head().ID, e.Engine))...)
		if len(e.Voids()) == 0 {
			return nil
		}
		accepted++
		at := int(e.Voids()[0].TargetSequence) - 1
		isCopy := func(in events.Input) bool { return in == log[at] }
		without := slices.Concat(log[:at], slices.DeleteFunc(slices.Clone(log[at:]), isCopy))
		return errors.Join(
			differ("figures", figuresWithoutDebt(e.Engine), figuresWithoutDebt(after(without))),
			differ("totals", totals(e.Engine, outputs), totalsOf(without)),
			checkUniqueIDs(outputs),
		)
	})
	if accepted == 0 {
		t.Error("no void was accepted")
	}
}

// Few kinds of event and many voids make days end again and again.
func TestNoIDIsUsedTwiceHoweverDaysAreUndone(t *testing.T) {
	logOf := func(seed uint64) []events.Input {
		c := newClearing(seed, firstDay+81)
		c.put(&events.CollateralMoved{Account: "A", Amount: dec("1")})
		for range 30 {
			if c.chance(45) {
				c.put(&events.EventVoided{EventID: pick(&c.generator, c.log[max(4, len(c.log)-5)-1:]...).Head().ID})
			} else {
				c.put(&events.DayStarted{BusinessDate: c.day(1, 4)})
			}
		}
		return c.log
	}
	eachLog(t, 100, logOf, func(log []events.Input, _ *rand.Rand) error { return checkUniqueIDs(play(newRecording(), log)) })
}

func TestVoidIsTheSameFromAnyStart(t *testing.T) {
	eachLog(t, 40, logOfSecondEdition, func(log []events.Input, random *rand.Rand) error {
		whole, h := newRecording(), resume(engine.New(), nil)
		// dayStarts are the sequences of the last day.started of each date: the places at which a log can be trimmed.
		dayStarts := map[events.Date]uint64{}
		for _, in := range log {
			before := h.Status().BusinessDate
			if err := differ("outputs of "+string(in.Head().ID), h.Apply(in), whole.Apply(in)); err != nil {
				return err
			}
			status, sequence := h.Status(), uint64(len(h.log))
			startsDay := in.Type() == events.TypeDayStarted && status.BusinessDate != before
			if startsDay {
				dayStarts[status.BusinessDate] = sequence
			}
			if startsDay || random.IntN(10) == 0 {
				h.starts[sequence] = snapshotOf(t, h.Engine)
			}
			if cut := dayStarts[status.ArchivedBefore]; !isSpannedByVoid(h.Engine, cut) {
				maps.DeleteFunc(h.starts, func(start uint64, _ []byte) bool { return start < cut })
			}
		}
		return differ("digest", h.Digest(), whole.Digest())
	})
}

func isSpannedByVoid(e *engine.Engine, sequence uint64) bool {
	return slices.ContainsFunc(e.Voids(), func(v engine.Voided) bool { return v.TargetSequence <= sequence && sequence < v.Sequence })
}

func TestAdoptionIsTheSameFromASnapshotOfEdition1(t *testing.T) {
	logOf := func(seed uint64) []events.Input { return randomLog(5*seed+3, 150) }
	eachLog(t, 25, logOf, func(log []events.Input, _ *rand.Rand) error {
		at := slices.IndexFunc(log, func(in events.Input) bool { return in.Type() == events.TypeRulesAdopted })
		if at < 0 {
			return nil
		}
		return goesOnAlike(snapshotOf(t, after(log[:at])), log[:at], log[at:])
	})
}
