package book

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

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

func (m *memory) age(days events.Date) {
	for i := range m.records {
		if r := &m.records[i]; r.hasContract() {
			r.age(days)
		}
	}
}

// forgetOld keeps a parked trade whatever its age, so that it can still be withdrawn and cannot be parked twice.
func (m *memory) forgetOld(businessDate events.Date) {
	before := len(m.records)
	m.records = slices.DeleteFunc(m.records, func(r record) bool {
		return r.state == forgottenState || r.state != parkedState && rules.IsPastGrace(r.day, businessDate)
	})
	switch kept := len(m.records); {
	case kept == 0:
		*m = memory{}
	case kept < before:
		m.records = trim(m.records)
		m.reindex()
	}
}
