package engine

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// memoryDays is how long an ID is remembered.
const memoryDays = 7

func isForgotten(day, businessDate events.Date) bool { return businessDate > day+memoryDays }

// idKey stands for an ID: the first 128 bits of its SHA-256, so that a record's size does not depend on the ID's.
type idKey [16]byte

func keyOfID(id events.ID) idKey {
	var buffer [128]byte
	sum := sha256.Sum256(append(buffer[:0], id...))
	return idKey(sum[:])
}

type recordState uint8

// Snapshots hold these values.
const (
	notATradeState recordState = iota
	bookedState
	parkedState
	cancelledState
	forgottenState // rejected after it was parked; its ID is free again
)

// record is what is remembered of an account event: 64 bytes, and no pointer.
type record struct {
	key     idKey
	content fingerprint
	day     events.Date // of the event's time, in UTC
	state   recordState

	// What it takes to cancel a booked trade.
	contract contractID
	place    uint32          // of its position account
	quantity events.Quantity // negative for a sale
	price    exact.Fixed
}

// memory is an account's records, with a hash index that costs 4 bytes a slot where
// a map would cost about as much again as the records.
type memory struct {
	records []record
	// slots is an open-addressed table, a power of two long and at most 3/4 full. The low bits of a
	// slot are a record's place plus 1; the rest are more bits of its key, which spare most comparisons.
	slots []uint32
}

// probe returns the slot that holds key, or the empty one where it would go.
func (m *memory) probe(key idKey) (slot *uint32, tag uint32) {
	mask := uint32(len(m.slots) - 1)
	hash := binary.LittleEndian.Uint32(key[:])
	tag = hash &^ mask
	for at := hash; ; at++ {
		slot = &m.slots[at&mask]
		if *slot == 0 || *slot&^mask == tag && m.records[*slot&mask-1].key == key {
			return slot, tag
		}
	}
}

func (m *memory) at(slot uint32) *record { return &m.records[slot&uint32(len(m.slots)-1)-1] }

// find returns a pointer that is good until the next add, or nil.
func (m *memory) find(key idKey) *record {
	if len(m.slots) == 0 {
		return nil
	}
	if slot, _ := m.probe(key); *slot != 0 && m.at(*slot).state != forgottenState {
		return m.at(*slot)
	}
	return nil
}

func (m *memory) add(r record) {
	if 4*(len(m.records)+1) > 3*len(m.slots) {
		m.reindex()
	}
	slot, tag := m.probe(r.key)
	if *slot != 0 {
		*m.at(*slot) = r
		return
	}
	m.records = insert(m.records, len(m.records), r)
	*slot = tag | uint32(len(m.records))
}

// reindex makes the table anew, with room for at least one more record.
func (m *memory) reindex() {
	const leastSlots = 16
	m.slots = make([]uint32, max(leastSlots, 1<<bits.Len(uint(4*(len(m.records)+1)/3))))
	for i := range m.records {
		slot, tag := m.probe(m.records[i].key)
		*slot = tag | uint32(i+1)
	}
}

// forgetOld keeps a parked trade whatever its age, so that it can still be withdrawn and cannot be parked twice.
func (m *memory) forgetOld(businessDate events.Date) {
	before := len(m.records)
	m.records = slices.DeleteFunc(m.records, func(r record) bool {
		return r.state == forgottenState || r.state != parkedState && isForgotten(r.day, businessDate)
	})
	switch kept := len(m.records); {
	case kept == 0:
		*m = memory{}
	case kept < before:
		m.records = trim(m.records)
		m.reindex()
	}
}

// marketMemory is what is remembered of a market event.
type marketMemory struct {
	content fingerprint
	arrived events.Date // the business date then
}

// forgetOldMarketEvents dates those from before the first business day to that day.
func (e *Engine) forgetOldMarketEvents() {
	for id, seen := range e.marketEvents {
		if seen.arrived == 0 {
			e.marketEvents[id] = marketMemory{seen.content, e.businessDate}
		} else if isForgotten(seen.arrived, e.businessDate) {
			delete(e.marketEvents, id)
		}
	}
}
