package locale

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// Date holds what a text means in each order of day, month and year. A reading is
// zero if the text is no date in that order. A text that shows its order has three equal ones.
type Date struct {
	DayFirst, MonthFirst, YearFirst events.Date
	// Separator is the first one of a date that does not show its order.
	Separator byte
}

func sure(day events.Date) Date { return Date{DayFirst: day, MonthFirst: day, YearFirst: day} }

var (
	datePart   = regexp.MustCompile(`^(\d{1,4}|\pL{3,12})(?:st|nd|rd|th)?([-./, ]+)(\d{1,2}|\pL{3,12})(?:st|nd|rd|th)?[-./, ]+(\d{1,4})(?:st|nd|rd|th|\.)?$`)
	serialDate = regexp.MustCompile(`^(\d{5})(?:[.,]0+)?$`)
	monthNames = [][]string{
		strings.Fields("january february march april may june july august september october november december"),
		strings.Fields("januar februar marcius aprilis majus junius julius augusztus szeptember oktober november december"),
	}
)

// ReadDate reads a date in digits or with the month's name, or Excel's count of days.
func ReadDate(text string, from1904 bool) Date {
	if day, err := events.ParseDate(text); err == nil {
		return sure(day)
	}
	if len(text) == len("20220225") && Digits(text) {
		return sure(makeDate(text[:4], text[4:6], text[6:]))
	}
	if parts := serialDate.FindStringSubmatch(text); parts != nil {
		days, _ := strconv.Atoi(parts[1])
		if from1904 {
			return sure(events.NewDate(1904, time.January, 1+days))
		}
		return sure(events.NewDate(1899, time.December, 30+days))
	}
	parts := datePart.FindStringSubmatch(text)
	if parts == nil {
		return Date{}
	}
	switch a, b, c := parts[1], parts[3], parts[4]; {
	case !Digits(a):
		return sure(makeDate(c, a, b))
	case len(a) > 2:
		return sure(makeDate(a, b, c))
	case !Digits(b) && (len(c) > 2 || parts[2][0] != '.'):
		return sure(makeDate(c, b, a))
	default:
		return Date{DayFirst: makeDate(c, b, a), MonthFirst: makeDate(c, a, b), YearFirst: makeDate(a, b, c), Separator: parts[2][0]}
	}
}

// makeDate takes a year of two digits to be in this century.
func makeDate(year, month, day string) events.Date {
	if len(year) == 2 {
		year = "20" + year
	}
	if !Digits(month) {
		month = strconv.Itoa(monthNumber(events.Fold(month)))
	}
	pad := func(digits string) string { return "-" + strings.Repeat("0", max(0, 2-len(digits))) + digits }
	date, _ := events.ParseDate(year + pad(month) + pad(day)) // zero if there is no such day
	return date
}

func monthNumber(start string) int {
	for _, names := range monthNames {
		for i, name := range names {
			if strings.HasPrefix(name, start) {
				return i + 1
			}
		}
	}
	return 0
}

// Clock is the time of day in a cell.
type Clock struct {
	SinceMidnight time.Duration
	// Zone is nil if the text names none.
	Zone *time.Location
}

var (
	clockPart  = regexp.MustCompile(`(?i)(?:^|[ T]|, )(\d{1,2}):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,9}))?)? ?([ap]m)? ?(Z|UTC|GMT|CES?T|[-+][01]\d(?::?[0-5]\d)?)?$`)
	serialTime = regexp.MustCompile(`^(\d{5}|0)[.,](\d{1,20})$`)
)

// CutClock cuts the time of day off the end of a text, and returns the rest. The clock is nil if there is none.
func CutClock(text string) (date string, clock *Clock) {
	if parts := serialTime.FindStringSubmatch(text); parts != nil {
		seconds := decimal.RequireFromString("0." + parts[2]).Mul(decimal.NewFromInt(24 * 60 * 60)).Round(0).IntPart()
		return strings.TrimPrefix(parts[1], "0"), &Clock{SinceMidnight: time.Duration(seconds) * time.Second}
	}
	if !strings.Contains(text, ":") {
		return text, nil
	}
	parts := clockPart.FindStringSubmatch(text)
	if parts == nil {
		return text, nil
	}
	hour, _ := strconv.Atoi(parts[1])
	if hour > 23 || parts[5] != "" && hour > 12 {
		return text, nil
	}
	if parts[5] != "" {
		hour %= 12
		if strings.EqualFold(parts[5], "pm") {
			hour += 12
		}
	}
	rest, _ := time.ParseDuration(parts[2] + "m0" + parts[3] + "." + parts[4] + "s")
	return strings.TrimSpace(strings.TrimSuffix(text, parts[0])), &Clock{time.Duration(hour)*time.Hour + rest, zone(strings.ToUpper(parts[6]))}
}

func zone(name string) *time.Location {
	switch name {
	case "":
		return nil
	case "Z", "UTC", "GMT":
		return time.UTC
	case "CET":
		name = "+01"
	case "CEST":
		name = "+02"
	}
	offset, _ := time.ParseDuration(name[:3] + "h0" + strings.TrimPrefix(name[3:], ":") + "m")
	return time.FixedZone(name, int(offset.Seconds()))
}
