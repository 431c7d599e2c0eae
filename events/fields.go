package events

import (
	"bytes"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/go-faster/jx"
)

// unquote returns the text of a JSON string, which may share memory with it.
func (o *object) unquote(name string, value []byte) ([]byte, bool) {
	if value[0] != '"' {
		o.refuse(name, value, "give a string")
		return nil, false
	}
	if bytes.IndexByte(value, '\\') < 0 {
		return value[1 : len(value)-1], true
	}
	text, err := jx.DecodeBytes(value).StrBytes()
	if err != nil || !utf8.Valid(text) {
		o.refuse(name, value, "mend its escapes")
		return nil, false
	}
	return text, true
}

func (o *object) bytes(name string, need presence) ([]byte, bool) {
	value := o.raw(name, need)
	if value == nil {
		return nil, false
	}
	return o.unquote(name, value)
}

// id reads an event's ID, which may be any text.
func (o *object) id(name string) ID {
	text, ok := o.bytes(name, required)
	if ok && (len(text) == 0 || len(text) > maxIDChars && utf8.RuneCount(text) > maxIDChars) {
		o.refuseField(name, fmt.Sprintf("give 1 to %d characters", maxIDChars))
		return ""
	}
	return ID(text)
}

// label reads a name on one line. An empty optional one is absent.
func (o *object) label(name string, need presence, maxChars int) string {
	text, ok := o.bytes(name, need)
	if !ok || len(text) == 0 && need == optional {
		return ""
	}
	if !isLabel(text) || len(text) > maxChars && utf8.RuneCount(text) > maxChars {
		o.refuseField(name, fmt.Sprintf("give 1 to %d characters, not only spaces, with no line break or other control character", maxChars))
		return ""
	}
	return o.doc.recent.name(text)
}

// isLabel reports whether text has more than spaces, and no control character.
func isLabel(text []byte) bool {
	for _, c := range text {
		if c <= ' ' || c > '~' {
			return len(bytes.TrimSpace(text)) > 0 && !bytes.ContainsFunc(text, unicode.IsControl)
		}
	}
	return len(text) > 0
}

func (o *object) market() Market { return Market(o.label("market", required, maxLabelChars)) }

func (o *object) productCode(name string, need presence) ProductCode {
	return ProductCode(o.label(name, need, maxNameChars))
}

func (o *object) asset(need presence) Asset {
	return Asset(strings.ToUpper(strings.TrimSpace(o.label("asset", need, maxLabelChars))))
}

func (o *object) account() AccountID {
	text, ok := o.bytes("account", required)
	account := AccountID(text)
	if ok && !account.Valid() {
		o.refuseField("account", "use 1 to 64 of the characters A-Z, a-z, 0-9, _ and -")
	}
	return account
}

func (o *object) isin(need presence) ISIN {
	text, ok := o.bytes("isin", need)
	isin := ISIN(bytes.ToUpper(text))
	if ok && !isin.wellFormed() {
		o.refuseField("isin", "give 2 letters, 9 letters or digits and a check digit, such as HU0000061726")
	}
	return isin
}

const currencyMend = "give a three-letter currency code, such as EUR"

func (o *object) currency(need presence) Currency {
	text, ok := o.bytes("currency", need)
	currency := Currency(bytes.ToUpper(text))
	if ok && !currency.wellFormed() {
		o.refuseField("currency", currencyMend)
	}
	return currency
}

// choice reads an enumeration, regardless of case.
func choice[T ~string](o *object, name string, need presence, choices ...T) T {
	text, ok := o.bytes(name, need)
	if !ok {
		return ""
	}
	for _, c := range choices {
		if matchesChoice(text, string(c)) {
			return c
		}
	}
	names := make([]string, len(choices))
	for i, c := range choices {
		names[i] = string(c)
	}
	o.refuseField(name, "use one of "+strings.Join(names, ", "))
	return ""
}

func matchesChoice(text []byte, choice string) bool {
	return len(text) == len(choice) && strings.EqualFold(string(text), choice)
}

// flag reads true or false. An absent one is false.
func (o *object) flag(name string) bool {
	value := o.raw(name, optional)
	if value != nil && value[0] != 't' && value[0] != 'f' {
		o.refuse(name, value, "give true or false, without quotes")
	}
	return value != nil && value[0] == 't'
}

func (o *object) period(name string, need presence) Period {
	text, ok := o.bytes(name, need)
	period := Period(bytes.ToUpper(text))
	if ok && !period.wellFormed() {
		o.refuseField(name, "give the year and month, and up to 3 more digits or letters, such as 201606 or 201606S0")
	}
	return period
}

func (o *object) positionAccount() PositionAccount {
	return PositionAccount(o.label("position_account", optional, maxLabelChars))
}

func (o *object) quantity(need presence, least Quantity) Quantity {
	quantity, _ := o.whole("quantity", need, int64(least), int64(MaxQuantity))
	return Quantity(quantity)
}

func (o *object) date(name string, need presence) Date {
	if value := o.raw(name, need); value != nil {
		return o.dateValue(name, value)
	}
	return 0
}

func (o *object) dateValue(name string, value []byte) Date {
	text, _ := o.unquote(name, value)
	date, ok := parseDate(text)
	if !ok {
		o.refuse(name, value, "write a real day from 1900 on as YYYY-MM-DD")
		return 0
	}
	return date
}

func (o *object) time() time.Time {
	text, ok := o.bytes("time", required)
	if !ok {
		return time.Time{}
	}
	var t time.Time
	// RFC 3339 allows a lower-case t and z, which Go's parser does not.
	if t.UnmarshalText(text) != nil && t.UnmarshalText(bytes.ToUpper(text)) != nil {
		o.refuseField("time", "write it in RFC 3339 with its zone, such as 2022-02-23T10:00:00Z")
		return time.Time{}
	}
	t = t.UTC()
	if year := t.Year(); year < firstYear || year > lastClockYear {
		o.refuseField("time", fmt.Sprintf("give a time in the years %d to %d", firstYear, lastClockYear))
		return time.Time{}
	}
	return t
}
