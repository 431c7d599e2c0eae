package book

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// index numbers accounts in order of appearance.
type index uint32

// Account holds collateral and gets calls. Its margins are running totals: each
// holding remembers its share, and a trade replaces just that share.
type Account struct {
	id    events.AccountID
	index index

	holdingCount uint32
	// marginedAt is the market's generation when the shares were last brought up to date.
	marginedAt uint64
	margins    risk.Margins // of the holdings alone
	collateral exact.Num    // the deposits' value, rounded down
	exposure   exposure
	call       Call
	extras     *extras
	raised     rules.Doubts // by the input being applied
	memory     memory
	cells      exact.Store

	// positionAccounts only grows, since remembered trades refer to them by place.
	positionAccounts []positionAccount
	first            [1]positionAccount             // where they lie while there is only one, close at hand
	places           map[events.PositionAccount]int // only once there are many
	deposits         []Deposit
	parked           []Parked
	notes            *notes
}

// extras are what most accounts never have.
type extras struct {
	addons  []Addon // in order of name
	doubted rules.Doubted
	told
}

// told is what has been published to an account, beside its call. A void keeps it.
type told struct {
	// adjustment is what the next statement adds, for settlements that a void has corrected.
	adjustment          exact.Num
	doubts, withdrawals uint64
}

func (a *Account) editExtras() *extras {
	if a.extras == nil {
		a.extras = new(extras)
	}
	return a.extras
}

// ID names the account.
func (a *Account) ID() events.AccountID { return a.id }

// Adjustment is what the account's next statement will add to its settlement.
func (a *Account) Adjustment() exact.Num {
	if a.extras == nil {
		return exact.Num{}
	}
	return a.extras.adjustment
}

// Debt is the part of the variation margin that is an adjustment yet to be paid.
func (a *Account) Debt() exact.Num { return a.Adjustment().Neg().AtLeastZero() }

// HoldingsMargins are the margins before add-ons and debt.
func (a *Account) HoldingsMargins() risk.Margins { return a.margins }

func (a *Account) allMargins() risk.Margins {
	all := a.margins
	if a.extras == nil {
		return all
	}
	for _, addon := range a.extras.addons {
		all.Initial = all.Initial.Add(addon.On(a.margins.Initial))
	}
	all.Variation = all.Variation.Add(a.Debt())
	return all
}

// spare is the collateral beyond the requirement. It is negative if there is a shortfall.
func (a *Account) spare() exact.Num { return a.collateral.Sub(a.allMargins().Requirement()) }

// Figures returns the account's totals.
func (a *Account) Figures() events.Figures {
	all := a.allMargins()
	requirement := all.Requirement()
	return events.Figures{
		InitialMargin:   all.Initial.Decimal(),
		VariationMargin: all.Variation.Decimal(),
		Requirement:     requirement.Decimal(),
		Collateral:      a.collateral.Decimal(),
		Shortfall:       requirement.Sub(a.collateral).AtLeastZero().Decimal(),
	}
}

// positionAccount returns the named one, or nil.
func (a *Account) positionAccount(name events.PositionAccount) *positionAccount {
	if at := a.place(name); at >= 0 {
		return &a.positionAccounts[at]
	}
	return nil
}

// place returns where the named position account is, or -1.
func (a *Account) place(name events.PositionAccount) int {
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
func (a *Account) open(name events.PositionAccount) int {
	const worthAMap = 8
	if at := a.place(name); at >= 0 {
		return at
	}
	if a.positionAccounts == nil {
		a.positionAccounts = a.first[:0]
	}
	a.positionAccounts = append(a.positionAccounts, positionAccount{name: name})
	if len(a.positionAccounts) > len(a.first) {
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
