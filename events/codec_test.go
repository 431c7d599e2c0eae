package events_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/margind/margind/events"
)

const (
	head  = `"id":"e1","time":"2022-02-23T10:00:00Z"`
	trade = `{"type":"trade.executed",` + head + `,"account":"A","market":"bse-cash","product":"OTP","side":"buy","quantity":10,"price":"16000"}`
)

// tradeWith returns the sample trade with one piece of its text replaced.
func tradeWith(from, to string) string { return strings.Replace(trade, from, to, 1) }

func parameters(kind, rest string) string {
	return `{"type":"parameters.changed",` + head + `,"market":"m","kind":"` + kind + `","effective_date":"2022-02-23","mode":"amend",` + rest + `}`
}

func event(eventType, rest string) string {
	return `{"type":"` + eventType + `",` + head + `,` + rest + `}`
}

var refusals = []struct {
	name, json string
	reason     events.Reason
	message    string
}{
	{"empty", ``, events.Malformed, "not one JSON object"},
	{"array", `[` + trade + `]`, events.Malformed, "does not start with {"},
	{"cut short", trade[:60], events.Malformed, "not one JSON object"},
	{"two objects", trade + trade, events.Malformed, "text follows"},
	{"junk after", trade + " ?", events.Malformed, "text follows"},
	{"trailing comma", tradeWith("}", ",}"), events.Malformed, "not one JSON object"},
	{"leading zero", tradeWith(":10,", ":010,"), events.Malformed, "not one JSON object"},
	{"raw tab in a string", tradeWith("OTP", "O\tP"), events.Malformed, "not one JSON object"},
	{"not UTF-8", tradeWith("OTP", "R\xe1ba"), events.Malformed, "UTF-8"},
	{"too large", trade + strings.Repeat(" ", events.MaxEventBytes), events.Malformed, "limit is 1048576"},
	{"too deep", tradeWith(`"side"`, `"meta":{"a":`+strings.Repeat("[", 100_000)+`},"side"`), events.Malformed, "not one JSON object"},
	{"unknown type", tradeWith("trade.executed", "trade.done"), events.Invalid, `type is "trade.done"; use one of trade.executed`},
	{"misspelt optional", tradeWith(`"side"`, `"setlement_date":"2022-02-25","side"`), events.Invalid, `"setlement_date"; the nearest known one is "settlement_date"`},
	{"misspelt required", tradeWith("quantity", "quantiy"), events.Invalid, `nearest known one is "quantity"`},
	{"field in capitals", tradeWith("price", "Price"), events.Invalid, `nearest known one is "price"`},
	{"field twice", tradeWith(`"side"`, `"quantity":5,"side"`), events.Invalid, "quantity is given twice"},
	{"missing price", tradeWith(`,"price":"16000"`, ""), events.Invalid, "price is missing"},
	{"null price", tradeWith(`"16000"`, "null"), events.Invalid, "price is missing"},
	{"decimal comma", tradeWith("16000", "16,5"), events.Invalid, `price is "16,5"; write a plain number`},
	{"NaN", tradeWith("16000", "NaN"), events.Invalid, "plain number"},
	{"price true", tradeWith(`"16000"`, "true"), events.Invalid, "plain number"},
	{"16 digits", tradeWith("16000", "1000000000000000"), events.Invalid, "at most 15 digits"},
	{"11 decimals", tradeWith("16000", "0.00000000001"), events.Invalid, "10 after it"},
	{"huge exponent", tradeWith(`"16000"`, "1e999999999"), events.Invalid, "at most 15 digits"},
	{"negative cash price", tradeWith("16000", "-1"), events.Invalid, "only a future"},
	{"zero quantity", tradeWith(":10,", ":0,"), events.Invalid, "from 1 to 1000000000000"},
	{"fractional quantity", tradeWith(":10,", ":1.5,"), events.Invalid, "whole number"},
	{"quantity past the limit", tradeWith(":10,", ":1000000000001,"), events.Invalid, "whole number"},
	{"account with a dot", tradeWith(`"A"`, `"A.B"`), events.Invalid, `account is "A.B"`},
	{"long id", tradeWith("e1", strings.Repeat("é", 129)), events.Invalid, "1 to 128 characters"},
	{"line break in a name", tradeWith("OTP", `O\nTP`), events.Invalid, "control character"},
	{"time with no zone", tradeWith("00Z", "00"), events.Invalid, "RFC 3339"},
	{"zero time", tradeWith("2022", "0001"), events.Invalid, "years 1900"},
	{"30 February", tradeWith(`"side"`, `"settlement_date":"2022-02-30","side"`), events.Invalid, "real day"},
	{"strike alone", tradeWith(`"side"`, `"expiry":"2022-03-18","strike":1,"side"`), events.Invalid, "put_call is missing"},
	{"cash and derivative", tradeWith(`"side"`, `"expiry":"2022-03-18","settlement_date":"2022-03-18","side"`), events.Invalid, "keep one"},
	{"meta not an object", tradeWith(`"side"`, `"meta":[],"side"`), events.Invalid, "give an object"},
	{"cash row with no margin", parameters("cash", `"products":[{"code":"A","margin":1},{"code":"B"}]`), events.Invalid, "products[1].margin is missing"},
	{"derivative field in a cash row", parameters("cash", `"products":[{"code":"A","margin":1,"price_range":1}]`), events.Invalid, `"products[0].price_range"`},
	{"future with no way to a margin", parameters("derivatives", `"products":[{"code":"A","price_range":1}]`), events.Invalid, "both price_range and contract_size"},
	{"one product twice", parameters("cash", `"products":[{"code":"Rába","margin":1},{"code":"RABA","margin":2}]`), events.Invalid, "products[1].code"},
	{"discount over 100", parameters("cash", `"products":[{"code":"A","margin":1,"spread_discount_pct":101}]`), events.Invalid, "0 to 100"},
	{"null row", parameters("cash", `"products":[null]`), events.Invalid, "products[0] is null"},
	{"zero rate", parameters("derivatives", `"fx":{"USD":0}`), events.Invalid, "fx.USD is 0"},
	{"one leg", parameters("derivatives", `"product_spreads":[{"credit_pct":5,"legs":[{"product":"A","ratio":1}]}]`), events.Invalid, "exactly two"},
	{"series on derivatives", parameters("derivatives", `"series":[{"name":"A","margin":1}]`), events.Invalid, `kind "cash"`},
	{"short risk array", event("prices.updated", `"market":"m","prices":[{"product":"A","risk_array":[1]}]`), events.Invalid, "give all 16"},
	{"bond with no maturity", event("instruments.listed", `"market":"m","instruments":[{"isin":"XS9900000050","class":"bond","face_value":1}]`), events.Invalid, "maturity is missing"},
	{"haircut on HUF", event("collateral.valued", `"assets":[{"asset":"huf","price":1,"haircut_pct":5}]`), events.Invalid, "counts in full"},
	{"bad morning", event("policy.changed", `"morning_time":"25:00"`), events.Invalid, "HH:MM"},
}

