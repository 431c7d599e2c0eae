package events

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/shopspring/decimal"
)

// span is the range of values that a decimal field allows.
type span int

const (
	anySign span = iota
	notNegative
	positive
	percentage // 0 to 100
)

var hundred = decimal.NewFromInt(100)

// number is a decimal as read: its significant digits, times ten to the exponent.
type number struct {
	digits   [MaxIntegerDigits + MaxFractionDigits]byte
	length   int
	exponent int
	negative bool
}

const (
	numberMend = "write a plain number with a decimal point and no separators, such as 1530.25"
	// int64Digits is how many digits always fit an int64.
	int64Digits = 18
)

var digitsMend = fmt.Sprintf("use at most %d digits before the point and %d after it", MaxIntegerDigits, MaxFractionDigits)

// parse reads a number in JSON's notation, with a plus sign and leading zeros allowed.
// It does no arithmetic, so "1e999999" costs nothing. It returns a mend if text will not do.
func (n *number) parse(text []byte) (mend string) {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		n.negative = text[0] == '-'
		text = text[1:]
	}
	whole, rest := cutDigits(text)
	var fraction []byte
	if len(rest) > 0 && rest[0] == '.' {
		fraction, rest = cutDigits(rest[1:])
		if len(fraction) == 0 {
			return numberMend
		}
	}
	if len(rest) > 0 {
		exponent, err := strconv.ParseInt(string(rest[1:]), 10, 32)
		if rest[0] != 'e' && rest[0] != 'E' || err != nil {
			return numberMend
		}
		n.exponent = int(exponent)
	}
	if len(whole) == 0 {
		return numberMend
	}

	fraction = bytes.TrimRight(fraction, "0")
	n.exponent -= len(fraction)
	whole = bytes.TrimLeft(whole, "0")
	if len(whole) == 0 {
		fraction = bytes.TrimLeft(fraction, "0")
	} else if len(fraction) == 0 {
		significant := bytes.TrimRight(whole, "0")
		n.exponent += len(whole) - len(significant)
		whole = significant
	}
	n.length = len(whole) + len(fraction)
	if n.length == 0 {
		n.exponent = 0
	}
	if n.length+n.exponent > MaxIntegerDigits || -n.exponent > MaxFractionDigits {
		return digitsMend
	}
	copy(n.digits[:], whole)
	copy(n.digits[len(whole):], fraction)
	for ; n.exponent > 0; n.exponent-- {
		n.digits[n.length] = '0'
		n.length++
	}
	return ""
}

func cutDigits(text []byte) (digits, rest []byte) {
	i := 0
	for i < len(text) && isDigit(text[i]) {
		i++
	}
	return text[:i], text[i:]
}

// coefficient needs n.length <= int64Digits.
func (n *number) coefficient() (c int64) {
	for _, digit := range n.digits[:n.length] {
		c = c*10 + int64(digit-'0')
	}
	if n.negative {
		return -c
	}
	return c
}

func (n *number) decimal() decimal.Decimal {
	if n.length <= int64Digits {
		return decimal.New(n.coefficient(), int32(n.exponent))
	}
	d := decimal.RequireFromString(string(n.digits[:n.length])).Shift(int32(n.exponent))
	if n.negative {
		return d.Neg()
	}
	return d
}

// numberText returns the text of a JSON number or string. Any other value comes back
// as it is, and is then refused as no number.
func (o *object) numberText(name string, value []byte) []byte {
	if value[0] == '"' {
		value, _ = o.unquote(name, value)
	}
	return value
}

func (o *object) decimalValue(name string, value []byte, allowed span) decimal.Decimal {
	var n number
	if mend := n.parse(o.numberText(name, value)); mend != "" {
		o.refuse(name, value, mend)
		return decimal.Decimal{}
	}
	d := o.doc.recent.number(&n)
	switch {
	case allowed == notNegative && d.IsNegative():
		o.refuse(name, value, "give 0 or more")
	case allowed == positive && !d.IsPositive():
		o.refuse(name, value, "give more than 0")
	case allowed == percentage && (d.IsNegative() || d.GreaterThan(hundred)):
		o.refuse(name, value, "give a percentage from 0 to 100")
	}
	return d
}

func (o *object) decimal(name string, allowed span) decimal.Decimal {
	if value := o.raw(name, required); value != nil {
		return o.decimalValue(name, value, allowed)
	}
	return decimal.Decimal{}
}

func (o *object) optionalDecimal(name string, allowed span) *decimal.Decimal {
	if value := o.raw(name, optional); value != nil {
		return new(o.decimalValue(name, value, allowed))
	}
	return nil
}

// whole reads a whole number from least to most, and reports whether the field is there.
func (o *object) whole(name string, need presence, least, most int64) (int64, bool) {
	value := o.raw(name, need)
	if value == nil {
		return 0, false
	}
	var n number
	if n.parse(o.numberText(name, value)) == "" && n.exponent == 0 {
		if c := n.coefficient(); least <= c && c <= most {
			return c, true
		}
	}
	o.refuse(name, value, fmt.Sprintf("give a whole number from %d to %d", least, most))
	return 0, true
}

func (o *object) optionalInt(name string, least, most int64) *int {
	if n, ok := o.whole(name, optional, least, most); ok {
		return new(int(n))
	}
	return nil
}
