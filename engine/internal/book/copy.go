package book

import (
	"cmp"
	"maps"
	"slices"

	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/events"
)

// Copy gathers accounts for a book that goes on apart from its original.
type Copy struct {
	book *Book
	// withMemory is false for a copy that is only read, or only follows market events other than adjustments.
	withMemory bool
	accounts   []*Account
}

// StartCopy begins a copy over a fork of the book's market. only, if given, are the accounts that it is for.
func (b *Book) StartCopy(fork *market.State, withMemory bool, only ...events.AccountID) *Copy {
	copied := New(fork, b.holds)
	copied.lastTime = b.lastTime
	copied.contracts.list = slices.Clone(b.contracts.list)
	copied.published.marketDoubts = b.published.marketDoubts
	copied.published.endedBefore = maps.Clone(b.published.endedBefore)
	if len(only) == 0 {
		copied.published.alerts = maps.Clone(b.published.alerts)
	}
	for _, id := range append(only, "") {
		if count := b.published.alerts[id]; count > 0 {
			copied.published.alerts[id] = count
		}
	}
	return &Copy{book: copied, withMemory: withMemory}
}

// Take adds an account, which must be as it was when the copy began. It does no more than copy memory.
func (c *Copy) Take(a *Account) {
	own := *a
	own.notes = nil
	own.cells = a.cells.Clone()
	own.places = maps.Clone(a.places)
	own.deposits = slices.Clone(a.deposits)
	own.parked = slices.Clone(a.parked)
	own.memory = memory{}
	if c.withMemory {
		own.memory = memory{records: slices.Clone(a.memory.records), slots: slices.Clone(a.memory.slots)}
	} else {
		own.keepParkedRecords(a)
	}
	if a.extras != nil {
		own.extras = &extras{addons: slices.Clone(a.extras.addons), doubted: maps.Clone(a.extras.doubted), told: a.extras.told}
	}
	clear(own.first[:])
	own.positionAccounts = slices.Clone(a.positionAccounts)
	for i := range own.positionAccounts {
		pa := &own.positionAccounts[i]
		pa.more = slices.Clone(pa.more)
		for number := range pa.pageCount() {
			p := pa.page(number)
			*p = page{holdings: slices.Clone(p.holdings), positions: slices.Clone(p.positions)}
		}
	}
	c.accounts = append(c.accounts, &own)
}

func (a *Account) keepParkedRecords(original *Account) {
	for _, p := range a.parked {
		a.memory.add(*original.memory.find(keyOfID(p.Trade.ID)))
	}
}

// Finish returns the book. It reads nothing of the original, so it may run beside it.
func (c *Copy) Finish() *Book {
	slices.SortFunc(c.accounts, func(a, b *Account) int { return cmp.Compare(a.index, b.index) })
	for _, a := range c.accounts {
		c.book.admit(a)
	}
	c.book.MarginAll()
	return c.book
}

// Account returns an account whose figures may be out of date, or nil.
func (b *Book) Account(id events.AccountID) *Account { return b.find(id) }