func TestDecodeRefuses(t *testing.T) {
	for _, c := range refusals {
		t.Run(c.name, func(t *testing.T) {
			_, err := events.Decode([]byte(c.json))
			bad, ok := errors.AsType[*events.BadEvent](err)
			if !ok || bad.Reason != c.reason || !strings.Contains(bad.Message, c.message) {
				t.Fatalf("got %#v, want %s with %q", err, c.reason, c.message)
			}
		})
	}
}

func TestEquivalentSpellingsDecodeAlike(t *testing.T) {
	for _, text := range []string{
		tradeWith(`"16000"`, "16000.000"),
		tradeWith(`"16000"`, "1.6e4"),
		tradeWith(":10,", `:"10.0",`),
		tradeWith("buy", "BUY"),
		tradeWith("trade.executed", "Trade.Executed"),
		tradeWith("OTP", `\u004fTP`),
		tradeWith(`"side"`, `"\u0073ide"`),
		tradeWith("T10:00:00Z", "t11:00:00+01:00"),
		tradeWith(`"side"`, `"settlement_date":null,"meta":null,"side"`),
		"\n" + strings.NewReplacer(`,"`, " ,\r\n\t\"", `":`, `" : `).Replace(trade) + "\n",
	} {
		if got := reencode(t, text); got != trade {
			t.Errorf("%s\n became %s", text, got)
		}
	}
}

