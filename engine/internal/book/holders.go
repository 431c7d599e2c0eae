package book

import (
	"iter"
	"math/bits"

	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/events"
)

// accountSet is a set of accounts that comes out in index order.
type accountSet []uint64

func (s *accountSet) add(i index) {
	for int(i/64) >= len(*s) {
		*s = append(*s, 0)
	}
	(*s)[i/64] |= 1 << (i % 64)
}

func (s *accountSet) addAll(list []index) {
	for _, i := range list {
		s.add(i)
	}
}

func (s accountSet) has(i index) bool { return int(i/64) < len(s) && s[i/64]&(1<<(i%64)) != 0 }

func (s accountSet) remove(i index) {
	if int(i/64) < len(s) {
		s[i/64] &^= 1 << (i % 64)
	}
}

func (s accountSet) all(yield func(index) bool) {
	for at, word := range s {
		for ; word != 0; word &= word - 1 {
			if !yield(index(at*64 + bits.TrailingZeros64(word))) {
				return
			}
		}
	}
}

// holders lists the accounts that hold each product and each asset. An account
// that has sold out stays listed until the next roll, which makes the lists anew.
type holders struct {
	ofProduct [][]index
	ofAsset   map[events.Asset][]index
}

func (h *holders) of(product market.ProductIndex) []index {
	if int(product) < len(h.ofProduct) {
		return h.ofProduct[product]
	}
	return nil
}

func (h *holders) addProduct(product market.ProductIndex, holder index) {
	for int(product) >= len(h.ofProduct) {
		h.ofProduct = append(h.ofProduct, nil)
	}
	h.ofProduct[product] = withHolder(h.ofProduct[product], holder)
}

func (h *holders) addAsset(asset events.Asset, holder index) {
	if h.ofAsset == nil {
		h.ofAsset = map[events.Asset][]index{}
	}
	h.ofAsset[asset] = withHolder(h.ofAsset[asset], holder)
}

func withHolder(list []index, holder index) []index {
	if n := len(list); n > 0 && list[n-1] == holder {
		return list
	}
	return append(list, holder)
}

// holdingsOf yields an account and its positions in a product, for each position account that holds it.
func (b *Book) holdingsOf(product market.ProductIndex) iter.Seq2[*Account, []position] {
	return func(yield func(*Account, []position) bool) {
		for _, i := range b.holders.of(product) {
			a := b.accounts[i]
			for place := range a.positionAccounts {
				h, isHeld := a.positionAccounts[place].find(product)
				if isHeld && !yield(a, h.positions) {
					return
				}
			}
		}
	}
}

// recount derives from the accounts all that the book keeps about them: holders, open positions and totals.
func (b *Book) recount() {
	b.holders = holders{}
	b.waiting = nil
	b.totals = Totals{}
	for id := range b.contracts.list {
		b.contracts.list[id].open = 0
	}
	for _, a := range b.accounts {
		a.holdingCount = 0
		for _, h := range a.holdings {
			a.holdingCount++
			b.holders.addProduct(h.product, a.index)
			for _, p := range h.positions {
				if !p.quantity.IsZero() {
					b.contracts.list[p.contract].open++
				}
			}
		}
		for _, d := range a.deposits {
			b.holders.addAsset(d.Asset, a.index)
		}
		if len(a.parked) > 0 {
			b.waiting.add(a.index)
		}
		b.totals.add(Totals{Called: a.call.Amount, Parked: len(a.parked)})
		if a.call.IsOpen() {
			b.totals.OpenCalls++
		}
	}
}
