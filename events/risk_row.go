package events

import (
	"strings"

	"github.com/shopspring/decimal"
)

// RiskRow is one contract of a risk file, as text with one space between its fields: its name, its price,
// its composite delta, and the 16 losses of one long contract. The name is F for a future, and C or P
// and the strike for an option, as in C96.5. Numbers are plain, with no needless zero or sign.
//
// A file has millions of figures, and few are ever needed. As text they take a sixth of the memory.
type RiskRow string

// riskRowNumbers is how many numbers follow a row's name.
const riskRowNumbers = 2 + Scenarios

// RiskFigures are the numbers of a [RiskRow], in the contract's currency.
type RiskFigures struct {
	Price, Delta decimal.Decimal
	Losses       [Scenarios]decimal.Decimal
}

// RiskRowName returns the name of the row for a future or an option.
func RiskRowName(s Series) string {
	switch {
	case s.Strike == nil:
		return "F"
	case s.PutCall == PutOption:
		return "P" + s.Strike.String()
	}
	return "C" + s.Strike.String()
}

// Name returns the row's first field.
func (r RiskRow) Name() string {
	name, _, _ := strings.Cut(string(r), " ")
	return name
}

// Series returns the strike and the right of a valid row. A future has neither.
func (r RiskRow) Series() Series {
	if !r.IsOption() {
		return Series{}
	}
	strike, _ := decimal.NewFromString(r.Name()[1:]) // Valid has checked it
	if r[0] == 'P' {
		return Series{Strike: &strike, PutCall: PutOption}
	}
	return Series{Strike: &strike, PutCall: CallOption}
}

// IsOption reports whether a valid row is an option's.
func (r RiskRow) IsOption() bool { return r[0] != 'F' }

// Price reads only the price of a valid row.
func (r RiskRow) Price() decimal.Decimal {
	_, rest, _ := strings.Cut(string(r), " ")
	text, _, _ := strings.Cut(rest, " ")
	price, _ := decimal.NewFromString(text) // Valid has checked it
	return price
}

// Figures reads a valid row.
func (r RiskRow) Figures() RiskFigures {
	var numbers [riskRowNumbers]decimal.Decimal
	_, rest, _ := strings.Cut(string(r), " ")
	for i := range numbers {
		var field string
		field, rest, _ = strings.Cut(rest, " ")
		numbers[i], _ = decimal.NewFromString(field) // Valid has checked it
	}
	return RiskFigures{Price: numbers[0], Delta: numbers[1], Losses: [Scenarios]decimal.Decimal(numbers[2:])}
}

// Valid reports whether the row has the form that [RiskRow] describes.
func (r RiskRow) Valid() bool {
	name, rest, _ := strings.Cut(string(r), " ")
	isOption := name != "" && (name[0] == 'C' || name[0] == 'P') && isPlainNumber(name[1:])
	if !isOption && name != "F" {
		return false
	}
	count := 0
	for field := range strings.SplitSeq(rest, " ") {
		if !isPlainNumber(field) {
			return false
		}
		count++
	}
	return count == riskRowNumbers
}

// isPlainNumber reports whether text is a decimal within the limits, as [decimal.Decimal.String] writes it.
func isPlainNumber(text string) bool {
	whole, fraction, hasPoint := strings.Cut(strings.TrimPrefix(text, "-"), ".")
	if !hasDigits(whole, MaxIntegerDigits) || len(whole) > 1 && whole[0] == '0' {
		return false
	}
	if hasPoint {
		return hasDigits(fraction, MaxFractionDigits) && fraction[len(fraction)-1] != '0'
	}
	return text != "-0"
}

// hasDigits reports whether text is from one to most digits.
func hasDigits(text string, most int) bool {
	for i := range len(text) {
		if !isDigit(text[i]) {
			return false
		}
	}
	return text != "" && len(text) <= most
}
