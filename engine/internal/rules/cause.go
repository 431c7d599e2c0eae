package rules

import (
	"fmt"
	"time"

	"github.com/margind/margind/engine/internal/codec"
	"github.com/margind/margind/events"
)

// Moment is a time that a snapshot can hold. The zero Moment is the Unix epoch.
type Moment struct{ seconds, nanos int64 }

// MomentOf returns t.
func MomentOf(t time.Time) Moment { return Moment{t.Unix(), int64(t.Nanosecond())} }

// Time returns m, in UTC.
func (m Moment) Time() time.Time { return time.Unix(m.seconds, m.nanos).UTC() }

// Before reports whether m is earlier than n.
func (m Moment) Before(n Moment) bool {
	return m.seconds < n.seconds || m.seconds == n.seconds && m.nanos < n.nanos
}

// CodeMoment reads or writes a moment.
func CodeMoment(c *codec.Codec, m *Moment) {
	codec.Int(c, &m.seconds)
	codec.Int(c, &m.nanos)
}

// Cause is the input being applied.
type Cause struct {
	events.Cause
	Time time.Time
	// Date is that of Time in the house's zone. Edition 1 has no use for it, and leaves it 0.
	Date events.Date
	// IsFarAhead is set if Date is so far past the business date that Time is not believed.
	IsFarAhead bool
}

// Header starts an output of the input.
func (c *Cause) Header(eventType events.Type, id string, account events.AccountID) events.OutputHeader {
	return events.OutputHeader{Type: eventType, ID: events.ID(id), Time: c.Time, Cause: c.Cause, Account: account}
}

// FutureTime is the doubt about a time that is not believed.
func (c *Cause) FutureTime(businessDate events.Date) string {
	return fmt.Sprintf("time %s is more than %d days past the business date %s, so the event counts as of that date; check the publisher's clock",
		c.Time.Format(time.RFC3339), GraceDays, businessDate)
}
