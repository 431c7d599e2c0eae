package reconcile

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// Break is a position or a balance on which the sheet and the book differ. What a side lacks counts 0.
type Break struct {
	Account         events.AccountID       `json:"account"`
	PositionAccount events.PositionAccount `json:"position_account,omitempty"`
	engine.ContractName
	// Asset is set for collateral, in place of a contract.
	Asset events.Asset    `json:"asset,omitempty"`
	Sheet decimal.Decimal `json:"sheet"`
	Book  decimal.Decimal `json:"book"`
	// Difference is Sheet - Book.
	Difference decimal.Decimal `json:"difference"`
	// Line is the sheet's first that states it, or 0 if none does.
	Line int    `json:"line,omitempty"`
	Note string `json:"note,omitempty"`
	// Sequence is that of the last input that the book reflects.
	Sequence uint64 `json:"sequence"`

	// target names the contract in which a mend is booked, in a way that outlasts a change of codes.
	target engine.ContractName
	// price is the sheet's, and cost the book's for each unit. Either may be nil.
	price, cost *decimal.Decimal
}

// Scope is the part of the book that a sheet stands for.
type Scope struct {
	Positions, Collateral bool
	// Market limits the positions to one. Empty means all.
	Market events.Market
	// Sequence is that of the last input that the book reflects.
	Sequence uint64
}

// Breaks yields them account by account, in order of ID. Rows that state the same thing are added up.
// The book may change meanwhile for the account of a break that has been yielded.
func (s *Sheet) Breaks(scope Scope) iter.Seq[Break] {
	return func(yield func(Break) bool) {
		parked := map[events.AccountID]int{}
		for _, p := range s.book.Parked() {
			parked[p.Trade.Account]++
		}
		ids := slices.AppendSeq(slices.AppendSeq(s.book.AccountIDs(), maps.Keys(s.positions)), maps.Keys(s.deposits))
		slices.Sort(ids)
		for _, id := range slices.Compact(ids) {
			var breaks []Break
			if scope.Positions {
				breaks = s.positionBreaks(id, scope.Market)
			}
			if scope.Collateral {
				breaks = append(breaks, s.collateralBreaks(id)...)
			}
			for _, b := range breaks {
				b.Account = id
				b.Difference = b.Sheet.Sub(b.Book)
				b.Sequence = scope.Sequence
				if b.Note == "" && b.Asset == "" && parked[id] > 0 {
					b.Note = "the book leaves out the account's " + render.Count(parked[id], "parked trade")
				}
				if !yield(b) {
					return
				}
			}
		}
	}
}

// place is where a position is held.
type place struct {
	positionAccount events.PositionAccount
	statedContract
}

func (p place) settling(date events.Date) place {
	p.SettlementDate = date
	return p
}

// sides is what the sheet and the book have in one place.
type sides struct {
	place
	stated events.Quantity
	held   decimal.Decimal
	line   int32
	price  figure
	cost   *decimal.Decimal
	// settles is the latest settlement date of the book's positions that count here.
	settles events.Date
}

// pairing gathers one account's places, in order of first mention.
type pairing struct {
	all   []sides
	index map[place]int
}

func (p *pairing) isStated(at place) bool {
	i, isThere := p.index[at]
	return isThere && p.all[i].line != 0
}

// at returns a pointer that is good until the next call.
func (p *pairing) at(at place) *sides {
	i, isThere := p.index[at]
	if !isThere {
		i = len(p.all)
		p.index[at] = i
		p.all = append(p.all, sides{place: at})
	}
	return &p.all[i]
}

func (s *Sheet) positionBreaks(id events.AccountID, market events.Market) (breaks []Break) {
	rows := s.positions[id]
	pairs := pairing{index: make(map[place]int, len(rows))}
	for _, row := range rows {
		both := pairs.at(place{s.positionAccounts.values[row.positionAccount], s.contracts.values[row.contract]})
		both.stated += row.quantity
		both.line = cmp.Or(both.line, row.line)
		both.price = cmp.Or(both.price, row.price)
	}
	for _, position := range s.book.Positions(id) {
		at := place{position.PositionAccount, statedContract{Contract: position.Contract}}
		// A row with no settlement date stands for all the dates that have no row of their own.
		if !pairs.isStated(at) && pairs.isStated(at.settling(0)) {
			at = at.settling(0)
		}
		both := pairs.at(at)
		both.held = both.held.Add(position.Quantity)
		both.cost = &position.Price
		both.settles = max(both.settles, position.Contract.SettlementDate)
	}
	for _, both := range pairs.all {
		if both.held.Equal(decimal.NewFromInt(int64(both.stated))) {
			continue
		}
		if b := s.positionBreak(both, &pairs); market == "" || b.Market == market {
			breaks = append(breaks, b)
		}
	}
	return breaks
}

func (s *Sheet) positionBreak(both sides, pairs *pairing) Break {
	b := Break{PositionAccount: both.positionAccount, Sheet: decimal.NewFromInt(int64(both.stated)), Book: both.held, Line: int(both.line), cost: both.cost}
	if both.price != 0 {
		b.price = new(s.figures.get(both.price))
	}
	if both.unknown != nil {
		b.ContractName = both.unknown.name
		b.target = both.unknown.name
		b.Note = both.unknown.why
		return b
	}
	facts := s.book.Describe(both.Contract)
	b.ContractName = facts.ContractName
	b.target = facts.ContractName
	b.target.Product = cmp.Or(events.ProductCode(facts.ISIN), facts.Product)
	if both.SettlementDate == 0 && facts.NextSettlement != 0 {
		b.target.SettlementDate = cmp.Or(both.settles, facts.NextSettlement)
		for pairs.isStated(both.settling(b.target.SettlementDate)) {
			b.target.SettlementDate++
		}
	}
	return b
}

func (s *Sheet) collateralBreaks(id events.AccountID) (breaks []Break) {
	byAsset := map[events.Asset]Break{}
	for _, row := range s.deposits[id] {
		asset := s.assets.values[row.asset]
		b := byAsset[asset]
		b.Sheet = b.Sheet.Add(s.figures.get(row.amount))
		b.Line = cmp.Or(b.Line, int(row.line))
		byAsset[asset] = b
	}
	for _, deposit := range s.book.Deposits(id) {
		b := byAsset[deposit.Asset]
		b.Book = deposit.Amount
		byAsset[deposit.Asset] = b
	}
	for _, asset := range slices.Sorted(maps.Keys(byAsset)) {
		if b := byAsset[asset]; !b.Sheet.Equal(b.Book) {
			b.Asset = asset
			breaks = append(breaks, b)
		}
	}
	return breaks
}

// String says what is compared.
func (s Scope) String() string {
	positions := "positions"
	if s.Market != "" {
		positions += " in " + string(s.Market)
	}
	switch {
	case !s.Positions:
		return "collateral"
	case s.Collateral:
		return positions + " and collateral"
	}
	return positions
}
