package market

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Policy says when calls are made, when they fall due, and which prices are doubted.
type Policy struct {
	Threshold, MinimumChange exact.Num
	IntradayMinutes          int
	Morning                  events.TimeOfDay
	// PriceBand is in price ranges.
	PriceBand exact.Num
}

var defaultPolicy = Policy{IntradayMinutes: 15, Morning: 8*60 + 50, PriceBand: exact.Int(3)}

// ChangePolicy sets the fields that the event carries.
func (s *State) ChangePolicy(in *events.PolicyChanged) {
	if in.Threshold != nil {
		s.Policy.Threshold = exact.From(*in.Threshold)
		s.change.AffectsAll = true
	}
	if in.MinimumChange != nil {
		s.Policy.MinimumChange = exact.From(*in.MinimumChange)
		s.change.AffectsAll = true
	}
	if in.IntradayMinutes != nil {
		s.Policy.IntradayMinutes = *in.IntradayMinutes
	}
	if in.MorningTime != nil {
		s.Policy.Morning = *in.MorningTime
	}
	if in.PriceBand != nil {
		s.Policy.PriceBand = exact.From(*in.PriceBand)
	}
}

// Configure sets the house's currency and time zone.
func (s *State) Configure(in *events.HouseConfigured) *rules.Refusal {
	if in.Currency == s.Rules.Currency && in.TimeZone == s.Rules.TimeZone {
		return nil
	}
	if s.Date != 0 {
		return rules.Refuse(events.Invalid, "currency and time_zone are %s and %s, but days have already run in %s and %s; "+
			"configure the house before the first day.started, on a new log", in.Currency, in.TimeZone, s.Rules.Currency, s.Rules.TimeZone)
	}
	for _, v := range s.Venues() {
		if v.HasRiskFiles() && in.Currency != s.Rules.Currency {
			return rules.Refuse(events.Invalid, "currency is %s, but %q has a risk file in %s; void that first", in.Currency, v.Name, s.Rules.Currency)
		}
	}
	s.Rules.House = rules.NewHouse(in.Currency, in.TimeZone)
	s.touchAll()
	s.refreshAll()
	return nil
}

// Adopt puts the log under a later edition. What the earlier one did not keep starts now:
// the prices held count as today's with no time, and the day as started at midnight.
func (s *State) Adopt(in *events.RulesAdopted) *rules.Refusal {
	switch {
	case in.Edition < s.Rules.Edition:
		return rules.Refuse(events.Invalid, "edition is %d, but the log is already under edition %d, and cannot go back", in.Edition, s.Rules.Edition)
	case in.Edition > events.LatestEdition:
		return rules.Refuse(events.Invalid, "edition is %d, which is not one that the workers know; adopt an edition with 'margind upgrade'", in.Edition)
	case in.Edition == s.Rules.Edition:
		return nil
	}
	s.Rules = rules.Of(in.Edition, s.Rules.House)
	if s.Date != 0 {
		s.day.start = rules.MomentOf(s.Rules.At(s.Date, 0))
	}
	s.touchAll()
	s.redate(func(Dating) Dating { return Dating{Date: s.Date} })
	for _, p := range s.products {
		p.contractSize = exact.Given(p.row.value.ContractSize, 0)
	}
	return nil
}
