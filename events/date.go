package events

import (
	"fmt"
	"time"
)

// Date is a calendar day from 1900 on, counted in days so that dates compare and
// subtract as numbers. The zero Date means "not given".
type Date int32

const (
	secondsPerDay = 24 * 60 * 60
	unixEpochDate = 25568 // makes 1900-01-01 day 1
	firstYear     = 1900
	// lastClockYear bounds times and business dates, so that a deadline or a
	// settlement date counted from one still has a four-digit year.
	lastClockYear = 9998
)

// NewDate returns the given day. As with [time.Date], values out of range carry over.
func NewDate(year int, month time.Month, day int) Date {
	return Date(time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix()/secondsPerDay + unixEpochDate)
}

// DateOf returns the UTC date of t.
func DateOf(t time.Time) Date {
	return Date((t.Unix() + unixEpochDate*secondsPerDay) / secondsPerDay)
}

// ParseDate reads a date written YYYY-MM-DD.
func ParseDate(text string) (Date, error) {
	if d, ok := parseDate([]byte(text)); ok {
		return d, nil
	}
	return 0, fmt.Errorf("%q is not a date; write a real day from %d on as YYYY-MM-DD", text, firstYear)
}

func parseDate(text []byte) (Date, bool) {
	if len(text) != len(time.DateOnly) || text[4] != '-' || text[7] != '-' {
		return 0, false
	}
	digits := 0
	for i, c := range text {
		if i == 4 || i == 7 {
			continue
		}
		if !isDigit(c) {
			return 0, false
		}
		digits = digits*10 + int(c-'0')
	}
	year := digits / 10000
	month := time.Month(digits / 100 % 100)
	day := digits % 100
	if year < firstYear || month < time.January || month > time.December || day < 1 {
		return 0, false
	}
	d := NewDate(year, month, day)
	return d, day <= 28 || d < NewDate(year, month+1, 1)
}

// Time returns the midnight, UTC, at which d starts.
func (d Date) Time() time.Time {
	return time.Unix((int64(d)-unixEpochDate)*secondsPerDay, 0).UTC()
}

// String writes d as YYYY-MM-DD, and the zero Date as "".
func (d Date) String() string {
	if d == 0 {
		return ""
	}
	return d.Time().Format(time.DateOnly)
}

// MarshalText implements [encoding.TextMarshaler].
func (d Date) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler]. Empty text is the zero Date.
func (d *Date) UnmarshalText(text []byte) (err error) {
	if len(text) == 0 {
		*d = 0
		return nil
	}
	*d, err = ParseDate(string(text))
	return err
}

// TimeOfDay is a wall-clock time in the house's zone, in minutes after midnight.
type TimeOfDay int

// String writes t as HH:MM.
func (t TimeOfDay) String() string { return fmt.Sprintf("%02d:%02d", t/60, t%60) }

// MarshalText implements [encoding.TextMarshaler].
func (t TimeOfDay) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *TimeOfDay) UnmarshalText(text []byte) error {
	clock, err := time.Parse("15:04", string(text))
	if err != nil {
		return fmt.Errorf("%q is not a time of day; write it as HH:MM, such as 08:50", text)
	}
	*t = TimeOfDay(clock.Hour()*60 + clock.Minute())
	return nil
}
