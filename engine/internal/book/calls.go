package book

import (
	"strconv"
	"strings"
	"time"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Call is an account's latest call.
type Call struct {
	// Amount is the last one published. The call is open while it is not 0.
	Amount           exact.Num
	Number, Revision int
	Due              rules.Moment
}

// IsOpen reports whether the call still asks for something.
func (c *Call) IsOpen() bool { return !c.Amount.IsZero() }

// Call returns the account's latest call.
func (a *Account) Call() *Call { return &a.call }

// CallID names the account's latest call.
func (a *Account) CallID() events.CallID {
	return events.CallID(string(a.id) + "-" + strconv.Itoa(a.call.Number))
}

// reviewCall raises, updates or clears the account's call, if its shortfall asks for that.
func (b *Book) reviewCall(a *Account, r *report) {
	c, policy := &a.call, &b.market.Policy
	shortfall := a.spare().Neg().AtLeastZero()
	change := shortfall.Sub(c.Amount)
	var eventType events.Type
	switch {
	case change.IsZero():
		return
	case !c.IsOpen() && shortfall.Cmp(policy.Threshold) > 0:
		eventType = events.TypeCallRaised
		*c = Call{Number: c.Number + 1, Due: rules.MomentOf(b.deadline())}
		r.totals.OpenCalls++
	case c.IsOpen() && shortfall.IsZero():
		eventType = events.TypeCallCleared
		r.totals.OpenCalls--
	case c.IsOpen() && change.Abs().Cmp(policy.MinimumChange) >= 0:
		eventType = events.TypeCallUpdated
	default:
		return
	}
	c.Amount = shortfall
	c.Revision++
	r.totals.Called = r.totals.Called.Add(change)

	out := b.describeCall(a, eventType)
	if eventType == events.TypeCallUpdated && change.Sign() > 0 {
		out.Increase = new(change.Decimal())
		out.IncreaseDueAt = b.deadline()
	}
	r.outputs = append(r.outputs, out)
}

func (b *Book) describeCall(a *Account, eventType events.Type) *events.Call {
	c := &a.call
	id := string(a.id) + "-" + strconv.Itoa(c.Number) + ".r" + strconv.Itoa(c.Revision)
	figures := a.Figures()
	return &events.Call{
		OutputHeader: b.input.cause.Header(eventType, id, a.id),
		CallID:       events.CallID(id[:strings.LastIndexByte(id, '.')]),
		Revision:     c.Revision,
		Amount:       figures.Shortfall,
		DueAt:        c.Due.Time(),
		Currency:     b.market.Rules.Currency,
		BusinessDate: b.market.Date,
		Figures:      figures,
		ParameterIDs: b.notesOf(a).parameterIDs,
		Warnings:     b.Warnings(a),
	}
}

func (b *Book) deadline() time.Time { return b.market.Deadline(&b.input.cause, b.input.roll != nil) }
