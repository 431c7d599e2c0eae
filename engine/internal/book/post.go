package book

import (
	"slices"

	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/risk"
)

// posting is a change to one position.
type posting struct {
	place    int // of the position account
	contract contractID
	market.Lot
	// The position gains the marks of set, and loses those of unset.
	set, unset marks
}

// post adds a lot to a position, and brings the account's margins up to date.
func (b *Book) post(a *Account, entry posting) {
	pa := &a.positionAccounts[entry.place]
	c := b.contracts.list[entry.contract].Contract
	product := b.market.Product(c.Product)
	number, at := b.openHolding(a, pa, product)
	pg := pa.page(number)

	start := int(pg.start(at))
	i, isThere := b.search(pg.positions[start:pg.holdings[at].end], c.Key)
	i += start
	if !isThere {
		pg.positions = insert(pg.positions, i, position{contract: entry.contract})
		pg.resize(at, 1)
	}
	p := &pg.positions[i]
	before := a.lot(p)
	after := before.Plus(entry.Lot)
	a.cells.Set(&p.quantity, after.Quantity)
	a.cells.Set(&p.cost, after.Cost)
	p.marks = p.marks&^entry.unset | entry.set
	b.contracts.list[entry.contract].open += openCount(after) - openCount(before)
	a.exposure = a.exposure.moved(before.Quantity, after.Quantity, product)

	// An option that was closed on its exercise stays until the roll, so that the future which it brings can be booked.
	if p.isEmpty() && p.marks&awaitsExercise == 0 {
		pg.positions = slices.Delete(pg.positions, i, i+1)
		pg.resize(at, -1)
	}
	if product.IsListed() && !after.Quantity.IsZero() {
		b.doubtListed(a, c)
	}
	h := pg.held(at)
	if b.rehearsal == nil {
		b.remargin(a, pa, h, product)
	}
	if len(h.positions) == 0 {
		b.closeHolding(a, pa, number, at)
	}
}

func openCount(lot market.Lot) int32 {
	if lot.Quantity.IsZero() {
		return 0
	}
	return 1
}

// openHolding returns the page and the place of a product's holding, and makes it if need be.
func (b *Book) openHolding(a *Account, pa *positionAccount, product *market.Product) (number, at int) {
	number = pa.pageOf(product.Index)
	pg := pa.page(number)
	at, isHeld := pg.find(product.Index)
	if isHeld {
		return number, at
	}
	if len(pg.holdings) >= pageHoldings {
		pa.split(number)
		return b.openHolding(a, pa, product)
	}
	pg.holdings = insert(pg.holdings, at, holding{product: product.Index, end: pg.start(at)})
	a.holdingCount++
	b.holders.addProduct(product.Index, a.index)
	b.noteHolding(a, product, +1)
	return number, at
}

func (b *Book) closeHolding(a *Account, pa *positionAccount, number, at int) {
	pg := pa.page(number)
	h := &pg.holdings[at]
	product := b.market.Product(h.product)
	b.setShare(a, pa, h, product, risk.Margins{}, 0)
	b.noteHolding(a, product, -1)
	pg.holdings = slices.Delete(pg.holdings, at, at+1)
	a.holdingCount--
	if number > 0 && len(pg.holdings) == 0 {
		pa.more = slices.Delete(pa.more, number-1, number)
	}
}
