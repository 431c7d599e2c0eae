package engine

import (
	"maps"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/codec"
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// This file is the layout of a snapshot's frames, for reading and for writing.
// Any change to it needs a new snapshotVersion. Figures are not stored, but computed anew.

func (e *Engine) codeShared(c *codec.Codec, accounts *int) {
	codec.Int(c, accounts)
	codec.Int(c, &e.businessDate)
	codec.Slice(c, &e.calendar, codec.Int)
	c.Num(&e.policy.threshold)
	c.Num(&e.policy.minimumChange)
	codec.Int(c, &e.policy.intradayMinutes)
	codec.Int(c, &e.policy.morning)
	codec.Int(c, &e.arrivals)
	lastContract := contractID(len(e.contracts) - 1)
	if codec.Int(c, &lastContract); c.Reading() {
		e.contracts = make([]*contract, lastContract+1)
	}
	codeMoment(c, &e.lastTime)
	codeMoment(c, &e.marketTime)
	codec.Map(c, e.alertCounts, codec.Int)
	codec.Map(c, e.marketEvents, func(c *codec.Codec, seen *marketMemory) {
		codec.Word(c, &seen.content)
		codec.Int(c, &seen.arrived)
	})

	codeEach(c, slices.Sorted(maps.Keys(e.assets)), func(name events.Asset) {
		codec.Text(c, &name)
		s := e.asset(name)
		c.Bool(&s.isValued)
		c.Num(&s.price)
		c.Num(&s.haircutPct)
	})
	codeEach(c, e.products, func(p *product) { e.codeProduct(c, p) })
	codeEach(c, slices.Sorted(maps.Keys(e.markets)), func(name events.Market) {
		codec.Text(c, &name)
		e.codeMarket(c, e.market(name))
	})
	codeEach(c, slices.DeleteFunc(slices.Clone(e.contracts), func(k *contract) bool { return k == nil }), func(k *contract) { e.codeContract(c, k) })
}

// codeEach codes a list whose items put themselves in place. A reader is handed zero values.
func codeEach[T any](c *codec.Codec, items []T, item func(T)) {
	codec.Slice(c, &items, func(_ *codec.Codec, v *T) { item(*v) })
}

func codeMoment(c *codec.Codec, m *moment) {
	codec.Int(c, &m.seconds)
	codec.Int(c, &m.nanos)
}

func codeStamp(c *codec.Codec, s *stamp) {
	codec.Int(c, &s.effective)
	codec.Int(c, &s.arrival)
}

func codeDated[T any](c *codec.Codec, d *dated[T]) {
	codeStamp(c, &d.stamp)
	codec.Text(c, &d.event)
	codec.JSON(c, &d.value)
}

func (e *Engine) codeProduct(c *codec.Codec, p *product) {
	var name events.Market
	if p != nil {
		name = p.market.name
	}
	if codec.Text(c, &name); c.Reading() {
		p = e.newProduct(e.market(name))
	}
	codeDated(c, &p.row)
	codec.JSON(c, &p.instrument)
	codec.Text(c, &p.isin)
	codec.Slice(c, &p.codes, codec.Text)

	// The terms are stored for a product that has nothing else left: its last known ones.
	t := &p.terms
	for _, flag := range [...]*bool{&t.isDerivative, &t.delivers, &t.hasPriceRange, &t.isAmerican} {
		c.Bool(flag)
	}
	c.Num(&t.margin)
	c.Num(&t.spreadCharge)
	c.Num(&t.pointValue)
	c.Num(&t.deliveryCharge)
	c.Num(&t.shortOptionMinimum)
	c.Num(&t.priceRange)
	c.Num(&t.volRangePct)
	c.Num(&t.extremeMove)
	c.Num(&t.extremeWeight)
	codec.Int(c, &t.lookaheadDays)
	codec.Int(c, &t.warnings)
	codec.Slice(c, &p.sources, codec.Text)
	c.Num(&p.bufferPct)

	var entries []*events.Price
	if p.spot.entry != nil {
		entries = append(entries, p.spot.entry)
	}
	for _, key := range slices.SortedFunc(maps.Keys(p.quotes), contractKey.compare) {
		entries = append(entries, p.quotes[key].entry)
	}
	codeEach(c, entries, func(entry *events.Price) {
		if codec.JSON(c, &entry); c.Reading() && c.Require(entry != nil) {
			p.setQuote(entry)
		}
	})
}

// codeProductRef codes a reference to a product that codeProduct has already coded.
func (e *Engine) codeProductRef(c *codec.Codec, p **product) {
	var index productIndex
	if *p != nil {
		index = (*p).index
	}
	if codec.Int(c, &index); c.Reading() && c.Require(int(index) < len(e.products)) {
		*p = e.products[index]
	}
}

func (e *Engine) codeMarket(c *codec.Codec, m *market) {
	codec.Text(c, &m.kind)
	c.Bool(&m.inForce)
	codeStamp(c, &m.replaced)
	codec.Map(c, m.identity.byISIN, e.codeProductRef)
	codec.Map(c, m.identity.byCode, e.codeProductRef)
	codec.Map(c, m.identity.byBareCode, e.codeProductRef)
	codec.Map(c, m.series, codeDated[events.SeriesRow])
	codec.Map(c, m.fx, codeDated[decimal.Decimal])
	codeDated(c, &m.rules)
	codeDated(c, &m.spreads)
	codeDated(c, &m.scenarios)
	c.Num(&m.ratePct)
	codec.Slice(c, &m.pending, func(c *codec.Codec, pending *change) {
		codeStamp(c, &pending.stamp)
		codec.JSON(c, &pending.event)
		codec.Slice(c, &pending.products, e.codeProductRef)
	})
}

func (e *Engine) codeContract(c *codec.Codec, k *contract) {
	if c.Reading() {
		k = new(contract)
	}
	codec.Int(c, &k.id)
	e.codeProductRef(c, &k.product)
	codec.Int(c, &k.key.date)
	codec.Int(c, &k.key.right)
	if c.Fixed(&k.key.strike); c.Reading() && c.Require(int(k.id) < len(e.contracts)) {
		e.contracts[k.id], k.product.contracts[k.key] = k, k
	}
}

func (e *Engine) codeAccount(c *codec.Codec, a *account) {
	codec.Int(c, &a.index)
	codec.Text(c, &a.id)
	c.Num(&a.call.amount)
	codec.Int(c, &a.call.number)
	codec.Int(c, &a.call.revision)
	codeMoment(c, &a.call.due)
	codec.Slice(c, &a.deposits, func(c *codec.Codec, d *deposit) {
		var name events.Asset
		if d.asset != nil {
			name = d.asset.name
		}
		codec.Text(c, &name)
		d.asset = e.asset(name)
		c.Num(&d.amount)
	})
	codec.Slice(c, &a.parked, func(c *codec.Codec, p *parkedTrade) {
		codec.JSON(c, &p.trade)
		codec.Text(c, &p.reason)
	})
	for i := range c.Len(len(a.positionAccounts)) {
		var name events.PositionAccount
		if !c.Reading() {
			name = a.positionAccounts[i].name
		}
		codec.Text(c, &name)
		at := a.open(name)
		e.codeHoldings(c, &a.positionAccounts[at])
	}
	codec.Slice(c, &a.memory.records, codeRecord)
}

func (e *Engine) codeHoldings(c *codec.Codec, b *positionAccount) {
	count := c.Len(len(b.holdings))
	if c.Reading() {
		b.holdings, b.positions = make([]holding, count), make([]position, 0, count)
	}
	for at := 0; at < count && c.Err() == nil; at++ {
		h, start := &b.holdings[at], b.start(at)
		if size := c.Len(int(h.end) - int(start)); c.Reading() && c.Require(size > 0) {
			b.positions, h.end = append(b.positions, make([]position, size)...), start+uint32(size)
		}
		for i := start; i < h.end; i++ {
			e.codePosition(c, &b.positions[i])
		}
		if c.Reading() && c.Err() == nil {
			h.product = e.contracts[b.positions[start].contract].product.index
		}
	}
}

func (e *Engine) codePosition(c *codec.Codec, p *position) {
	codec.Int(c, &p.contract)
	c.Require(int(p.contract) < len(e.contracts) && e.contracts[p.contract] != nil)
	for _, cell := range [...]*exact.Cell{&p.quantity, &p.cost} {
		value := e.cells.Get(*cell)
		if c.Num(&value); c.Reading() {
			e.cells.Set(cell, value)
		}
	}
}

func codeRecord(c *codec.Codec, r *record) {
	c.Bytes(r.key[:])
	codec.Word(c, &r.content)
	codec.Int(c, &r.day)
	if codec.Int(c, &r.state); r.state == bookedState {
		codec.Int(c, &r.contract)
		codec.Int(c, &r.place)
		codec.Int(c, &r.quantity)
		c.Fixed(&r.price)
	}
}
