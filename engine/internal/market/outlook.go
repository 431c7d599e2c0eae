package market

import "github.com/margind/margind/events"

// NextSettlement is the default settlement date of a cash trade of the business day.
func (s *State) NextSettlement(v *Venue) events.Date {
	return s.Calendar.Shift(s.Date, v.settlementDays())
}

// DropPending forgets the parameter changes, risk files and adjustments that wait for their date. It is for a fork.
func (s *State) DropPending() {
	s.pendingAdjustments = nil
	for name, v := range s.venues {
		if len(v.pending) > 0 || len(v.pendingFiles) > 0 {
			own := s.editVenue(name)
			own.pending = nil
			own.pendingFiles = nil
		}
	}
}
