// Package engine computes margin: events in, events out.
//
// An [Engine] has no clock and does no I/O, and nothing in it depends on the order of a
// map. Its outputs are a function of its inputs alone, which is what lets any number
// of workers, and any later replay, arrive at the same calls.
package engine

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// Engine is the state of one log. It is not safe for concurrent use, not even by readers.
type Engine struct {
	businessDate events.Date
	calendar     calendar
	policy       policy

	markets   map[events.Market]*market
	products  []*product  // by index, in order of first mention
	contracts []*contract // by ID; nil once off the books
	assets    map[events.Asset]*asset

	accounts    []*account // by index, in order of first accepted event
	accountByID map[events.AccountID]*account
	waiting     accountSet // those with parked trades
	cells       exact.Store

	marketEvents map[events.ID]marketMemory
	alertCounts  map[events.AccountID]uint64
	arrivals     uint64 // parameter changes so far
	// lastTime is the time of the last accepted event, and marketTime that of the last market event.
	// The latter stands in for a cause's unreadable time, as it is the same whichever accounts an engine has.
	lastTime, marketTime moment

	openCalls  int
	calledHUF  exact.Num
	parkedNow  int
	generation uint64     // counts market events, to date what accounts have cached
	changed    []*product // by the market event being applied
	affected   accountSet // likewise
	cause      cause
	outputs    []events.Output
	snapshot   *Snapshot // the one being written
	snapshots  uint32
	prefetched uint32
}

// New returns an engine that has seen no event.
func New() *Engine {
	return &Engine{
		policy:       defaultPolicy,
		markets:      map[events.Market]*market{},
		contracts:    []*contract{nil},
		assets:       map[events.Asset]*asset{},
		accountByID:  map[events.AccountID]*account{},
		marketEvents: map[events.ID]marketMemory{},
		alertCounts:  map[events.AccountID]uint64{},
		generation:   1,
	}
}

// Apply takes the log's next input and returns the events that it causes, account by
// account in the order in which the accounts first appeared.
//
// The input must be one that [events.Decode] accepts, or a *[events.BadEvent]. The engine
// never changes it but may keep it, so the caller must not change it either.
func (e *Engine) Apply(in events.Input) []events.Output {
	e.begin(in)
	var refused *refusal
	switch in := in.(type) {
	case *events.BadEvent:
		refused = &refusal{in.Reason, in.Message}
	case *events.TradeExecuted, *events.TradeCancelled, *events.CollateralMoved:
		refused = e.applyAccountEvent(in)
	default:
		refused = e.applyMarketEvent(in)
	}
	if refused != nil {
		e.reject(in, refused)
	}
	return e.outputs
}

// Suppose applies a parameter change that is not in the log, to see what it would do.
// It is never taken for a repeat, and it outranks every logged change of the same
// effective date, whenever that arrives.
func (e *Engine) Suppose(change *events.ParametersChanged) []events.Output {
	const afterAnyLogged = 1 << 62
	e.begin(change)
	if refused := e.changeParameters(change, afterAnyLogged); refused != nil {
		e.reject(change, refused)
	}
	e.revisit()
	return e.outputs
}

func (e *Engine) begin(in events.Input) {
	e.outputs = nil
	e.cause = cause{Cause: events.Cause{ID: in.Head().ID, Type: in.Type()}, time: in.Head().Time.UTC()}
	if e.cause.time.IsZero() {
		e.cause.time = e.marketTime.time()
	}
}

func (e *Engine) applyAccountEvent(in events.Input) *refusal {
	seen := recordOf(in)
	if isForgotten(seen.day, e.businessDate) {
		return refuse(events.Stale, "time %s is more than %d days before the business date %s, so this could be a resend of "+
			"a forgotten event; if it is really new, send it with the current time", seen.day, memoryDays, e.businessDate)
	}
	a, known := e.accountByID[events.AccountOf(in)]
	if !known {
		a = &account{id: events.AccountOf(in), index: accountIndex(len(e.accounts))}
	}
	if earlier := a.memory.find(seen.key); earlier != nil {
		return refuseUnlessRepeat(in, earlier.content == seen.content)
	}

	e.preserve(a)
	var refused *refusal
	switch in := in.(type) {
	case *events.TradeExecuted:
		refused = e.execute(a, in, &seen)
	case *events.TradeCancelled:
		refused = e.cancel(a, in)
	case *events.CollateralMoved:
		refused = e.moveCollateral(a, in)
	}
	if refused != nil {
		return refused
	}
	if !known {
		e.accounts, e.accountByID[a.id] = append(e.accounts, a), a
	}
	a.memory.add(seen)
	e.lastTime = momentOf(e.cause.time)
	e.reviewCall(a)
	return nil
}

func (e *Engine) applyMarketEvent(in events.Input) *refusal {
	seen := marketMemory{content: marketContent(in), arrived: e.businessDate}
	if earlier, ok := e.marketEvents[in.Head().ID]; ok {
		return refuseUnlessRepeat(in, earlier.content == seen.content)
	}

	var refused *refusal
	switch in := in.(type) {
	case *events.ParametersChanged:
		refused = e.changeParameters(in, 0)
	case *events.InstrumentsListed:
		refused = e.listInstruments(in)
	case *events.PricesUpdated:
		refused = e.updatePrices(in)
	case *events.CollateralValued:
		e.valueCollateral(in)
	case *events.CalendarChanged:
		e.changeCalendar(in)
	case *events.PolicyChanged:
		e.changePolicy(in)
	case *events.DayStarted:
		refused = e.startDay(in)
	}
	if refused != nil {
		return refused
	}
	e.marketEvents[in.Head().ID] = seen
	if in.Type() == events.TypeDayStarted {
		e.forgetOldMarketEvents()
	}
	e.lastTime, e.marketTime = momentOf(e.cause.time), momentOf(e.cause.time)
	e.revisit()
	return nil
}

func refuseUnlessRepeat(in events.Input, sameContent bool) *refusal {
	if sameContent {
		return nil
	}
	return refuse(events.IDConflict, "id %q was already used for an event with other content; give this one an id of its own", in.Head().ID)
}
