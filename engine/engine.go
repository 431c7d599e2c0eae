// Package engine computes margin: events in, events out.
//
// An [Engine] has no clock and does no I/O, and nothing in it depends on the order of a
// map. Its outputs are a function of its inputs alone, which is what lets any number
// of workers, and any later replay, arrive at the same calls.
//
// This package routes events and offers views. The rules are in the packages under internal/.
package engine

import (
	"github.com/margind/margind/engine/internal/book"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Engine is the state of one log. It is not safe for concurrent use, not even by readers.
type Engine struct {
	market *market.State
	book   *book.Book
	// latest is the snapshot that the next StartSnapshot abandons.
	latest *Snapshot
}

// Options say how an engine starts. The zero Options are those of [New].
type Options struct {
	// Edition is that of the rules until the log adopts a later one. Zero means 1. A snapshot has its own.
	Edition events.Edition
	// Holds says which accounts the engine keeps. It ignores the events of any other. Nil means all.
	// Outputs that belong to no account come from every engine of a log alike.
	Holds func(events.AccountID) bool
}

// New returns an engine that has seen no event, under edition 1 of the rules.
func New() *Engine { return NewWith(Options{}) }

// NewWith returns an engine that has seen no event.
func NewWith(options Options) *Engine {
	m := market.New(min(max(options.Edition, events.Edition1), events.LatestEdition))
	return &Engine{market: m, book: book.New(m, options.Holds)}
}

// Apply takes the log's next input and returns the events that it causes, account by
// account in the order in which the accounts first appeared.
//
// The input must be one that [events.Decode] accepts, or a *[events.BadEvent]. The engine
// never changes it but may keep it, so the caller must not change it either.
// An event.voided needs the log's history, so Apply rejects it: see [Engine.PrepareVoid].
func (e *Engine) Apply(in events.Input) []events.Output {
	e.apply(in)
	return e.book.End()
}

// ApplyAll applies inputs in order, and hands each one's outputs to took.
// In a large book that is faster than [Engine.Apply], since it can look ahead.
func (e *Engine) ApplyAll(inputs []events.Input, took func(i int, outputs []events.Output)) {
	e.applyAll(inputs, e.Apply, took)
}

func (e *Engine) applyAll(inputs []events.Input, apply func(events.Input) []events.Output, took func(int, []events.Output)) {
	for i, in := range inputs {
		if i%book.WarmInputs == 0 {
			e.book.Warm(inputs[i:])
		}
		took(i, apply(in))
	}
}

// Prefetch says that some inputs are about to be applied. It changes no result.
//
// Deprecated: Use [Engine.ApplyAll].
func (e *Engine) Prefetch(inputs []events.Input) { e.book.Warm(inputs) }

// Suppose applies a parameter change that is not in the log, to see what it would do.
// It is never taken for a repeat, and it outranks every logged change of the same
// effective date, whenever that arrives.
func (e *Engine) Suppose(change *events.ParametersChanged) []events.Output {
	return e.suppose(change, func() *rules.Refusal { return e.market.Suppose(change) })
}

func (e *Engine) suppose(cause events.Input, change func() *rules.Refusal) []events.Output {
	e.book.Begin(e.market.CauseOf(cause))
	e.market.Begin()
	if refused := change(); refused != nil {
		e.book.Reject(cause, refused)
	}
	e.book.Follow()
	return e.book.End()
}

// apply reports whether the input was a new market event, and was accepted.
func (e *Engine) apply(in events.Input) (isAccepted bool) {
	in = events.InEdition(e.market.Rules.Edition, in)
	account := events.AccountOf(in)
	if !e.book.Holds(account) {
		return false
	}
	e.book.Begin(e.market.CauseOf(in))
	var refused *rules.Refusal
	if _, isBad := in.(*events.BadEvent); isBad || account != "" {
		refused = e.route(in)
	} else {
		isAccepted, refused = e.applyMarketEvent(in)
	}
	if refused != nil {
		e.book.Reject(in, refused)
	}
	return isAccepted
}

func (e *Engine) applyMarketEvent(in events.Input) (isAccepted bool, refused *rules.Refusal) {
	if part, isPart := in.(*events.RiskFilePublished); isPart {
		return e.applyPart(part)
	}
	arrival, isNew, refused := e.market.Receive(in)
	if !isNew {
		return false, refused
	}
	if err := events.CheckCurrency(e.market.Rules.Currency, in); err != nil {
		return false, rules.Refuse(events.Invalid, "%v", err)
	}
	e.market.Begin()
	if refused := e.route(in); refused != nil {
		return false, refused
	}
	e.market.Accept(arrival, e.book.Cause())
	e.book.Accepted()
	e.book.Follow()
	return true, nil
}

// route hands each type of event to the room that has its rule. A handler that refuses must have changed nothing.
func (e *Engine) route(in events.Input) *rules.Refusal {
	switch in := in.(type) {
	case *events.BadEvent:
		return &rules.Refusal{Reason: in.Reason, Message: in.Message}

	case *events.TradeExecuted:
		return e.book.Execute(in)
	case *events.TradeCancelled:
		return e.book.Cancel(in)
	case *events.PositionSet:
		return e.book.SetPosition(in)
	case *events.SettlementDelayed:
		return e.book.Delay(in)
	case *events.CollateralMoved:
		return e.book.MoveCollateral(in)
	case *events.WithdrawalRequested:
		return e.book.Withdraw(in)

	case *events.ParametersChanged:
		return e.market.ChangeParameters(in)
	case *events.InstrumentsListed:
		return e.market.ListInstruments(in)
	case *events.PricesUpdated:
		return e.market.UpdatePrices(in, e.book.Cause())
	case *events.ContractsAdjusted:
		return e.market.Adjust(in)
	case *events.CollateralValued:
		e.market.ValueCollateral(in, e.book.Cause())
	case *events.CalendarChanged:
		e.market.ChangeCalendar(in)
	case *events.PolicyChanged:
		e.market.ChangePolicy(in)
	case *events.AddonsChanged:
		e.book.ChangeAddons(in)

	case *events.DayStarted:
		return e.startDay(in)
	case *events.HouseConfigured:
		return e.configure(in)
	case *events.RulesAdopted:
		return e.adopt(in)
	case *events.LogArchived:
		return e.market.Archive(in)
	case *events.EventVoided:
		return rules.Refuse(events.Invalid, "event_id is %q, but a void needs the log's history, which is not at hand here; try it with 'margind void --check'", in.EventID)
	default:
		return rules.Refuse(events.Invalid, "the engine has no rule for events of type %q", in.Type())
	}
	return nil
}

func (e *Engine) startDay(in *events.DayStarted) *rules.Refusal {
	refused := e.market.CheckDay(in, e.book.Cause())
	if refused == nil && in.BusinessDate != e.market.Date {
		e.book.EndDay(in.BusinessDate)
		e.market.StartDay(in, e.book.Cause())
	}
	return refused
}

func (e *Engine) configure(in *events.HouseConfigured) *rules.Refusal {
	before := e.market.Rules.Currency
	refused := e.market.Configure(in)
	if e.market.Rules.Currency != before {
		e.book.RevalueAllCollateral()
	}
	return refused
}

func (e *Engine) adopt(in *events.RulesAdopted) *rules.Refusal {
	before := e.market.Rules.Edition
	refused := e.market.Adopt(in)
	if e.market.Rules.Edition != before {
		e.book.Adopted()
	}
	return refused
}
