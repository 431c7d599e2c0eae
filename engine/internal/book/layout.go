package book

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/margind/margind/engine/internal/codec"
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// This file is the layout of a snapshot's frames, for reading and for writing. The fields of the first version
// keep their places. A new one goes at the end of a [codec.Codec.Added] group. Figures are not stored, but computed anew.

// Layout codes the frames of one snapshot.
type Layout struct {
	book *Book
	// Accounts is how many account frames follow the shared one.
	Accounts int
	// storedIDs gives, to a reader, the book's ID for each of the snapshot's.
	storedIDs []contractID
	// loaded are the accounts that a reader has kept, by their index in the snapshot.
	loaded map[index]*Account
}

// Layout starts the reading or the writing of a snapshot.
func (b *Book) Layout() *Layout {
	return &Layout{book: b, Accounts: len(b.accounts), loaded: map[index]*Account{}}
}

// CodeShared codes the first frame. Its market goes to or comes from m. That is the book's own,
// except when a further snapshot of the same moment is read for the sake of its accounts.
func (l *Layout) CodeShared(c *codec.Codec, m *market.State) {
	b := l.book
	codec.Int(c, &l.Accounts)
	m.CodeHead(c)
	lastContract := contractID(len(b.contracts.list) - 1)
	codec.Int(c, &lastContract)
	lastTime := b.lastTime
	rules.CodeMoment(c, &lastTime)
	m.CodeTime(c)
	codec.Map(c, b.published.alerts, codec.Int)
	m.CodeBody(c)
	if c.Reading() {
		l.storedIDs = make([]contractID, int(lastContract)+1)
		if len(b.accounts) == 0 || b.lastTime.Before(lastTime) {
			b.lastTime = lastTime
		}
	}
	l.codeContracts(c)
	c.Added(l.codePublished)
	if c.Reading() {
		maps.DeleteFunc(b.published.alerts, func(id events.AccountID, _ uint64) bool { return !b.Holds(id) })
	}
}

func (l *Layout) codeContracts(c *codec.Codec) {
	b := l.book
	for i := range c.Len(len(b.contracts.list) - 1) {
		id := contractID(i + 1)
		var stored market.Contract
		if !c.Reading() {
			stored = b.contracts.list[id].Contract
		}
		codec.Int(c, &id)
		b.market.CodeProductIndex(c, &stored.Product)
		market.CodeKey(c, &stored.Key)
		if c.Reading() && c.Require(int(id) < len(l.storedIDs)) {
			l.storedIDs[id] = b.contracts.idOf(stored)
		}
	}
}

func (l *Layout) codePublished(c *codec.Codec) {
	p := &l.book.published
	codec.Int(c, &p.marketDoubts)
	codec.Each(c, slices.Sorted(maps.Keys(p.endedBefore)), func(day events.Date) {
		times := p.endedBefore[day]
		codec.Int(c, &day)
		codec.Int(c, &times)
		if c.Reading() {
			p.endedBefore[day] = times
		}
	})
	codec.Each(c, slices.SortedFunc(maps.Keys(p.answers), request.compare), func(asked request) {
		isApproved := p.answers[asked]
		codec.Text(c, &asked.account)
		c.Bytes(asked.key[:])
		codec.Word(c, &asked.content)
		codec.Int(c, &asked.day)
		c.Bool(&isApproved)
		if c.Reading() && l.book.Holds(asked.account) {
			p.answers[asked] = isApproved
		}
	})
}

func (r request) compare(other request) int {
	return cmp.Or(cmp.Compare(r.account, other.account), bytes.Compare(r.key[:], other.key[:]),
		cmp.Compare(r.content, other.content), cmp.Compare(r.day, other.day))
}

// WriteAccount writes an account's frame.
func (l *Layout) WriteAccount(c *codec.Codec, a *Account) {
	codec.Int(c, &a.index)
	codec.Text(c, &a.id)
	l.codeAccount(c, a)
}

// ReadAccount reads an account's frame, or passes over it if the account is not the book's to keep.
func (l *Layout) ReadAccount(c *codec.Codec) {
	a := new(Account)
	codec.Int(c, &a.index)
	codec.Text(c, &a.id)
	_, isRepeated := l.loaded[a.index]
	if !c.Require(int(a.index) < l.Accounts && !isRepeated) {
		return
	}
	l.loaded[a.index] = nil
	if !l.book.Holds(a.id) || l.book.find(a.id) != nil {
		c.Data = nil
		return
	}
	l.codeAccount(c, a)
	if len(a.memory.records) > 0 {
		a.memory.reindex()
	}
	l.loaded[a.index] = a
}

// Admit ends the reading of a snapshot. [Book.MarginAll] must follow the last.
func (l *Layout) Admit() {
	for i := range l.Accounts {
		if a := l.loaded[index(i)]; a != nil {
			l.book.admit(a)
		}
	}
}

