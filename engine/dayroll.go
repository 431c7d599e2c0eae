package engine

import (
	"maps"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// roll is the day that a day.started event ends.
type roll struct {
	ended       events.Date
	settlements []settlement // by account index; none on the first day
}

type settlement struct {
	isDue    bool // whether the account gets a statement
	amount   exact.Num
	warnings []string
}

// startDay settles the old day at its own prices and parameters, moves the date, drops
// what is over, and puts in force what has come due. The visit that follows re-margins.
func (e *Engine) startDay(in *events.DayStarted) *refusal {
	if in.BusinessDate == e.businessDate {
		return nil
	}
	if in.BusinessDate < e.businessDate {
		return refuse(events.Invalid, "business_date is %s, but %s has already started; give a later date", in.BusinessDate, e.businessDate)
	}
	r := &roll{ended: e.businessDate}
	e.cause.roll = r
	for _, a := range e.accounts {
		e.preserve(a)
		if r.ended != 0 {
			r.settlements = append(r.settlements, e.settle(a))
		}
	}

	e.businessDate = in.BusinessDate
	for _, p := range e.products {
		e.dropContracts(p)
		e.touch(p)
	}
	for _, a := range e.accounts {
		a.margins = margins{}
		for i := range a.positionAccounts {
			e.dropPositions(&a.positionAccounts[i])
		}
		a.memory.forgetOld(e.businessDate)
	}
	for _, m := range e.markets { // in any order, as markets share nothing
		e.refresh(m)
	}
	e.affectAll()
	e.affectWaiting()
	return nil
}

// settle takes the day's results and premiums, and carries futures at their last price.
// A future with no price stays at its cost, so its result is settled whole once it has one.
func (e *Engine) settle(a *account) settlement {
	s := settlement{isDue: len(a.deposits) > 0}
	for h := range e.allHoldings(a) {
		if s.isDue = true; !h.product.terms.isDerivative {
			continue
		}
		for i := range h.positions {
			p := &h.positions[i]
			result, warnings := e.resultOf(*p)
			s.amount = s.amount.Add(result)
			if c := e.contracts[p.contract]; c.key.isOption() || p.quantity.IsZero() {
				e.cells.Set(&p.cost, exact.Num{})
			} else if q := e.value(c).quote; q.hasPrice() {
				e.cells.Set(&p.cost, e.cells.Get(p.quantity).Mul(q.price))
			}
			s.warnings = h.product.appendNotices(s.warnings, warnings|h.warnings&uncountedResults)
		}
	}
	return s
}

// dropContracts takes the contracts that are over off the books.
func (e *Engine) dropContracts(p *product) {
	maps.DeleteFunc(p.quotes, func(key contractKey, _ quote) bool { return e.isOver(p, key) })
	for key, c := range p.contracts {
		if e.isOver(p, key) {
			delete(p.contracts, key)
			e.contracts[c.id] = nil
		}
	}
}

func (e *Engine) issueStatement(a *account, r *roll) {
	if r.ended == 0 || !r.settlements[a.index].isDue {
		return
	}
	s := r.settlements[a.index]
	e.outputs = append(e.outputs, &events.Statement{
		OutputHeader: e.header(events.TypeStatementIssued, string(a.id)+".statement."+r.ended.String(), a.id),
		BusinessDate: r.ended, Settlement: s.amount.Decimal(), Currency: events.HUF, Figures: a.figures(),
		Warnings: digest(s.warnings),
	})
}
