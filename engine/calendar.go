package engine

import (
	"slices"
	"time"

	"github.com/margind/margind/events"
)

const (
	settlementDays = 2
	// The delivery window is the expiry, three trading days before it and two after it.
	deliveryDaysBefore = 3
	deliveryDaysAfter  = 2
)

// calendar is the exchange's holidays, in order.
type calendar []events.Date

func (c calendar) isTradingDay(day events.Date) bool {
	if weekday := day.Time().Weekday(); weekday == time.Saturday || weekday == time.Sunday {
		return false
	}
	_, isHoliday := slices.BinarySearch(c, day)
	return !isHoliday
}

// shift returns the nth trading day after day or, for a negative n, before it.
func (c calendar) shift(day events.Date, n int) events.Date {
	step := events.Date(1)
	if n < 0 {
		step, n = -1, -n
	}
	for n > 0 {
		if day += step; c.isTradingDay(day) {
			n--
		}
	}
	return day
}

func (c calendar) inDeliveryWindow(day, expiry events.Date) bool {
	return c.shift(expiry, -deliveryDaysBefore) <= day && day <= c.shift(expiry, deliveryDaysAfter)
}

// yearsOn returns the same date so many years later. 29 February becomes the 28th where it must.
func yearsOn(day events.Date, years int) events.Date {
	year, month, date := day.Time().Date()
	return min(events.NewDate(year+years, month, date), events.NewDate(year+years, month+1, 0))
}

func (e *Engine) changeCalendar(in *events.CalendarChanged) {
	e.calendar = slices.Sorted(slices.Values(in.Holidays))
	for _, p := range e.products {
		if p.terms.delivers {
			e.touch(p)
		}
	}
}
