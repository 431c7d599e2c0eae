// Package reference is a second, plain statement of the margin rules, against
// which the engine is tested. It keeps the history, works in decimals, and
// recomputes every account after every event.
//
// It shares one thing with the engine: the tree for American options, since two
// trees never agree to the fillér. That tree has tests of its own.
package reference

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"
	_ "time/tzdata" // for Budapest, wherever the tests run

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

const memoryDays = 7

// Model is the state of one log.
type Model struct {
	today      events.Date
	holidays   []events.Date
	valuations map[events.Asset]events.Valuation
	markets    map[events.Market]*market
	accounts   []*account
	seen       map[events.ID]*record

	threshold, minimumChange decimal.Decimal
	intraday                 time.Duration
	morning                  events.TimeOfDay

	// arrays holds the risk arrays worked out since the last market event.
	arrays map[contract]*riskArray

	// marketTime is the last accepted market event's. It stands in for a time that cannot be read.
	marketTime time.Time
	cause      events.Input
	outputs    []events.Output
}

// record is an accepted event.
type record struct {
	content string
	date    events.Date // from which its memory runs
	trade   *trade
}

// New returns a model that has seen no event.
func New() *Model {
	return &Model{
		valuations: map[events.Asset]events.Valuation{},
		markets:    map[events.Market]*market{},
		seen:       map[events.ID]*record{},
		arrays:     map[contract]*riskArray{},
		intraday:   15 * time.Minute,
		morning:    8*60 + 50,
		marketTime: time.Unix(0, 0).UTC(),
	}
}

// Apply returns the outputs of the next input. They have no id, message, payload,
// parameter ids or warnings, whose wording no rule lays down.
func (m *Model) Apply(in events.Input) []events.Output {
	m.cause, m.outputs = in, nil
	ended := m.today
	if bad, ok := in.(*events.BadEvent); ok {
		m.alert(events.TypeEventRejected, bad.Account, bad.Reason)
	} else if id := events.AccountOf(in); id != "" {
		m.alert(events.TypeEventRejected, id, m.accountEvent(id, in))
	} else {
		m.alert(events.TypeEventRejected, "", m.marketEvent(in))
	}
	for _, a := range m.accounts {
		m.retryParked(a)
		figures, _ := m.figures(a)
		if a.settlement != nil {
			m.outputs = append(m.outputs, &events.Statement{
				OutputHeader: m.header(events.TypeStatementIssued, a.id),
				BusinessDate: ended, Settlement: *a.settlement, Currency: events.HUF, Figures: figures,
			})
			a.settlement = nil
		}
		m.review(a, figures, m.today != ended)
	}
	return m.outputs
}

// AccountIDs lists the accounts in order of appearance.
func (m *Model) AccountIDs() (ids []events.AccountID) {
	for _, a := range m.accounts {
		ids = append(ids, a.id)
	}
	return ids
}

// Figures margins an account from scratch, and reports whether it must carry a warning.
func (m *Model) Figures(id events.AccountID) (figures events.Figures, warned bool) {
	return m.figures(m.account(id))
}

func (m *Model) header(kind events.Type, id events.AccountID) events.OutputHeader {
	head := m.cause.Head()
	return events.OutputHeader{Type: kind, Time: cmp.Or(head.Time, m.marketTime), Cause: events.Cause{ID: head.ID, Type: m.cause.Type()}, Account: id}
}

// alert does nothing if there is no reason.
func (m *Model) alert(kind events.Type, id events.AccountID, reason events.Reason) {
	if reason != "" {
		m.outputs = append(m.outputs, &events.Alert{OutputHeader: m.header(kind, id), Reason: reason})
	}
}

// content is an event without its time and meta.
func content(in events.Input) string {
	var fields map[string]json.RawMessage
	data, err := json.Marshal(in)
	if err == nil {
		err = json.Unmarshal(data, &fields)
	}
	if err != nil {
		panic(err)
	}
	delete(fields, "time")
	delete(fields, "meta")
	if string(fields["asset"]) == `"HUF"` {
		delete(fields, "asset")
	}
	text := string(in.Type())
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		text += name + string(fields[name])
	}
	return text
}

func (m *Model) isOld(r *record) bool { return r.date != 0 && m.today > r.date+memoryDays }

func (m *Model) marketEvent(in events.Input) events.Reason {
	if earlier := m.seen[in.Head().ID]; earlier != nil && !m.isOld(earlier) {
		if earlier.content != content(in) {
			return events.IDConflict
		}
		return ""
	}
	arrival := m.today
	if !m.change(in) {
		return events.Invalid
	}
	m.seen[in.Head().ID] = &record{content: content(in), date: arrival}
	for _, r := range m.seen {
		if r.date == 0 {
			r.date = m.today
		}
	}
	for _, market := range m.markets {
		market.derive(m.today)
	}
	clear(m.arrays)
	m.marketTime = in.Head().Time
	return ""
}

