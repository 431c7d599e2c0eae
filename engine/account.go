package engine

import (
	"slices"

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

// positionAccount is margined alone: nothing nets between two of them.
type positionAccount struct {
	name     events.PositionAccount
	holdings []holding // in order of product index
	// derivatives sums the derivative holdings' shares, which offset one another down to 0.
	derivatives margins
}

// holding is a position account's positions in one product.
type holding struct {
	productIndex productIndex // the product's, here to spare a search the detour
	warnings     warnings
	product      *product
	positions    []position // in order of contract key
	share        margins
}

// position is the net of the trades in one contract. A flat one stays while it has a result.
type position struct {
	contract *contract
	quantity exact.Num
	// cost sums quantity x price. A day roll resets a derivative's, having settled it.
	cost exact.Num
}

func (p position) isEmpty() bool { return p.quantity.IsZero() && p.cost.IsZero() }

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
	a.positionAccounts = append(a.positionAccounts, positionAccount{name: name})
	if len(a.positionAccounts) == worthAMap {
		a.places = map[events.PositionAccount]int{}
	}
	for at := len(a.places); a.places != nil && at < len(a.positionAccounts); at++ {
		a.places[a.positionAccounts[at].name] = at
	}
	return len(a.positionAccounts) - 1
}

// find returns where a product's holding is, or would go.
func (b *positionAccount) find(p *product) (at int, held bool) {
	low, high := 0, len(b.holdings)
	for low < high {
		if middle := (low + high) / 2; b.holdings[middle].productIndex < p.index {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, low < len(b.holdings) && b.holdings[low].productIndex == p.index
}

// insert is [slices.Insert], but grows by a quarter: these slices are most of the engine's memory.
func insert[T any](s []T, at int, v T) []T {
	if len(s) == cap(s) {
		s = append(slices.Grow([]T(nil), len(s)+len(s)/4+min(len(s)+1, 3)), s...)
	}
	return slices.Insert(s, at, v)
}

// book adds a signed quantity to a position, and brings the account's margins up to date.
func (e *Engine) book(a *account, b *positionAccount, c *contract, quantity, price exact.Num) {
	at, held := b.find(c.product)
	if !held {
		b.holdings = insert(b.holdings, at, holding{productIndex: c.product.index, product: c.product})
		c.product.holders.add(a.index)
		a.notes = nil
	}
	h := &b.holdings[at]
	i, open := slices.BinarySearchFunc(h.positions, c, func(p position, c *contract) int { return p.contract.key.compare(c.key) })
	if !open {
		h.positions = insert(h.positions, i, position{contract: c})
	}
	p := &h.positions[i]
	if p.quantity, p.cost = p.quantity.Add(quantity), p.cost.Add(quantity.Mul(price)); p.isEmpty() {
		h.positions = slices.Delete(h.positions, i, i+1)
	}
	e.remargin(a, b, h)
	if len(h.positions) == 0 {
		b.holdings, a.notes = slices.Delete(b.holdings, at, at+1), nil
	}
}

// remargin recomputes one holding, along with those that can share a credit with it.
func (e *Engine) remargin(a *account, b *positionAccount, h *holding) {
	switch t := &h.product.terms; {
	case t.earnsCredit:
		for _, r := range e.creditedRisks(b, h.product.market) { // in any order, as the sums are exact
			a.setShare(b, r.holding, r.share(), r.warnings)
		}
	case t.isDerivative:
		var r derivativeRisk
		e.scan(h, &r)
		a.setShare(b, h, r.share(), r.warnings)
	default:
		r := h.cashRisk()
		a.setShare(b, h, r.share(), r.warnings)
	}
}

func (a *account) setShare(b *positionAccount, h *holding, share margins, w warnings) {
	growth := share.minus(h.share)
	if h.product.terms.isDerivative {
		before := b.derivatives.atLeastZero()
		b.derivatives = b.derivatives.plus(growth)
		growth = b.derivatives.atLeastZero().minus(before)
	}
	a.margins, h.share = a.margins.plus(growth), share
	if w |= h.product.terms.warnings; w != h.warnings {
		h.warnings, a.notes = w, nil
	}
}

// remarginChanged recomputes an account's holdings in the products that the event has touched.
func (e *Engine) remarginChanged(a *account) {
	for i := range a.positionAccounts {
		b := &a.positionAccounts[i]
		var credited *market // whose credited holdings have just been done together
		for j := range b.holdings {
			h := &b.holdings[j]
			p := h.product
			if !p.changed {
				continue
			}
			p.holders.add(a.index)
			if !p.terms.earnsCredit || p.market != credited {
				e.remargin(a, b, h)
			}
			if p.terms.earnsCredit {
				credited = p.market
			}
		}
	}
}
