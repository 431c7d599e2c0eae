package engine

import (
	"cmp"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// right is what an option gives. A future or a cash position has none.
type right uint8

const (
	noRight right = iota
	putRight
	callRight
)

var putCalls = [...]events.PutCall{putRight: events.PutOption, callRight: events.CallOption}

// contractKey tells a product's contracts apart.
type contractKey struct {
	// date is the expiry or, in a cash market, the settlement date.
	date   events.Date
	right  right
	strike exact.Fixed
}

func keyOf(s events.Series) contractKey {
	key := contractKey{date: s.Expiry}
	if s.Strike != nil {
		if key.right, key.strike = callRight, exact.From(*s.Strike).Fixed(); s.PutCall == events.PutOption {
			key.right = putRight
		}
	}
	return key
}

func (k contractKey) isOption() bool { return k.right != noRight }

func (k contractKey) compare(other contractKey) int {
	if k.date != other.date {
		return cmp.Compare(k.date, other.date)
	}
	return cmp.Or(cmp.Compare(k.right, other.right), k.strike.Cmp(other.strike))
}

// contractID is how a position or a remembered trade refers to its contract. IDs are not used twice.
type contractID uint32

// contract is what one position is in. It exists from its first trade until it drops off the books.
type contract struct {
	id      contractID
	key     contractKey
	product *product
	// valuation is nil until a derivative is first margined.
	valuation *valuation
}

func (e *Engine) contract(p *product, key contractKey) *contract {
	c, ok := p.contracts[key]
	if !ok {
		c = &contract{id: contractID(len(e.contracts)), key: key, product: p}
		p.contracts[key], e.contracts = c, append(e.contracts, c)
	}
	return c
}

// isOver reports whether a contract is past its last day on the books: its settlement
// date or expiry or, for a future that is delivered, the end of the delivery window.
func (e *Engine) isOver(p *product, key contractKey) bool {
	if key.date < e.businessDate && p.terms.delivers && !key.isOption() {
		return e.calendar.shift(key.date, deliveryDaysAfter) < e.businessDate
	}
	return key.date < e.businessDate
}