func TestDecimalsKeepEveryDigit(t *testing.T) {
	for _, price := range []string{"999999999999999.9999999999", "0.0000000001", "0", "100000000000000", "10.05"} {
		if got := reencode(t, tradeWith(`"16000"`, price)); got != tradeWith("16000", price) {
			t.Errorf("%s became %s", price, got)
		}
	}
}

func TestAnEmptyListIsNotAnAbsentOne(t *testing.T) {
	text := parameters("cash", `"face_value_rules":[]`)
	if got := reencode(t, text); got != text {
		t.Fatal(got)
	}
}

func reencode(t *testing.T, text string) string {
	t.Helper()
	in, err := events.Decode([]byte(text))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	data, err := events.Encode(in)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return string(data)
}

func TestAnEventMustBeOnItsOwnSubject(t *testing.T) {
	day := event("day.started", `"business_date":"2022-02-23"`)
	for _, c := range []struct {
		subject, json string
		good          bool
		account       events.AccountID
	}{
		{"margin.v1.in.account.A", trade, true, "A"},
		{"margin.v1.in.market", day, true, ""},
		{"margin.v1.in.account.B", trade, false, "B"},
		{"margin.v1.in.market", trade, false, ""},
		{"margin.v1.in.account.A", day, false, "A"},
		{"margin.v1.in.account.A.x", day, false, ""},
		{"margin.v1.in.other", day, false, ""},
		{"margin.v1.in.account.B", "junk", false, "B"},
	} {
		in := events.DecodeMessage(c.subject, []byte(c.json))
		if _, bad := in.(*events.BadEvent); bad == c.good || events.AccountOf(in) != c.account {
			t.Errorf("%s on %s: got %#v", c.json, c.subject, in)
		}
	}
}

func TestFold(t *testing.T) {
	for _, pair := range [][2]string{
		{"ŐRMESTER", "ormester"}, {"WABERER’S", "Waberer's"}, {"Waberer´s", "waberer`s"}, {"OTP\u00a0BUX ETF", "otpbuxetf"},
	} {
		if events.Fold(pair[0]) != events.Fold(pair[1]) {
			t.Errorf("%q and %q differ", pair[0], pair[1])
		}
	}
	if events.Fold("FORRÁS T") == events.Fold("FORRÁS OE") {
		t.Error("two products fold alike")
	}
}

func TestDatesRoundTrip(t *testing.T) {
	for _, text := range []string{"1900-01-01", "1969-12-31", "2024-02-29", "9999-12-31"} {
		date, err := events.ParseDate(text)
		if err != nil || date <= 0 || date.String() != text || events.DateOf(date.Time().Add(23*time.Hour)) != date {
			t.Errorf("%s became %d (%s), %v", text, date, date, err)
		}
	}
}

// FuzzDecode checks that nothing panics, and that whatever is accepted survives a round trip.
func FuzzDecode(f *testing.F) {
	f.Add(trade)
	for _, c := range refusals {
		if len(c.json) < 1000 {
			f.Add(c.json)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, err := events.Decode([]byte(text))
		// A leading space takes the decoder off its short way for flat objects.
		if _, slowErr := events.Decode([]byte(" " + text)); (err == nil) != (slowErr == nil) && len(text) < events.MaxEventBytes {
			t.Fatalf("%q gives %v, but after a space %v", text, err, slowErr)
		}
		if err != nil {
			return
		}
		if once := reencode(t, text); reencode(t, once) != once {
			t.Fatalf("%s is not stable", once)
		}
	})
}

func BenchmarkDecodeTrade(b *testing.B) {
	data := []byte(trade)
	b.ReportAllocs()
	for b.Loop() {
		events.DecodeMessage("margin.v1.in.account.A", data)
	}
}
