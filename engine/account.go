package engine

import (
	"iter"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

type accountIndex uint32

// account holds collateral and gets calls. Its margins are running totals: each
// holding remembers its share, and a trade replaces just that share.
type account struct {
	id    events.AccountID
	index accountIndex
	// savedIn is the last snapshot that has this account.
	savedIn uint32

	margins    margins
	collateral exact.Num // the deposits' value, rounded down
	call       call
	memory     memory

	// positionAccounts only grows, since remembered trades refer to them by place.
	positionAccounts []positionAccount
	first            [1]positionAccount             // where they lie while there is only one, close at hand
	places           map[events.PositionAccount]int // only once there are many
	deposits         []deposit
	parked           []parkedTrade
	notes            *notes
}

type margins struct{ initial, variation exact.Num }

func (m margins) plus(n margins) margins {
	return margins{m.initial.Add(n.initial), m.variation.Add(n.variation)}
}

func (m margins) minus(n margins) margins {
	return margins{m.initial.Sub(n.initial), m.variation.Sub(n.variation)}
}

func (m margins) atLeastZero() margins {
	return margins{m.initial.AtLeastZero(), m.variation.AtLeastZero()}
}

func (a *account) requirement() exact.Num { return a.margins.initial.Add(a.margins.variation).Ceil() }
func (a *account) shortfall() exact.Num   { return a.requirement().Sub(a.collateral).AtLeastZero() }

func (a *account) figures() events.Figures {
	return events.Figures{
		InitialMargin: a.margins.initial.Decimal(), VariationMargin: a.margins.variation.Decimal(),
		Requirement: a.requirement().Decimal(), Collateral: a.collateral.Decimal(), Shortfall: a.shortfall().Decimal(),
	}
}

// place returns where the named position account is, or -1.
func (a *account) place(name events.PositionAccount) int {
	if a.places != nil {
		if at, ok := a.places[name]; ok {
			return at
		}
		return -1
	}
	for at := range a.positionAccounts {
		if a.positionAccounts[at].name == name {
			return at
		}
	}
	return -1
}

// open returns where the named position account is, and makes it if need be.
func (a *account) open(name events.PositionAccount) int {
	const worthAMap = 8
	if at := a.place(name); at >= 0 {
		return at
	}
	if a.positionAccounts == nil {
		a.positionAccounts = a.first[:0]
	}
	if a.positionAccounts = append(a.positionAccounts, positionAccount{name: name}); len(a.positionAccounts) > len(a.first) {
		clear(a.first[:])
	}
	if len(a.positionAccounts) == worthAMap {
		a.places = map[events.PositionAccount]int{}
	}
	for at := len(a.places); a.places != nil && at < len(a.positionAccounts); at++ {
		a.places[a.positionAccounts[at].name] = at
	}
	return len(a.positionAccounts) - 1
}

// allHoldings yields an account's holdings, position account by position account.
func (e *Engine) allHoldings(a *account) iter.Seq[held] {
	return func(yield func(held) bool) {
		for i := range a.positionAccounts {
			for at := range a.positionAccounts[i].holdings {
				if !yield(e.held(&a.positionAccounts[i], at)) {
					return
				}
			}
		}
	}
}
