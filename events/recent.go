package events

import (
	"github.com/cespare/xxhash/v2"
	"github.com/shopspring/decimal"
)

// recent holds names and numbers that earlier events had. Trades repeat a few markets, products and
// prices, and neither kind of value can be changed, so events can share them and spare the allocations.
type recent struct {
	names   [recentSlots]string
	numbers [recentSlots]recentNumber
}

const (
	recentBits  = 10
	recentSlots = 1 << recentBits
)

type recentNumber struct {
	coefficient int64
	exponent    int32
	isSet       bool
	value       decimal.Decimal
}

func (r *recent) name(text []byte) string {
	slot := &r.names[xxhash.Sum64(text)%recentSlots]
	if *slot != string(text) {
		*slot = string(text)
	}
	return *slot
}

func (r *recent) number(n *number) decimal.Decimal {
	if n.length > int64Digits {
		return n.decimal()
	}
	coefficient, exponent := n.coefficient(), int32(n.exponent)
	const goldenRatio = 0x9e3779b97f4a7c15 // spreads round numbers over the slots
	slot := &r.numbers[uint64(coefficient+int64(exponent))*goldenRatio>>(64-recentBits)]
	if !slot.isSet || slot.coefficient != coefficient || slot.exponent != exponent {
		*slot = recentNumber{coefficient, exponent, true, decimal.New(coefficient, exponent)}
	}
	return slot.value
}