// change reports whether a market event is valid, and applies it if so.
func (m *Model) change(in events.Input) bool {
	switch in := in.(type) {
	case *events.ParametersChanged:
		return m.market(in.Market).addChange(in)
	case *events.InstrumentsListed:
		return m.market(in.Market).addListing(in)
	case *events.PricesUpdated:
		return m.market(in.Market).addPrices(in)
	case *events.CollateralValued:
		for _, v := range in.Assets {
			m.valuations[v.Asset] = v
		}
	case *events.CalendarChanged:
		m.holidays = in.Holidays
	case *events.PolicyChanged:
		m.threshold = or(in.Threshold, m.threshold)
		m.minimumChange = or(in.MinimumChange, m.minimumChange)
		m.morning = or(in.MorningTime, m.morning)
		if in.IntradayMinutes != nil {
			m.intraday = time.Duration(*in.IntradayMinutes) * time.Minute
		}
	case *events.DayStarted:
		if in.BusinessDate < m.today {
			return false
		}
		if in.BusinessDate > m.today {
			m.roll(in.BusinessDate)
		}
	}
	return true
}

func (m *Model) roll(date events.Date) {
	for _, a := range m.accounts {
		if m.today != 0 && a.holdsAnything() {
			a.settlement = new(a.settle())
		}
	}
	m.today = date
	for _, a := range m.accounts {
		a.lots = slices.DeleteFunc(a.lots, func(l lot) bool { return m.dropped(l.contract) })
		for _, t := range a.trades {
			t.dropped = t.dropped || t.booked.product != nil && m.dropped(t.booked.contract)
		}
		maps.DeleteFunc(a.seen, func(_ events.ID, r *record) bool { return m.isOld(r) && (r.trade == nil || !r.trade.parked) })
	}
	for _, market := range m.markets {
		maps.DeleteFunc(market.prices, func(c contract, _ events.Price) bool { return c.date != 0 && m.dropped(c) })
	}
}

// tradingDay returns the nth trading day after a date, or before it if n is negative.
func (m *Model) tradingDay(date events.Date, n int) events.Date {
	step := 1
	if n < 0 {
		step = -1
	}
	for n != 0 {
		date += events.Date(step)
		if day := date.Time().Weekday(); day != time.Saturday && day != time.Sunday && !slices.Contains(m.holidays, date) {
			n -= step
		}
	}
	return date
}

func (m *Model) dropped(c contract) bool {
	if c.isFuture() && or(or(c.product.terms, terms{}).row.DeliveryPct, zero).IsPositive() {
		return m.today > m.tradingDay(c.date, 2)
	}
	return m.today > c.date
}

func (m *Model) review(a *account, figures events.Figures, rolled bool) {
	shortfall := figures.Shortfall
	var call events.Call
	var kind events.Type
	switch {
	case a.call == nil && shortfall.GreaterThan(m.threshold):
		a.calls++
		kind, call = events.TypeCallRaised, events.Call{CallID: a.callID(), DueAt: m.due(rolled)}
	case a.call == nil:
		return
	case shortfall.IsZero():
		kind, call = events.TypeCallCleared, *a.call
	case !shortfall.Equal(a.call.Amount) && shortfall.Sub(a.call.Amount).Abs().GreaterThanOrEqual(m.minimumChange):
		kind, call = events.TypeCallUpdated, *a.call
	default:
		return
	}
	call.Increase, call.IncreaseDueAt = nil, time.Time{}
	if kind == events.TypeCallUpdated && shortfall.GreaterThan(call.Amount) {
		call.Increase, call.IncreaseDueAt = new(shortfall.Sub(call.Amount)), m.due(rolled)
	}
	call.OutputHeader = m.header(kind, a.id)
	call.Revision++
	call.Amount, call.Currency, call.BusinessDate, call.Figures = shortfall, events.HUF, m.today, figures
	m.outputs = append(m.outputs, &call)
	if a.call = &call; kind == events.TypeCallCleared {
		a.call = nil
	}
}

func (m *Model) due(rolled bool) time.Time {
	due := m.cause.Head().Time.Add(m.intraday)
	if !rolled {
		return due
	}
	budapest, err := time.LoadLocation("Europe/Budapest")
	if err != nil {
		panic(err)
	}
	year, month, day := m.today.Time().Date()
	if morning := time.Date(year, month, day, 0, int(m.morning), 0, 0, budapest); morning.After(due) {
		return morning.UTC()
	}
	return due
}

var (
	zero = decimal.Zero
	one  = decimal.NewFromInt(1)
	two  = decimal.NewFromInt(2)
	half = decimal.New(5, -1)
)

func or[T any](value *T, fallback T) T {
	if value == nil {
		return fallback
	}
	return *value
}

// percent turns an optional percentage into a fraction.
func percent(pct *decimal.Decimal) decimal.Decimal { return or(pct, zero).Shift(-2) }
