package events

import (
	"encoding/binary"
	"math/bits"
)

// splitFlat appends the members of an object in the form that most trades have: no space between its
// parts, and no value but strings with no escape and whole numbers. It reports false for anything else,
// valid or not, which is then the library's to judge.
func splitFlat(members []member, data []byte) ([]member, bool) {
	at := 0
	opener := byte('{')
	for at < len(data) && data[at] == opener {
		opener = ','
		colon := endOfPlainString(data, at+1)
		if colon < 0 || colon == len(data) || data[colon] != ':' {
			break
		}
		end := endOfPlainString(data, colon+1)
		if end < 0 {
			end = endOfWholeNumber(data, colon+1)
		}
		if end < 0 {
			break
		}
		members = append(members, member{name: data[at+2 : colon-1], value: data[colon+1 : end]})
		at = end
		if at == len(data)-1 && data[at] == '}' {
			return members, true
		}
	}
	return nil, false
}

// endOfPlainString returns the index after the closing quote, or -1.
func endOfPlainString(data []byte, at int) int {
	if at >= len(data) || data[at] != '"' {
		return -1
	}
	for at += 1 + plainBytes(data[at+1:]); at < len(data); at++ {
		if c := data[at]; c == '"' {
			return at + 1
		} else if c < ' ' || c == '\\' {
			break
		}
	}
	return -1
}

// plainBytes counts the first bytes that are no quote, backslash or control character.
// It looks at eight at a time, and so may leave the last seven uncounted.
func plainBytes(text []byte) (count int) {
	const ones, highBits = 0x0101010101010101, 0x8080808080808080
	for ; len(text)-count >= 8; count += 8 {
		word := binary.LittleEndian.Uint64(text[count:])
		// Taking n from each byte sets the high bit of the first one that is below n. A match is a byte below 1.
		stops := ((word ^ '"'*ones) - ones) | ((word ^ '\\'*ones) - ones) | (word - ' '*ones)
		if stops &= ^word & highBits; stops != 0 {
			return count + bits.TrailingZeros64(stops)/8
		}
	}
	return count
}

// endOfWholeNumber returns the index after the last digit, or -1.
func endOfWholeNumber(data []byte, at int) int {
	digits, _ := cutDigits(data[at:])
	if len(digits) == 0 || digits[0] == '0' {
		return -1
	}
	return at + len(digits)
}
