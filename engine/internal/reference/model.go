// Package reference is a second, plain statement of the margin rules, against
// which the engine is tested. It keeps the history, works in decimals, and
// recomputes every account after every event.
//
// It shares one thing with the engine: the models for American options, since two
// of those never agree to the fillér. They have tests of their own.
package reference

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

const graceDays = 7

// Model is the state of one log.
type Model struct {
	edition  events.Edition
	currency events.Currency
	zone     events.TimeZone
	location *time.Location

	today, ended events.Date
	dayStart     time.Time
	holidays     []events.Date
	valuations   map[events.Asset]field[events.Valuation]
	markets      map[events.Market]*market
	accounts     []*account
	seen         map[events.ID]*record
	// adjustments are in force, in the order in which they came into it. pending wait for their date.
	adjustments, pending []*adjustment
	doubted              map[doubt]bool

	threshold, minimumChange, priceBand decimal.Decimal
	intraday                            time.Duration
	morning                             events.TimeOfDay

	history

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
	// isKept is set for a market event that is remembered for good. isInherited is set for one from before the adoption.
	isKept, isInherited bool
}

// New returns a model that has seen no event, under edition 1.
func New() *Model {
	return &Model{
		edition:    events.Edition1,
		currency:   events.DefaultCurrency,
		zone:       events.DefaultTimeZone,
		location:   events.DefaultTimeZone.Location(),
		valuations: map[events.Asset]field[events.Valuation]{},
		markets:    map[events.Market]*market{},
		seen:       map[events.ID]*record{},
		doubted:    map[doubt]bool{},
		arrays:     map[contract]*riskArray{},
		priceBand:  three,
		intraday:   15 * time.Minute,
		morning:    8*60 + 50,
		marketTime: time.Unix(0, 0).UTC(),
		history:    history{answers: map[request]bool{}},
	}
}

func (m *Model) isFirstEdition() bool { return m.edition == events.Edition1 }

// Apply returns the outputs of the next input. They have no id, message, payload,
// parameter ids or warnings, whose wording no rule lays down.
func (m *Model) Apply(in events.Input) []events.Output {
	before := m.today
	m.take(in)
	isRoll := m.today != before && in.Type() == events.TypeDayStarted
	for _, a := range m.accounts {
		figures, _ := m.figures(a)
		if a.statement != nil {
			a.statement.Figures = figures
			m.outputs = append(m.outputs, a.statement)
			a.statement = nil
		}
		m.review(a, figures, isRoll)
	}
	return m.outputs
}

// Skim takes inputs without reviewing any call, which is far quicker for a large account.
func (m *Model) Skim(inputs []events.Input) {
	for _, in := range inputs {
		m.take(in)
	}
}

// take does all that an input asks for, but margins nothing.
func (m *Model) take(in events.Input) {
	m.log = append(m.log, in)
	in = events.InEdition(m.edition, in)
	m.cause = in
	m.outputs = nil
	if bad, ok := in.(*events.BadEvent); ok {
		m.alert(events.TypeEventRejected, bad.Account, bad.Reason)
	} else if id := events.AccountOf(in); id != "" {
		m.reject(id, in.Head().ID, m.accountEvent(id, in))
	} else {
		m.reject("", in.Head().ID, m.marketEvent(in))
	}
	for _, a := range m.accounts {
		m.retryParked(a)
	}
}

// AccountIDs lists the accounts in order of appearance.
func (m *Model) AccountIDs() (ids []events.AccountID) {
	for _, a := range m.accounts {
		ids = append(ids, a.id)
	}
	return ids
}

// Figures margins an account from scratch, and reports whether it must carry a warning.
// Under edition 2 an account may have further warnings, about doubts that change no formula.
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
func (m *Model) content(in events.Input) string {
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
	if string(fields["asset"]) == `"`+string(m.currency)+`"` {
		delete(fields, "asset")
	}
	text := string(in.Type())
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		text += name + string(fields[name])
	}
	return text
}

func (m *Model) isPastGrace(date events.Date) bool { return date != 0 && m.today > date+graceDays }

