package events

import (
	"bytes"
	"strconv"
	"testing"
)

func TestAPlainStringEndsAtItsFirstQuoteWhereverThatLies(t *testing.T) {
	const length = 20
	for _, filler := range []byte{'a', ' ', '!', '#', '[', ']', 0x7f, 0x80, 0xa2, 0xdc, 0xff} {
		for at := 1; at < length; at++ {
			for c := range 256 {
				data := bytes.Repeat([]byte{filler}, length+1)
				data[0], data[at], data[length] = '"', byte(c), '"'
				want := length + 1
				if c == '"' {
					want = at + 1
				} else if c < ' ' || c == '\\' {
					want = -1
				}
				if got := endOfPlainString(data, 0); got != want {
					t.Fatalf("%q ends at %d, want %d", data, got, want)
				}
			}
		}
	}
}

func TestValuesThatShareASlotStayApart(t *testing.T) {
	var seen recent
	for range 2 {
		for i := range 3 * recentSlots {
			for _, text := range []string{strconv.Itoa(i), "-" + strconv.Itoa(i) + ".5", "0." + strconv.Itoa(i)} {
				var n number
				n.parse([]byte(text))
				if got, want := seen.number(&n), n.decimal(); !got.Equal(want) || got.Exponent() != want.Exponent() {
					t.Fatalf("%s is read as %s", text, got)
				}
				if got := seen.name([]byte(text)); got != text {
					t.Fatalf("%q is read as %q", text, got)
				}
			}
		}
	}
}
