package render

import (
	"cmp"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// House is the currency of the amounts that are shown, and the zone of the times.
type House struct {
	Currency events.Currency
	TimeZone events.TimeZone
}

// HouseOf returns a book's.
func HouseOf(status engine.Status) House { return House{status.Currency, status.TimeZone}.OrDefault() }

// OrDefault fills in what a worker of the first release does not say.
func (h House) OrDefault() House {
	return House{cmp.Or(h.Currency, events.DefaultCurrency), cmp.Or(h.TimeZone, events.DefaultTimeZone)}
}