func (m *Model) marketEvent(in events.Input) events.Reason {
	id, kind := in.Head().ID, in.Type()
	r := &record{content: m.content(in), date: m.today}
	r.isKept = !m.isFirstEdition() && kind != events.TypePricesUpdated && kind != events.TypeCollateralValued
	if slices.ContainsFunc(m.voids, func(v void) bool { return v.target.id == id && v.target.content == r.content }) {
		return events.IDConflict
	}
	if earlier := m.seen[id]; earlier != nil && m.remembers(earlier, r) {
		if earlier.content != r.content {
			return events.IDConflict
		}
		return ""
	}
	if events.CheckCurrency(m.currency, in) != nil || !m.change(in) {
		return events.Invalid
	}
	m.seen[id] = r
	m.accepted = append(m.accepted, logged{id: id, kind: kind, content: r.content, place: len(m.log), day: r.date})
	for _, r := range m.seen {
		r.date = cmp.Or(r.date, m.today)
	}
	m.derive()
	m.checkSizes()
	if kind == events.TypeRulesAdopted {
		return ""
	}
	m.marketTime = in.Head().Time
	if m.isFarAhead() && kind != events.TypeParametersChanged && kind != events.TypeContractsAdjusted {
		m.doubtOnce("", events.DoubtFutureTime, string(kind))
	}
	return ""
}

// remembers reports whether an earlier market event's id still counts against a new one.
func (m *Model) remembers(earlier, next *record) bool {
	isLateRepeat := earlier.isInherited && next.isKept && earlier.content == next.content
	return earlier.isKept || isLateRepeat || !m.isPastGrace(earlier.date)
}

func (m *Model) derive() {
	for _, market := range m.markets {
		market.derive(m.today, m.currency)
	}
	clear(m.arrays)
}

// change reports whether a market event is valid, and applies it if so.
func (m *Model) change(in events.Input) bool {
	switch in := in.(type) {
	case *events.ParametersChanged:
		return m.market(in.Market).addChange(in)
	case *events.InstrumentsListed:
		return m.market(in.Market).addListing(in)
	case *events.PricesUpdated:
		return m.addPrices(in)
	case *events.CollateralValued:
		m.addValuations(in)
	case *events.CalendarChanged:
		m.holidays = in.Holidays
	case *events.PolicyChanged:
		m.threshold = or(in.Threshold, m.threshold)
		m.minimumChange = or(in.MinimumChange, m.minimumChange)
		m.priceBand = or(in.PriceBand, m.priceBand)
		m.morning = or(in.MorningTime, m.morning)
		if in.IntradayMinutes != nil {
			m.intraday = time.Duration(*in.IntradayMinutes) * time.Minute
		}
	case *events.DayStarted:
		return m.startDay(in.BusinessDate)
	case *events.ContractsAdjusted:
		return m.addAdjustment(in)
	case *events.AddonsChanged:
		m.changeAddons(in)
	case *events.HouseConfigured:
		if m.today != 0 {
			return in.Currency == m.currency && in.TimeZone == m.zone
		}
		m.currency = in.Currency
		m.zone = in.TimeZone
		m.location = in.TimeZone.Location()
	case *events.RulesAdopted:
		return m.adopt(in.Edition)
	case *events.LogArchived:
		return m.archive(in.Before)
	case *events.EventVoided:
		return m.void(in)
	default:
		panic("the model has no rule for " + in.Type())
	}
	return true
}

func (m *Model) adopt(edition events.Edition) bool {
	if edition <= m.edition || edition > events.LatestEdition {
		return edition == m.edition
	}
	m.edition = edition
	m.dayStart = m.at(m.today, 0)
	m.ended = 0
	m.redate(func(dating) dating { return dating{date: m.today} })
	for _, market := range m.markets {
		for _, p := range market.products {
			p.size = zero
		}
	}
	for _, r := range m.seen {
		r.isInherited = !m.isPastGrace(r.date)
	}
	for _, a := range m.accounts {
		for i := range a.lots {
			a.lots[i].traded = m.believed(a.lots[i].traded)
		}
		for _, t := range a.trades {
			t.booked.traded = m.believed(t.booked.traded)
		}
	}
	return true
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
	call.Amount, call.Currency, call.BusinessDate, call.Figures = shortfall, m.currency, m.today, figures
	m.outputs = append(m.outputs, &call)
	a.call = &call
	if kind == events.TypeCallCleared {
		a.call = nil
	}
}

func (m *Model) due(rolled bool) time.Time {
	from := m.cause.Head().Time
	if !m.isFirstEdition() && m.today != 0 && (m.isFarAhead() || from.Before(m.dayStart)) {
		from = m.dayStart
	}
	due := from.Add(m.intraday)
	if morning := m.at(m.today, m.morning); rolled && morning.After(due) {
		return morning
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
