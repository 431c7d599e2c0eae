package exact

import (
	"maps"

	"github.com/shopspring/decimal"
)

// Cell is a [Num] at rest: 8 bytes and no pointer, so the garbage collector passes over the
// millions that a book holds. Its value is had through the [Store] that set it. The zero Cell is 0.
//
// A Cell must be set to 0 before it is dropped, and a copy of it is good only until the original is set.
type Cell struct{ packed int64 }

// IsZero reports whether c is 0.
func (c Cell) IsZero() bool { return c.packed == 0 }

// Holds is a quick test of whether c has the value n. It may miss an equal value that is written otherwise.
func (c Cell) Holds(n Num) bool {
	return n.wide == nil && (c.packed == n.packed || c.packed == 0 && n.coefficient() == 0)
}

// wideScale marks a cell whose coefficient is a key of its store.
const wideScale = scaleMask

// Store holds the rare values that are too wide for their cells. The zero Store is ready for use.
type Store struct {
	wide    map[int64]*decimal.Decimal
	lastKey int64
}

// Get returns a cell's value.
func (s *Store) Get(c Cell) Num {
	if c.packed&scaleMask == wideScale {
		return Num{wide: s.wide[c.packed>>scaleBits]}
	}
	return Num{packed: c.packed}
}

// Set gives a cell a value.
func (s *Store) Set(c *Cell, n Num) {
	if c.packed&scaleMask == wideScale {
		delete(s.wide, c.packed>>scaleBits)
	}
	switch {
	case n.wide != nil:
		if s.wide == nil {
			s.wide = map[int64]*decimal.Decimal{}
		}
		s.lastKey++
		s.wide[s.lastKey] = n.wide
		c.packed = pack(s.lastKey, wideScale).packed
	case n.IsZero():
		c.packed = 0
	default:
		c.packed = n.packed
	}
}

// Clone returns a store that serves copies of the same cells.
func (s *Store) Clone() Store { return Store{wide: maps.Clone(s.wide), lastKey: s.lastKey} }

// Len returns how many cells hold wide values.
func (s *Store) Len() int { return len(s.wide) }
