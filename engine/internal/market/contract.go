package market

import (
	"cmp"

	"github.com/margind/margind/engine/internal/codec"
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// Right is what an option gives. A future or a cash position has none.
type Right uint8

// Snapshots hold these values.
const (
	NoRight Right = iota
	Put
	Call
)

// rightBits is how many bits a [Right] takes.
const rightBits = 2

var putCalls = [...]events.PutCall{Put: events.PutOption, Call: events.CallOption}

// Key tells a product's contracts apart. The zero Key stands for the product's own price, with no expiry.
type Key struct {
	// Date is the expiry or, in a cash market, the settlement date.
	Date  events.Date
	Right Right
	// Variant tells apart the periods of a risk file that expire on one day.
	Variant uint8
	Strike  exact.Fixed
}

// KeyOf returns the key of a derivative.
func KeyOf(s events.Series) Key {
	key := Key{Date: s.Expiry}
	if s.Strike == nil {
		return key
	}
	key.Strike = exact.From(*s.Strike).Fixed()
	key.Right = Call
	if s.PutCall == events.PutOption {
		key.Right = Put
	}
	return key
}

// Series is the reverse of [KeyOf].
func (k Key) Series() events.Series {
	series := events.Series{Expiry: k.Date, PutCall: putCalls[k.Right]}
	if k.IsOption() {
		series.Strike = new(k.Strike.Num().Decimal())
	}
	return series
}

// IsOption reports whether the contract is a put or a call.
func (k Key) IsOption() bool { return k.Right != NoRight }

// Future returns the key of the future with the same expiry.
func (k Key) Future() Key { return Key{Date: k.Date} }

// Compare orders keys by date. Within a date, the future comes first.
func (k Key) Compare(other Key) int {
	if k.Date != other.Date {
		return cmp.Compare(k.Date, other.Date)
	}
	return cmp.Or(cmp.Compare(k.Right, other.Right), cmp.Compare(k.Variant, other.Variant), k.Strike.Cmp(other.Strike))
}

// Contract is what one position is in.
type Contract struct {
	Product ProductIndex
	Key
}

// Describe names a contract in a message, such as "WHEAT 2025-06-20 call 150 in der".
func (s *State) Describe(c Contract) string {
	p := s.products[c.Product]
	name := string(p.Code())
	if c.Date != 0 && s.venues[p.Market].Kind != events.Cash {
		name += " " + cmp.Or(string(s.Series(c).Period), c.Date.String())
	}
	if c.IsOption() {
		name += " " + string(putCalls[c.Right]) + " " + c.Strike.Num().String()
	}
	return name + " in " + string(p.Market)
}

// CodeKey reads or writes a key.
func CodeKey(c *codec.Codec, key *Key) {
	codec.Int(c, &key.Date)
	both := uint16(key.Variant)<<rightBits | uint16(key.Right)
	codec.Int(c, &both)
	if c.Reading() {
		key.Right = Right(both & (1<<rightBits - 1))
		key.Variant = uint8(both >> rightBits)
	}
	c.Fixed(&key.Strike)
	c.Require(key.Right <= Call)
}
