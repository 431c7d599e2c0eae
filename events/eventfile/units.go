package eventfile

import (
	"regexp"
	"strings"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/locale"
)

// symbols are the signs that offices write in place of a currency's code.
var symbols = map[events.Currency]string{
	"HUF": "Ft", "EUR": "€", "USD": "$", "GBP": "£", "JPY": "¥", "INR": "₹", "TRY": "₺ TL", "PLN": "zł", "CZK": "Kč",
}

// units finds the house's currency where a sheet writes it out. Another currency stays, and so is refused.
type units struct {
	inNumber, inHeading *regexp.Regexp
}

func unitsOf(currency events.Currency) units {
	names := []string{regexp.QuoteMeta(string(currency))}
	for symbol := range strings.FieldsSeq(symbols[currency]) {
		names = append(names, regexp.QuoteMeta(symbol))
	}
	name := "(?:" + strings.Join(names, "|") + ")"
	return units{
		inNumber:  regexp.MustCompile(`(?i)^([-(]?)` + name + ` ?| ?` + name + `\.?$`),
		inHeading: regexp.MustCompile(`(?i)\( *` + name + ` *(?:/ *piece *)?\)`),
	}
}

func (u units) cutFromHeading(heading string) string {
	return u.inHeading.ReplaceAllString(heading, "")
}

func (u units) cutFromNumber(name field, text string) string {
	switch {
	case locale.Digits(text):
		return text
	case strings.HasSuffix(string(name), "_pct"):
		return strings.TrimSpace(strings.TrimSuffix(text, "%"))
	case name == "quantity":
		return strings.TrimSpace(strings.TrimSuffix(text, "db"))
	case strings.Trim(text, "0123456789.,-+ ") == "":
		return text
	}
	return u.inNumber.ReplaceAllString(text, "$1")
}
