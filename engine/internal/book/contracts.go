package book

import (
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/risk"
)

// contractID is how a position or a remembered trade refers to its contract. Each roll
// numbers them anew. The ID 0 is for a trade whose contract has left the books.
type contractID uint32

type contract struct {
	market.Contract
	// valued is a derivative's valuation as of the product's change at valuedAt. It is nil until it is first margined.
	valued   *market.Valued
	valuedAt uint64
	// open counts the positions in it that are not flat.
	open int32
}

// contracts are those that the book's accounts refer to.
type contracts struct {
	list []contract // by ID
	// lookup is made when it is first needed, which in a copy is often never.
	lookup *lookup
}

type lookup struct {
	ids       map[packedContract]contractID
	ofProduct map[market.ProductIndex][]contractID
}

// packedContract has no padding, and so hashes faster than the contract itself.
type packedContract struct {
	product market.ProductIndex
	dated   uint32
	strike  exact.Fixed
}

func pack(c market.Contract) packedContract {
	return packedContract{c.Product, uint32(c.Variant)<<24 | uint32(c.Date)<<2 | uint32(c.Right), c.Strike}
}

func newContracts() contracts { return contracts{list: make([]contract, 1)} }

func (all *contracts) index() *lookup {
	if all.lookup == nil {
		all.lookup = &lookup{ids: map[packedContract]contractID{}, ofProduct: map[market.ProductIndex][]contractID{}}
		for id := 1; id < len(all.list); id++ {
			all.lookup.add(all.list[id].Contract, contractID(id))
		}
	}
	return all.lookup
}

func (l *lookup) add(c market.Contract, id contractID) {
	l.ids[pack(c)] = id
	l.ofProduct[c.Product] = append(l.ofProduct[c.Product], id)
}

// idOf enters the contract if it is new.
func (all *contracts) idOf(c market.Contract) contractID {
	l := all.index()
	id, isKnown := l.ids[pack(c)]
	if !isKnown {
		id = contractID(len(all.list))
		all.list = append(all.list, contract{Contract: c})
		l.add(c, id)
	}
	return id
}

// value returns a derivative's valuation, and makes it if it is out of date. That never happens
// while several cores are at work, since a market event first values every open contract that it touches.
func (b *Book) value(id contractID, p *market.Product) *risk.Valuation {
	c := &b.contracts.list[id]
	if c.valued == nil || c.valuedAt != p.ChangedAt {
		c.valued = b.market.Value(c.Contract, c.valued)
		c.valuedAt = p.ChangedAt
	}
	return &c.valued.Valuation
}

// search returns where a contract is among a holding's positions, or would go.
func (b *Book) search(positions []position, key market.Key) (at int, isThere bool) {
	return slices.BinarySearchFunc(positions, key, func(p position, key market.Key) int {
		return b.contracts.list[p.contract].Compare(key)
	})
}

// position returns a position account's position in a contract, or nil. pa may be nil.
func (b *Book) position(pa *positionAccount, c market.Contract) *position {
	h, _ := pa.find(c.Product)
	if at, isThere := b.search(h.positions, c.Key); isThere {
		return &h.positions[at]
	}
	return nil
}
