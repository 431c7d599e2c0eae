package engine

import (
	"strconv"
	"time"
	_ "time/tzdata" // for machines and images with no zone files

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

var budapest = func() *time.Location {
	zone, err := time.LoadLocation("Europe/Budapest")
	if err != nil {
		panic(err) // the zone is embedded above
	}
	return zone
}()

// policy says when calls are made, and when they fall due.
type policy struct {
	threshold, minimumChange exact.Num
	intradayMinutes          int
	morning                  events.TimeOfDay
}

var defaultPolicy = policy{intradayMinutes: 15, morning: 8*60 + 50}

func (e *Engine) changePolicy(in *events.PolicyChanged) {
	if in.Threshold != nil {
		e.policy.threshold = exact.From(*in.Threshold)
	}
	if in.MinimumChange != nil {
		e.policy.minimumChange = exact.From(*in.MinimumChange)
	}
	if in.IntradayMinutes != nil {
		e.policy.intradayMinutes = *in.IntradayMinutes
	}
	if in.MorningTime != nil {
		e.policy.morning = *in.MorningTime
	}
	if in.Threshold != nil || in.MinimumChange != nil {
		e.affectAll()
	}
}

// call is an account's latest call.
type call struct {
	// amount is the last one published. The call is open while it is not 0.
	amount           exact.Num
	number, revision int
	due              moment
}

func (c *call) isOpen() bool { return !c.amount.IsZero() }

func (a *account) callID() events.CallID {
	return events.CallID(string(a.id) + "-" + strconv.Itoa(a.call.number))
}

// reviewCall raises, updates or clears the account's call, if its shortfall asks for that.
func (e *Engine) reviewCall(a *account) {
	c, shortfall := &a.call, a.shortfall()
	change := shortfall.Sub(c.amount)
	var eventType events.Type
	switch {
	case change.IsZero():
		return
	case !c.isOpen() && shortfall.Cmp(e.policy.threshold) > 0:
		eventType = events.TypeCallRaised
		*c = call{number: c.number + 1, due: momentOf(e.deadline())}
		e.openCalls++
	case c.isOpen() && shortfall.IsZero():
		eventType = events.TypeCallCleared
		e.openCalls--
	case c.isOpen() && change.Abs().Cmp(e.policy.minimumChange) >= 0:
		eventType = events.TypeCallUpdated
	default:
		return
	}
	c.amount, e.calledHUF = shortfall, e.calledHUF.Add(change)
	c.revision++

	id, figures, notes := a.callID(), a.figures(), e.notesOf(a)
	out := &events.Call{
		OutputHeader: e.header(eventType, string(id)+".r"+strconv.Itoa(c.revision), a.id),
		CallID:       id, Revision: c.revision, Amount: figures.Shortfall, DueAt: c.due.time(),
		Currency: events.HUF, BusinessDate: e.businessDate, Figures: figures,
		ParameterIDs: notes.parameterIDs, Warnings: notes.warnings,
	}
	if eventType == events.TypeCallUpdated && change.Sign() > 0 {
		out.Increase, out.IncreaseDueAt = new(change.Decimal()), e.deadline()
	}
	e.outputs = append(e.outputs, out)
}

// deadline is when an amount that the current input calls for falls due.
func (e *Engine) deadline() time.Time {
	due := e.cause.time.Add(time.Duration(e.policy.intradayMinutes) * time.Minute)
	if e.cause.roll != nil {
		year, month, day := e.businessDate.Time().Date()
		if morning := time.Date(year, month, day, 0, int(e.policy.morning), 0, 0, budapest); morning.After(due) {
			return morning.UTC()
		}
	}
	return due
}
