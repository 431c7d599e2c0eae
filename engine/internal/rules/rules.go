// Package rules holds what differs between editions and between clearing houses, and the
// few words that every room of the engine uses: a moment, a cause, a refusal and a doubt.
package rules

import (
	"time"

	"github.com/margind/margind/events"
)

// Rules are those that a log runs under. Edition 1 has every switch off.
type Rules struct {
	Edition events.Edition
	House

	// RaisesDoubts tells ops of data that was applied, but that someone should look at.
	RaisesDoubts bool
	// JudgesTime holds each event's time against the business day. See [Cause].
	JudgesTime bool
	// DatesPrices keeps a contract's price, volatility and risk array apart, each with its own time.
	DatesPrices bool
	// SettlesSafely moves money only on the day's price or a final one, and keeps a derivative until it has.
	SettlesSafely bool
	// SettlesCashOnTradingDays keeps a cash position whose settlement date is a holiday until the next trading day.
	SettlesCashOnTradingDays bool
	// RemembersChangesForGood never forgets the ID of a market event that is not a price or a valuation.
	RemembersChangesForGood bool
	// ChargesUnvaluedWorth adds what is known of its worth to a short option that no model can value.
	ChargesUnvaluedWorth bool
	// UsesExerciseBoundary values American options by their exercise boundary, and not on a tree.
	UsesExerciseBoundary bool
}

// Of returns an edition's rules for a house.
func Of(edition events.Edition, house House) Rules {
	fromSecond := edition >= events.Edition2
	return Rules{
		Edition:                  edition,
		House:                    house,
		RaisesDoubts:             fromSecond,
		JudgesTime:               fromSecond,
		DatesPrices:              fromSecond,
		SettlesSafely:            fromSecond,
		SettlesCashOnTradingDays: fromSecond,
		RemembersChangesForGood:  fromSecond,
		ChargesUnvaluedWorth:     fromSecond,
		UsesExerciseBoundary:     fromSecond,
	}
}

// GraceDays is how far an event may lie from the business date: how long an ID is remembered, how late
// a trade in an expired contract or an adjustment may come, and how far ahead a time is believed.
const GraceDays = 7

// IsPastGrace reports whether the business date is more than [GraceDays] after a day.
func IsPastGrace(day, businessDate events.Date) bool { return businessDate > day+GraceDays }

// House is a clearing house's currency and time zone.
type House struct {
	Currency events.Currency
	TimeZone events.TimeZone
	location *time.Location
}

// NewHouse returns a house. The zone must be one that the decoder accepts.
func NewHouse(currency events.Currency, zone events.TimeZone) House {
	return House{Currency: currency, TimeZone: zone, location: zone.Location()}
}

// DefaultHouse is the house of a log that has not configured one.
func DefaultHouse() House { return NewHouse(events.DefaultCurrency, events.DefaultTimeZone) }

// Cash is the collateral that counts in full.
func (h House) Cash() events.Asset { return events.Asset(h.Currency) }

// DateOf returns the date of t in the house's zone.
func (h House) DateOf(t time.Time) events.Date { return events.NewDate(t.In(h.location).Date()) }

// At returns the moment at which the house's clocks show a time on a day.
func (h House) At(day events.Date, clock events.TimeOfDay) time.Time {
	year, month, date := day.Time().Date()
	return time.Date(year, month, date, 0, int(clock), 0, 0, h.location).UTC()
}
