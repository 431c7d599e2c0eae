package engine

import (
	"maps"
	"slices"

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
		a.dropPositions()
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
	for _, h := range a.allHoldings {
		if s.isDue = true; !h.product.terms.isDerivative {
			continue
		}
		for i := range h.positions {
			p := &h.positions[i]
			result, warnings := e.resultOf(p)
			s.amount = s.amount.Add(result)
			if p.contract.key.isOption() || p.quantity.IsZero() {
				p.cost = exact.Num{}
			} else if q := e.value(p.contract).quote; q.hasPrice() {
				p.cost = p.quantity.Mul(q.price)
			}
			s.warnings = h.product.appendNotices(s.warnings, warnings|h.warnings&uncountedResults)
		}
	}
	return s
}

func (a *account) allHoldings(yield func(*positionAccount, *holding) bool) {
	for i := range a.positionAccounts {
		b := &a.positionAccounts[i]
		for j := range b.holdings {
			if !yield(b, &b.holdings[j]) {
				return
			}
		}
	}
}

// dropContracts takes the contracts that are over off the books, and marks them by clearing their IDs.
func (e *Engine) dropContracts(p *product) {
	maps.DeleteFunc(p.quotes, func(key contractKey, _ quote) bool { return e.isOver(p, key) })
	for key, c := range p.contracts {
		if e.isOver(p, key) {
			delete(p.contracts, key)
			delete(e.contracts, c.id)
			c.id = 0
		}
	}
}

// dropPositions also zeroes the account's margins, all of which the roll computes anew.
func (a *account) dropPositions() {
	a.margins = margins{}
	for i := range a.positionAccounts {
		b := &a.positionAccounts[i]
		b.derivatives = margins{}
		for j := range b.holdings {
			h := &b.holdings[j]
			h.share = margins{}
			h.positions = slices.DeleteFunc(h.positions, func(p position) bool { return p.contract.id == 0 || p.isEmpty() })
		}
		if b.holdings = slices.DeleteFunc(b.holdings, func(h holding) bool { return len(h.positions) == 0 }); len(b.holdings) == 0 {
			b.holdings = nil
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
