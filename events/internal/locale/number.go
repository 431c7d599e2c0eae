// Package locale reads numbers, dates and times as Hungarian and English offices write them.
// Where a text can mean two things it returns both, and leaves the choice to the caller.
package locale

import (
	"regexp"
	"strings"
)

// Number holds what a text means under each decimal mark, in JSON's notation.
// A reading is empty if the text is no number under that mark.
type Number struct {
	WithPoint, WithComma string
}

const (
	// A number groups its thousands in one way, or not at all.
	spaced   = `[1-9]\d{0,2}(?: \d{3})+|[1-9]\d{0,2}(?:'\d{3})+|\d*`
	exponent = `(?:[eE][-+]?\d{1,3})?`
)

var (
	pointNumber = regexp.MustCompile(`^([1-9]\d{0,2}(?:,\d{3})+|` + spaced + `)(?:\.(\d+))?(` + exponent + `)$`)
	commaNumber = regexp.MustCompile(`^([1-9]\d{0,2}(?:\.\d{3})+|` + spaced + `)(?:,(\d+))?(` + exponent + `)$`)
	lookalikes  = strings.NewReplacer("−", "-", "–", "-", "’", "'")
	separators  = strings.NewReplacer(" ", "", "'", "", ",", "", ".", "")
)

// ReadNumber reads a text whose spaces are plain ones. A negative number may have
// its minus sign before or after it, or stand in brackets.
func ReadNumber(text string) Number {
	if Digits(text) {
		return Number{text, text}
	}
	text = lookalikes.Replace(text)
	sign := "-"
	switch {
	case strings.HasPrefix(text, "-"):
		text = text[1:]
	case strings.HasSuffix(text, "-") && !strings.HasSuffix(text, ",-"):
		text = text[:len(text)-1]
	case strings.HasPrefix(text, "(") && strings.HasSuffix(text, ")"):
		text = text[1 : len(text)-1]
	default:
		sign = ""
		text = strings.TrimSuffix(strings.TrimPrefix(text, "+"), ",-") // 1 500,- is a whole amount
	}
	text = strings.TrimSpace(text)
	return Number{reading(pointNumber, sign, text), reading(commaNumber, sign, text)}
}

func reading(pattern *regexp.Regexp, sign, text string) string {
	parts := pattern.FindStringSubmatch(text)
	if parts == nil || parts[1]+parts[2] == "" {
		return ""
	}
	whole := separators.Replace(parts[1])
	if whole == "" {
		whole = "0"
	}
	if parts[2] != "" {
		whole += "." + parts[2]
	}
	return sign + whole + parts[3]
}

// Digits reports whether text is one or more ASCII digits.
func Digits(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}
