package riskfile

import (
	"bytes"
	"regexp"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

const numberMend = "it must be a plain number of at most 15 digits before the point"

// unusualNumber has bounds, so that no arithmetic on it can be slow.
var unusualNumber = regexp.MustCompile(`\A[-+]?(\d{1,30}\.?\d{0,40}|\.\d{1,40})([eE][-+]?\d{1,3})?\z`)

var tooLargeNumber = decimal.New(1, events.MaxIntegerDigits)

// appendNumber appends a number as an [events.RiskRow] writes it, rounded to the places that an event may have.
func appendNumber(to, text []byte) (_ []byte, ok bool) {
	whole, fraction, _ := bytes.Cut(bytes.TrimPrefix(text, []byte("-")), []byte("."))
	fraction = bytes.TrimRight(fraction, "0")
	isUsual := len(whole) > 0 && (len(whole) == 1 || whole[0] != '0') &&
		allDigits(whole, events.MaxIntegerDigits) && allDigits(fraction, events.MaxFractionDigits)
	if !isUsual {
		return appendUnusualNumber(to, text)
	}
	isZero := whole[0] == '0' && len(fraction) == 0
	if text[0] == '-' && !isZero {
		to = append(to, '-')
	}
	to = append(to, whole...)
	if len(fraction) > 0 {
		to = append(append(to, '.'), fraction...)
	}
	return to, true
}

func appendUnusualNumber(to, text []byte) (_ []byte, ok bool) {
	if !unusualNumber.Match(text) {
		return to, false
	}
	d, err := decimal.NewFromString(string(text))
	d = d.Round(events.MaxFractionDigits)
	if err != nil || d.Abs().GreaterThanOrEqual(tooLargeNumber) {
		return to, false
	}
	return append(to, d.String()...), true
}

func allDigits(text []byte, most int) bool {
	for _, c := range text {
		if c < '0' || c > '9' {
			return false
		}
	}
	return len(text) <= most
}
