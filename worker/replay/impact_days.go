package replay

import (
	"maps"
	"slices"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/past"
)

// A weighing follows the business days as the log starts them. Whether a day.started counts shows only
// later: the engine may reject it, a void may undo it, and a void of another may let it count after all.

// startDay comes before the engines have the event.
func (w *weighing) startDay(in *events.DayStarted, sequence uint64) error {
	if w.From == 0 || sequence <= w.unchanged || in.BusinessDate < w.From {
		return nil
	}
	w.starts[in.ID] = in.BusinessDate
	switch {
	case in.BusinessDate <= w.before.Status().BusinessDate:
	case w.after == nil:
		return w.fork(in.BusinessDate)
	default:
		w.closeDay()
	}
	return nil
}

// followVoid takes back what was made of an event, if a run has just voided it in the log as it is.
func (w *weighing) followVoid(run past.Run) error {
	if _, isVoid := run.Inputs[0].(*events.EventVoided); !isVoid {
		return nil
	}
	voids := w.before.Voids()
	if len(voids) == 0 || voids[len(voids)-1].Sequence != run.First {
		return nil
	}
	target := voids[len(voids)-1].Target
	for _, changes := range w.logged {
		delete(changes, target)
	}
	voided, isStart := w.starts[target]
	if !isStart {
		return nil
	}
	delete(w.starts, target)
	dates := slices.Sorted(maps.Values(w.starts))
	w.Days = slices.DeleteFunc(w.Days, func(day Day) bool { return day.BusinessDate == voided && !slices.Contains(dates, voided) })
	if voided != w.effective || len(dates) == 0 {
		return nil
	}
	// The world with the change is about to be rebuilt, and its first day is now another.
	return w.suppose(dates[0])
}

// dropFork is for a log that turns out not to have reached From.
func (w *weighing) dropFork() {
	w.after = nil
	w.Days = nil
	clear(w.raised)
	clear(w.starts)
}

// closeDay may come twice for one day, if the day.started that seemed to end it is rejected or voided.
func (w *weighing) closeDay() {
	accounts := []events.AccountID{w.Account}
	if w.Account == "" {
		accounts = w.after.AccountIDs()
		for _, id := range w.before.AccountIDs() {
			if _, ok := w.after.Account(id); !ok {
				accounts = append(accounts, id)
			}
		}
	}
	day := compare(w.before, w.after, accounts, w.raised)
	for last := len(w.Days) - 1; last >= 0 && w.Days[last].BusinessDate >= day.BusinessDate; last-- {
		day.RaisedCalls = day.RaisedCalls.plus(w.Days[last].RaisedCalls)
		w.Days = w.Days[:last]
	}
	w.Days = append(w.Days, day)
	clear(w.raised)
}
