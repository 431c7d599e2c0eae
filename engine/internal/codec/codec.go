// Package codec reads and writes the binary form of the engine's state. Each function
// takes a pointer and goes whichever way its [Codec] does, so one description of a type
// serves both directions and they cannot drift apart.
package codec

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/exact"
)

var errDamaged = errors.New("it is cut short or damaged")

// Codec is a reader or, as its zero value, a writer. After an error a reader yields zeros.
type Codec struct {
	// Data is what has been written, or what is left to read.
	Data []byte
	// IsFirstVersion leaves out every group of [Codec.Added].
	IsFirstVersion bool
	// IsCanonical makes a writer give equal numbers equal bytes, which is slower.
	IsCanonical bool

	reading bool
	err     error
}

// Reader returns a codec that reads data.
func Reader(data []byte) *Codec { return &Codec{Data: data, reading: true} }

// Reading reports the direction.
func (c *Codec) Reading() bool { return c.reading }

// Err returns the first error.
func (c *Codec) Err() error { return c.err }

// Require fails the codec unless ok, and reports whether it is still sound.
func (c *Codec) Require(ok bool) bool {
	if !ok {
		c.fail(errDamaged)
	}
	return c.err == nil
}

func (c *Codec) fail(err error) {
	if c.err == nil && err != nil {
		c.err = err
		c.Data = nil
	}
}

type integer interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// Int codes an integer, in fewer bytes the nearer it is to 0.
func Int[T integer](c *Codec, v *T) {
	coded := c.varint(int64(*v))
	if c.reading { // a writer must not write to what it codes, which other engines may share
		*v = T(coded)
	}
}

func (c *Codec) varint(v int64) int64 {
	if !c.reading {
		c.Data = binary.AppendVarint(c.Data, v)
		return v
	}
	v, size := binary.Varint(c.Data)
	if size <= 0 {
		c.fail(errDamaged)
		return 0
	}
	c.Data = c.Data[size:]
	return v
}

// Word codes a hash, in 8 bytes.
func Word[T ~uint64](c *Codec, v *T) {
	var word [8]byte
	binary.LittleEndian.PutUint64(word[:], uint64(*v))
	c.Bytes(word[:])
	if c.reading {
		*v = T(binary.LittleEndian.Uint64(word[:]))
	}
}

// Bool codes a flag.
func (c *Codec) Bool(v *bool) {
	var n int
	if *v {
		n = 1
	}
	Int(c, &n)
	if c.reading {
		*v = n != 0
	}
}

// Bytes codes exactly len(v) bytes.
func (c *Codec) Bytes(v []byte) {
	if !c.reading {
		c.Data = append(c.Data, v...)
	} else if c.Require(len(v) <= len(c.Data)) {
		c.Data = c.Data[copy(v, c.Data):]
	}
}

// Len codes the number of things that follow, each of which must take at least a byte.
func (c *Codec) Len(n int) int {
	Int(c, &n)
	if c.reading && !c.Require(0 <= n && n <= len(c.Data)) {
		return 0
	}
	return n
}

// Text codes a string.
func Text[T ~string](c *Codec, v *T) {
	if n := c.Len(len(*v)); c.reading {
		*v, c.Data = T(c.Data[:n]), c.Data[n:]
	} else {
		c.Data = append(c.Data, *v...)
	}
}

// JSON codes a type of the wire contract, whose JSON is as stable as the contract is.
func JSON[T any](c *Codec, v *T) {
	var text []byte
	if !c.reading {
		var out bytes.Buffer
		encoder := json.NewEncoder(&out)
		encoder.SetEscapeHTML(false) // raw JSON, such as an event's meta, must come back as it was
		c.fail(encoder.Encode(v))
		text = bytes.TrimSuffix(out.Bytes(), []byte("\n"))
	}
	if n := c.Len(len(text)); !c.reading {
		c.Bytes(text)
	} else {
		text, c.Data = c.Data[:n], c.Data[n:]
		c.fail(json.Unmarshal(text, v))
	}
}

// Num codes a decimal: its scale and coefficient, or a scale of -1 and its text.
func (c *Codec) Num(v *exact.Num) {
	const wide, maxScale = -1, 18
	coefficient, scale, isNarrow := v.Parts()
	if c.IsCanonical {
		coefficient, scale, isNarrow = v.Normalized().Parts()
	}
	if !isNarrow {
		scale = wide
	}
	Int(c, &scale)
	if scale != wide {
		Int(c, &coefficient)
		if c.reading && c.Require(0 <= scale && scale <= maxScale) {
			*v = exact.New(coefficient, scale)
		}
		return
	}
	text := v.String()
	Text(c, &text)
	if c.reading {
		d, err := decimal.NewFromString(text)
		c.fail(err)
		*v = exact.From(d)
	}
}

// Fixed codes a decimal of an event.
func (c *Codec) Fixed(v *exact.Fixed) {
	Int(c, &v.Whole)
	Int(c, &v.Fraction)
}

// Slice codes a slice, item by item. An empty one is read as nil.
func Slice[S ~[]T, T any](c *Codec, s *S, item func(*Codec, *T)) {
	switch n := c.Len(len(*s)); {
	case c.reading && n > 0:
		*s = make(S, n)
	case c.reading:
		*s = nil
	}
	for i := 0; i < len(*s) && c.err == nil; i++ {
		item(c, &(*s)[i])
	}
}

// Map codes a map with text keys, in order of key. A reader adds to m.
func Map[K ~string, V any](c *Codec, m map[K]V, value func(*Codec, *V)) {
	keys := slices.SortedFunc(maps.Keys(m), cmp.Compare)
	Slice(c, &keys, func(c *Codec, key *K) {
		Text(c, key)
		v := m[*key]
		value(c, &v)
		if c.reading {
			m[*key] = v
		}
	})
}

// Each codes a list whose items put themselves in place. A reader is handed zero values.
func Each[T any](c *Codec, items []T, item func(T)) {
	Slice(c, &items, func(_ *Codec, v *T) { item(*v) })
}

// Added codes fields that came after the first version of the layout, which has none of them.
// Each group is stored with its length, and may gain fields at its end: a reader that
// finds the group too short for them leaves them at zero. See [Codec.HasMore].
func (c *Codec) Added(fields func(*Codec)) {
	if c.IsFirstVersion || c.err != nil {
		return
	}
	if !c.reading {
		start := len(c.Data)
		fields(c)
		if c.err == nil {
			c.Data = slices.Insert(c.Data, start, binary.AppendVarint(nil, int64(len(c.Data)-start))...)
		}
		return
	}
	size := c.Len(0)
	rest := c.Data[size:]
	c.Data = c.Data[:size]
	fields(c)
	if c.Require(len(c.Data) == 0) { // fields of a later release must not be lost in silence
		c.Data = rest
	}
}

// HasMore reports, inside [Codec.Added], whether the group goes on. It guards fields that a later release adds.
func (c *Codec) HasMore() bool { return !c.reading || len(c.Data) > 0 }
