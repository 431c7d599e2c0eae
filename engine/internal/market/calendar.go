package market

import (
	"slices"
	"time"

	"github.com/margind/margind/events"
)

// The delivery window is the expiry, three trading days before it and two after it.
const (
	deliveryDaysBefore = 3
	deliveryDaysAfter  = 2
)

// Calendar is the exchange's holidays, in order.
type Calendar []events.Date

func (c Calendar) isTradingDay(day events.Date) bool {
	if weekday := day.Time().Weekday(); weekday == time.Saturday || weekday == time.Sunday {
		return false
	}
	_, isHoliday := slices.BinarySearch(c, day)
	return !isHoliday
}

// Shift returns the nth trading day after day or, for a negative n, before it.
func (c Calendar) Shift(day events.Date, n int) events.Date {
	step := events.Date(1)
	if n < 0 {
		step = -1
		n = -n
	}
	for n > 0 {
		day += step
		if c.isTradingDay(day) {
			n--
		}
	}
	return day
}

// yearsOn returns the same date so many years later. 29 February becomes the 28th where it must.
func yearsOn(day events.Date, years int) events.Date {
	year, month, date := day.Time().Date()
	return min(events.NewDate(year+years, month, date), events.NewDate(year+years, month+1, 0))
}

// ChangeCalendar replaces the holidays.
func (s *State) ChangeCalendar(in *events.CalendarChanged) {
	previous := s.day.previous
	s.Calendar = slices.Sorted(slices.Values(in.Holidays))
	s.deriveDay()
	agesChanged := s.Rules.DatesPrices && s.day.previous != previous
	for _, p := range s.products {
		if p.Terms.Delivers || agesChanged {
			s.touch(p.Index)
		}
	}
}

// LastDay is a contract's last on the books if all goes well: its settlement date
// or expiry or, for a future that is delivered, the end of the delivery window.
func (s *State) LastDay(c Contract) events.Date {
	terms := &s.products[c.Product].Terms
	switch {
	case terms.Delivers && !c.IsOption():
		return s.Calendar.Shift(c.Date, deliveryDaysAfter)
	case !terms.IsDerivative && s.Rules.SettlesCashOnTradingDays:
		return s.Calendar.Shift(c.Date-1, 1)
	}
	return s.products[c.Product].dated(c.Key).Date
}

// IsOverOn reports whether a day is past a contract's last.
func (s *State) IsOverOn(c Contract, day events.Date) bool {
	return s.products[c.Product].dated(c.Key).Date < day && s.LastDay(c) < day
}

// IsOver reports whether the business date is past a contract's last day.
func (s *State) IsOver(c Contract) bool { return s.IsOverOn(c, s.Date) }

// isInDelivery holds from the start of the window until the future leaves the books.
func (s *State) isInDelivery(c Contract) bool {
	hasBegun := s.products[c.Product].Terms.Delivers && s.Calendar.Shift(c.Date, -deliveryDaysBefore) <= s.Date
	return hasBegun && (s.Rules.SettlesSafely || !s.IsOver(c))
}
