// Package render writes figures and users' text for terminals and spreadsheets.
package render

import (
	"strconv"
	"strings"
	"unicode"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// Text makes users' text safe for a terminal: whatever would move the cursor,
// change colours or turn the direction of writing is shown as an escape.
func Text[T ~string](text T) string {
	var safe strings.Builder
	for _, r := range string(text) {
		if unicode.IsGraphic(r) {
			safe.WriteRune(r)
		} else {
			safe.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return safe.String()
}

// Cell makes users' text safe for a CSV file: what a spreadsheet would run as a
// formula gets a leading apostrophe. Numbers are not text, and must not pass through it.
func Cell[T ~string](text T) string {
	safe := Text(text)
	if start := strings.TrimSpace(safe); start != "" && strings.ContainsRune("=+-@", rune(start[0])) {
		return "'" + safe
	}
	return safe
}

// Amount writes every digit of d, with its thousands set apart: 1 928 000.5.
func Amount(d decimal.Decimal) string {
	whole, fraction, hasFraction := strings.Cut(d.Abs().String(), ".")
	var text strings.Builder
	if d.IsNegative() {
		text.WriteByte('-')
	}
	for i := range len(whole) {
		if i > 0 && (len(whole)-i)%3 == 0 {
			text.WriteByte(' ')
		}
		text.WriteByte(whole[i])
	}
	if hasFraction {
		text.WriteString("." + fraction)
	}
	return text.String()
}

// Change is [Amount] with a plus sign on a rise.
func Change(d decimal.Decimal) string {
	if d.IsPositive() {
		return "+" + Amount(d)
	}
	return Amount(d)
}

// Count writes a number of things: "1 call", "1 200 calls".
func Count[N int | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Amount(decimal.NewFromInt(int64(n))) + " " + noun
}

// About returns an output's message, fit to print, after the account that it concerns, if there is one.
func About(account events.AccountID, message string) string {
	if account == "" {
		return Text(message)
	}
	return Text("account " + string(account) + ": " + message)
}
