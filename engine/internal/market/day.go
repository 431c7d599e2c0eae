package market

import (
	"maps"
	"slices"
	"time"

	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// maxDaysAhead is how many trading days a day.started may look past its own date.
const maxDaysAhead = 5

// day is what is known of the business day beside its date.
type day struct {
	// start is the time of its day.started, or midnight if that is unknown or not believed.
	start rules.Moment
	// ended is the date that its day.started ended, or 0.
	ended events.Date

	// Derived by deriveDay.
	previous               events.Date // the trading day before it
	midnight, nextMidnight int64       // in Unix seconds
}

func (s *State) deriveDay() {
	if s.Date == 0 {
		return
	}
	s.day.previous = s.Calendar.Shift(s.Date, -1)
	s.day.midnight = s.Rules.At(s.Date, 0).Unix()
	s.day.nextMidnight = s.Rules.At(s.Date+1, 0).Unix()
}

// DateOf returns the date of t in the house's zone.
func (s *State) DateOf(t time.Time) events.Date {
	// Where the clocks change at midnight, the first and the last hour need a closer look.
	const hour = 3600
	if seconds := t.Unix(); s.day.midnight+hour <= seconds && seconds < s.day.nextMidnight-hour {
		return s.Date
	}
	return s.Rules.DateOf(t)
}

// CauseOf describes an input, and judges its time.
func (s *State) CauseOf(in events.Input) rules.Cause {
	head := in.Head()
	cause := rules.Cause{Cause: events.Cause{ID: head.ID, Type: in.Type()}, Time: head.Time.UTC()}
	if cause.Time.IsZero() {
		cause.Time = s.lastTime.Time()
	}
	if !s.Rules.JudgesTime {
		return cause
	}
	today := s.Date
	if start, ok := in.(*events.DayStarted); ok {
		today = start.BusinessDate
	}
	cause.Date = s.DateOf(cause.Time)
	cause.IsFarAhead = today != 0 && rules.IsPastGrace(today, cause.Date)
	return cause
}

// Deadline is when an amount that an input calls for falls due.
func (s *State) Deadline(cause *rules.Cause, isRoll bool) time.Time {
	from := cause.Time
	if start := s.day.start.Time(); s.Rules.JudgesTime && s.Date != 0 && (cause.IsFarAhead || from.Before(start)) {
		from = start
	}
	due := from.Add(time.Duration(s.Policy.IntradayMinutes) * time.Minute)
	if !isRoll {
		return due
	}
	if morning := s.Rules.At(s.Date, s.Policy.Morning); morning.After(due) {
		return morning
	}
	return due
}

// TradeDate returns the date on which a trade counts as done.
func (s *State) TradeDate(executed time.Time) events.Date {
	date := s.DateOf(executed)
	if rules.IsPastGrace(s.Date, date) {
		return s.Date
	}
	return date
}

// SettlementDate is the default for a cash trade. One that was done before the day started counts from its own date.
func (s *State) SettlementDate(v *Venue, executed time.Time) events.Date {
	from := s.Date
	if s.Rules.JudgesTime && rules.MomentOf(executed).Before(s.day.start) {
		from = min(from, s.DateOf(executed))
	}
	return s.Calendar.Shift(from, v.settlementDays())
}

// CheckDay refuses a day.started that would take the date back, or implausibly far on.
func (s *State) CheckDay(in *events.DayStarted, cause *rules.Cause) *rules.Refusal {
	if in.BusinessDate < s.Date {
		return rules.Refuse(events.Invalid, "business_date is %s, but %s has already started; give a later date", in.BusinessDate, s.Date)
	}
	if s.Rules.JudgesTime && in.BusinessDate > s.Date && in.BusinessDate > s.Calendar.Shift(cause.Date, maxDaysAhead) {
		return rules.Refuse(events.Invalid, "business_date is %s, more than %d trading days after the event's own date %s; mend the date or the time",
			in.BusinessDate, maxDaysAhead, cause.Date)
	}
	return nil
}

// StartDay moves the date on, and puts in force what has come due. The accounts must have been settled.
func (s *State) StartDay(in *events.DayStarted, cause *rules.Cause) {
	ended := s.Date
	s.Date = in.BusinessDate
	s.deriveDay()
	s.doubted = nil
	if s.Rules.JudgesTime {
		s.day.ended = ended
		s.day.start = rules.MomentOf(cause.Time)
	}
	if cause.IsFarAhead {
		s.day.start = rules.MomentOf(s.Rules.At(s.Date, 0))
	}

	s.touchAll()
	for _, p := range s.products {
		p.isResized = false
		s.closeQuotes(p, ended)
		s.noteUnsettled(p, ended)
	}
	if ended == 0 && s.Rules.DatesPrices {
		s.redate(func(d Dating) Dating { return d.onFirstDay(s.Date) })
	}
	s.startFiledDay()
	s.refreshAll()
	s.adjustDue()
	for _, v := range s.Venues() {
		s.checkSizes(v.products)
	}
	s.change.MayFreeTrades = true
}

// refreshAll goes by name, so that the order of doubts is fixed.
func (s *State) refreshAll() {
	for _, name := range slices.Sorted(maps.Keys(s.venues)) {
		s.refresh(s.editVenue(name))
	}
}
