package announcement

import (
	"regexp"
	"strings"

	"github.com/shopspring/decimal"
)

var (
	plainNumber   = regexp.MustCompile(`^(?:0|[1-9]\d{0,14}|[1-9]\d{0,2}(?: \d{3}){1,4})(?:[.,]\d{1,10})?$`)
	groupedNumber = regexp.MustCompile(`^[1-9]\d{0,2}(?:(?:,\d{3}){1,4}|(?:\.\d{3}){1,4})$`)

	one, two, hundred = decimal.NewFromInt(1), decimal.NewFromInt(2), decimal.NewFromInt(100)
	halfForint        = decimal.New(5, -1)
)

// number reads words as one number, in which spaces group thousands, and a comma or a point starts the fraction.
func number(words []string) (decimal.Decimal, bool) {
	text := strings.Join(words, " ")
	if !plainNumber.MatchString(text) {
		return decimal.Decimal{}, false
	}
	return decimal.RequireFromString(strings.NewReplacer(" ", "", ",", ".").Replace(text)), true
}

// amount is number for forints and contract sizes, which never have three decimals: 1,530 is 1530.
func amount(words []string) (decimal.Decimal, bool) {
	if len(words) == 1 && groupedNumber.MatchString(words[0]) {
		return number([]string{strings.NewReplacer(",", "", ".", "").Replace(words[0])})
	}
	return number(words)
}

// percentage is number for a share of at most the whole.
func percentage(words []string) (decimal.Decimal, bool) {
	value, ok := number(words)
	return value, ok && !value.GreaterThan(hundred)
}

type column func(words []string) (decimal.Decimal, bool)

// splits returns every way to read words as the given columns. There may be several,
// since spaces both group thousands and part columns. A gap or a % sign surely ends a column.
func splits(words []string, columns ...column) (ways [][]decimal.Decimal) {
	for len(words) > 0 && (words[0] == gap || words[0] == "%") {
		words = words[1:]
	}
	if len(columns) == 0 {
		if len(words) == 0 {
			return [][]decimal.Decimal{nil}
		}
		return nil
	}
	const mostGroups = 5
	for n := 1; n <= min(len(words), mostGroups); n++ {
		if value, ok := columns[0](words[:n]); ok {
			for _, rest := range splits(words[n:], columns[1:]...) {
				ways = append(ways, append([]decimal.Decimal{value}, rest...))
			}
		}
	}
	return ways
}

// spreadOf is the announcements' formula for a spread's charge or range.
func spreadOf(single, discountPct decimal.Decimal) decimal.Decimal {
	return two.Mul(single).Mul(one.Sub(discountPct.Shift(-2)))
}

// roundsTo reports whether printed is the computed figure, rounded to a whole forint.
func roundsTo(computed, printed decimal.Decimal) bool {
	return !computed.Sub(printed).Abs().GreaterThan(halfForint)
}
