package market

import (
	"slices"

	"github.com/margind/margind/engine/internal/codec"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// unsettledDays is a run of business days whose rolls could not settle a product, as it had no contract size or no rate.
type unsettledDays struct {
	// first is the run's first day, and next is the business day after its last.
	first, next events.Date
}

// noteUnsettled ends a day for a product. The business date is already the new one, and the terms still the old.
func (s *State) noteUnsettled(p *Product, ended events.Date) {
	isOutOfReach := func(days unsettledDays) bool { return days.next != ended && rules.IsPastGrace(days.next, s.Date) }
	p.unsettled = slices.DeleteFunc(slices.Clone(p.unsettled), isOutOfReach)
	if !s.Rules.SettlesSafely || !p.Terms.IsDerivative || !p.Terms.PointValue.IsZero() {
		return
	}
	if last := len(p.unsettled) - 1; last >= 0 && p.unsettled[last].next == ended {
		p.unsettled[last].next = s.Date
		return
	}
	p.unsettled = append(p.unsettled, unsettledDays{first: ended, next: s.Date})
}

// FirstSettledOn returns the day whose roll was the first to settle a trade that was booked on a given day, if one has.
// It holds for a trade that needs no closing price: one in an option, or in a future whose price is fixed.
func (s *State) FirstSettledOn(c Contract, booked events.Date) (day events.Date, isSettled bool) {
	p := s.products[c.Product]
	if p.IsListed() && s.TermsOf(c).PointValue.IsZero() { // one family may lack a rate that the others have
		return 0, false
	}
	day = booked
	for _, days := range p.unsettled {
		if days.first <= day && day < days.next {
			day = days.next
		}
	}
	return day, day < s.Date
}

// codeUnsettled writes nothing for a product that every recent roll has settled, and so must end its group.
func codeUnsettled(c *codec.Codec, p *Product) {
	if !c.HasMore() || !c.Reading() && len(p.unsettled) == 0 {
		return
	}
	codec.Slice(c, &p.unsettled, func(c *codec.Codec, days *unsettledDays) {
		codec.Int(c, &days.first)
		codec.Int(c, &days.next)
	})
}
