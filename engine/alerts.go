package engine

import (
	"fmt"
	"strconv"
	"time"

	"github.com/margind/margind/events"
)

// cause is the input being applied.
type cause struct {
	events.Cause
	time          time.Time
	mayFreeTrades bool
	roll          *roll // set if the input starts a new day
}

// moment is a time that a snapshot can hold. The zero moment is the Unix epoch.
type moment struct{ seconds, nanos int64 }

func momentOf(t time.Time) moment { return moment{t.Unix(), int64(t.Nanosecond())} }
func (m moment) time() time.Time  { return time.Unix(m.seconds, m.nanos).UTC() }

// refusal says why an event is rejected, or why a trade must wait.
type refusal struct {
	reason  events.Reason
	message string
}

func refuse(reason events.Reason, format string, args ...any) *refusal {
	return &refusal{reason, fmt.Sprintf(format, args...)}
}

// header starts an output of the input being applied.
func (e *Engine) header(eventType events.Type, id string, account events.AccountID) events.OutputHeader {
	return events.OutputHeader{Type: eventType, ID: events.ID(id), Time: e.cause.time, Cause: e.cause.Cause, Account: account}
}

func (e *Engine) reject(in events.Input, why *refusal) {
	e.alert(events.TypeEventRejected, events.AccountOf(in), why).Payload = events.Excerpt(in)
}

// alert numbers each account's alerts on their own, so that an ID does not depend on other accounts' events.
func (e *Engine) alert(eventType events.Type, account events.AccountID, why *refusal) *events.Alert {
	e.alertCounts[account]++
	id := "alert." + strconv.FormatUint(e.alertCounts[account], 10)
	if account != "" {
		id = string(account) + "." + id
	}
	alert := &events.Alert{OutputHeader: e.header(eventType, id, account), Reason: why.reason, Message: why.message}
	e.outputs = append(e.outputs, alert)
	return alert
}