func (l *Layout) codeAccount(c *codec.Codec, a *Account) {
	c.Num(&a.call.Amount)
	codec.Int(c, &a.call.Number)
	codec.Int(c, &a.call.Revision)
	rules.CodeMoment(c, &a.call.Due)
	codec.Slice(c, &a.deposits, func(c *codec.Codec, d *Deposit) {
		codec.Text(c, &d.Asset)
		c.Num(&d.Amount)
	})
	codec.Slice(c, &a.parked, func(c *codec.Codec, p *Parked) {
		codec.JSON(c, &p.Trade)
		codec.Text(c, &p.Reason)
		c.Added(func(c *codec.Codec) { codec.JSON(c, &p.Stated) })
	})
	for i := range c.Len(len(a.positionAccounts)) {
		var name events.PositionAccount
		if !c.Reading() {
			name = a.positionAccounts[i].name
		}
		codec.Text(c, &name)
		place := a.open(name)
		if c.Reading() {
			l.readHoldings(c, a, &a.positionAccounts[place])
		} else {
			l.writeHoldings(c, a, &a.positionAccounts[place])
		}
	}
	codec.Slice(c, &a.memory.records, l.codeRecord)
	c.Added(func(c *codec.Codec) { codeAdded(c, a) })
}

// codeAdded is one group for the whole account, since one for each position and record would cost a byte each.
func codeAdded(c *codec.Codec, a *Account) {
	for _, h := range a.holdings {
		for i := range h.positions {
			codec.Int(c, &h.positions[i].marks)
		}
	}
	for i := range a.memory.records {
		if r := &a.memory.records[i]; r.hasContract() {
			codec.Int(c, &r.marks)
			codec.Int(c, &r.tradeLag)
		}
	}
	var x extras
	if a.extras != nil {
		x = *a.extras
	}
	codec.Slice(c, &x.addons, func(c *codec.Codec, addon *Addon) {
		codec.Text(c, &addon.Name)
		c.Num(&addon.Amount)
		c.Num(&addon.Share)
	})
	rules.CodeDoubted(c, &x.doubted)
	c.Num(&x.adjustment)
	codec.Int(c, &x.doubts)
	codec.Int(c, &x.withdrawals)
	if c.Reading() && (x.addons != nil || x.doubted != nil || x.told != told{}) {
		a.extras = new(x)
	}
}

func (l *Layout) writeHoldings(c *codec.Codec, a *Account, pa *positionAccount) {
	count := 0
	for number := range pa.pageCount() {
		count += len(pa.page(number).holdings)
	}
	c.Len(count)
	for h := range pa.holdings {
		c.Len(len(h.positions))
		for i := range h.positions {
			l.codePosition(c, a, &h.positions[i])
		}
	}
}

func (l *Layout) readHoldings(c *codec.Codec, a *Account, pa *positionAccount) {
	left := c.Len(0)
	for number := 0; left > 0 && c.Err() == nil; number++ {
		size := min(left, pageHoldings)
		left -= size
		if number > 0 {
			pa.more = append(pa.more, page{})
		}
		pg := pa.page(number)
		*pg = page{holdings: make([]holding, 0, size), positions: make([]position, 0, size)}
		for range size {
			l.readHolding(c, a, pg)
		}
	}
}

func (l *Layout) readHolding(c *codec.Codec, a *Account, pg *page) {
	size := c.Len(0)
	if !c.Require(size > 0) {
		return
	}
	var p position
	for range size {
		p = position{}
		l.codePosition(c, a, &p)
		pg.positions = insert(pg.positions, len(pg.positions), p)
	}
	pg.holdings = append(pg.holdings, holding{product: l.book.contracts.list[p.contract].Product, end: uint32(len(pg.positions))})
}

func (l *Layout) codePosition(c *codec.Codec, a *Account, p *position) {
	l.codeContractID(c, &p.contract)
	c.Require(p.contract != 0)
	for _, cell := range [...]*exact.Cell{&p.quantity, &p.cost} {
		value := a.cells.Get(*cell)
		c.Num(&value)
		if c.Reading() {
			a.cells.Set(cell, value)
		}
	}
}

// codeContractID spells the contract out for a canonical writer, since IDs differ between engines.
func (l *Layout) codeContractID(c *codec.Codec, id *contractID) {
	if c.IsCanonical {
		spelt := l.book.contracts.list[*id].Contract
		codec.Int(c, &spelt.Product)
		market.CodeKey(c, &spelt.Key)
		return
	}
	codec.Int(c, id)
	if !c.Reading() {
		return
	}
	stored := *id
	*id = 0
	if c.Require(int(stored) < len(l.storedIDs)) {
		*id = l.storedIDs[stored]
	}
}

func (l *Layout) codeRecord(c *codec.Codec, r *record) {
	c.Bytes(r.key[:])
	codec.Word(c, &r.content)
	codec.Int(c, &r.day)
	codec.Int(c, &r.state)
	if r.hasContract() {
		l.codeContractID(c, &r.contract)
		codec.Int(c, &r.place)
		codec.Int(c, &r.quantity)
		c.Fixed(&r.price)
	}
}

// Digest hashes all that a snapshot would hold, whatever the order of the accounts and the numbers of the contracts.
func (b *Book) Digest() uint64 {
	l := b.Layout()
	c := &codec.Codec{IsCanonical: true}
	b.market.CodeHead(c)
	b.market.CodeTime(c)
	b.market.CodeBody(c)
	codec.Map(c, b.published.alerts, codec.Int)
	l.codePublished(c)
	digest := xxhash.Sum64(c.Data)
	for _, a := range b.accounts {
		c.Data = c.Data[:0]
		codec.Text(c, &a.id)
		l.codeAccount(c, a)
		digest += xxhash.Sum64(c.Data)
	}
	return digest
}
