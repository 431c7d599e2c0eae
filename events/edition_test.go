package events_test

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

func inEdition1(in events.Input) events.Input { return events.InEdition(events.Edition1, in) }

func TestAnInputThatReadsAlikeIsReturnedItself(t *testing.T) {
	for _, text := range []string{trade, event("rules.adopted", `"edition":2`), event("rules.adopted", `"edition":3`), "junk", tradeWith("buy", "borrow")} {
		in := decodeAlone(text)
		if inEdition1(in) != in || events.InEdition(events.Edition2, in) != in {
			t.Errorf("%s was replaced", text)
		}
	}
}

func TestALaterEditionReadsWhatAnEarlierOneRejected(t *testing.T) {
	data := []byte(tradeWith(`"side"`, `"period":"201606s0","side"`))
	in := events.DecodeMessage("margin.v1.in.account.A", data)
	clear(data)
	bad, isBad := inEdition1(in).(*events.BadEvent)
	if !isBad || !strings.Contains(bad.Message, `unknown field "period"`) {
		t.Fatalf("edition 1 gives %#v", bad)
	}
	again, isTrade := events.InEdition(events.Edition2, bad).(*events.TradeExecuted)
	if !isTrade || again.Period != "201606S0" {
		t.Errorf("edition 2 gives %#v", again)
	}
}

// TestAnInputBuiltInGoReadsAsItsMessage fails for a new field that its type's edition method misses.
func TestAnInputBuiltInGoReadsAsItsMessage(t *testing.T) {
	messages := lines(t, "testdata/messages.jsonl")
	files, _ := filepath.Glob("../schemas/examples/*.json")
	for _, file := range files {
		messages = append(messages, strings.Join(lines(t, file), ""))
	}
	for _, message := range messages {
		decoded, err := events.Decode([]byte(message))
		if err != nil {
			continue
		}
		built := events.NewInput(decoded.Type())
		reflect.ValueOf(built).Elem().Set(reflect.ValueOf(decoded).Elem())
		*built.Head() = events.Header{ID: decoded.Head().ID, Time: decoded.Head().Time, Meta: decoded.Head().Meta}
		got := verdict(built)
		want := verdict(decodeAlone(reencode(t, message)))
		if got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestEdition2Refuses(t *testing.T) {
	const delay = `"account":"A","market":"m","product":"P","settlement_date":"2025-03-05",`
	adjustment := func(rest string) string {
		return event("contracts.adjusted", `"market":"m","effective_date":"2025-03-04","adjustments":[{"product":"P",`+rest+`}]`)
	}
	for text, want := range map[string]string{
		event("rules.adopted", `"edition":0`):                                                       "edition is 0",
		adjustment(`"price_factor":"1/0"`):                                                          `adjustments[0].price_factor is "1/0"; give a number above 0`,
		event("house.configured", `"currency":"EUR","time_zone":"Europe/Londn"`):                    `the nearest is "Europe/London"`,
		event("house.configured", `"currency":"EUR","time_zone":"Local"`):                           "IANA name",
		event("house.configured", `"currency":"EUR","time_zone":"Europe"`):                          "IANA name",
		event("addons.changed", `"addons":[{"account":"A","name":"x"},{"account":"A","name":"x"}]`): "addons[1].name",
		event("withdrawal.requested", `"account":"A","amount":-5`):                                  "give more than 0",
		event("settlement.delayed", delay+`"until":"2025-03-05"`):                                   "a day after",
		event("settlement.delayed", delay+`"until":"2025-03-06","quantity":0`):                      "leave it out",
		tradeWith("trade.executed", "position.set"):                                                 `unknown field "side"`,
		tradeWith(`"side"`, `"period":"202406","expiry":"2024-06-21","side"`):                       "keep one",
		tradeWith(`"side"`, `"period":"202406","strike":1,"side"`):                                  "an option needs period, strike and put_call",
		parameters("derivatives", `"settlement_days":1`):                                            `kind "cash"`,
		event("policy.changed", `"morning_time":"25:00"`):                                           "the house's local time",
	} {
		_, err := events.Decode([]byte(text))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", text, err, want)
		}
	}
}

func TestAFactorKeepsItsParts(t *testing.T) {
	for text, want := range map[string][2]string{"1/3": {"1", "3"}, "0.10": {"0.1", "1"}, "2.5/10": {"2.5", "10"}} {
		factor, err := events.ParseFactor(text)
		if err != nil || [2]string{factor.Numerator.String(), factor.Denominator.String()} != want {
			t.Errorf("%s gives %v, %v", text, factor, err)
		}
	}
}

func TestOnlyTheHousesCurrencyIsFixedAtOne(t *testing.T) {
	rate := decimal.RequireFromString("0.0025")
	for _, in := range []events.Input{
		&events.CollateralValued{Assets: []events.Valuation{{Asset: "HUF", Price: rate}}},
		&events.ParametersChanged{FX: map[events.Currency]decimal.Decimal{"HUF": rate}},
	} {
		if events.CheckCurrency("EUR", in) != nil || events.CheckCurrency("HUF", in) == nil {
			t.Errorf("a %s for HUF must pass in a house of EUR, and only there", in.Type())
		}
	}
}

func TestZonesKnowSummerTime(t *testing.T) {
	noon := time.Date(2040, time.July, 1, 12, 0, 0, 0, time.UTC)
	for zone, want := range map[events.TimeZone]string{"": "14:00", "America/New_York": "08:00", "Asia/Kolkata": "17:30", "UTC": "12:00"} {
		if got := noon.In(zone.Location()).Format("15:04"); got != want {
			t.Errorf("noon UTC is %s in %q, want %s", got, zone, want)
		}
	}
}

func TestTheMishapsDecode(t *testing.T) {
	files, _ := filepath.Glob("../../shared/mishaps/*/*.jsonl")
	if len(files) == 0 {
		t.Skip("../shared/mishaps is absent")
	}
	for _, file := range files {
		data, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for line := range bytes.Lines(data) {
			reencode(t, string(line))
		}
	}
}

func BenchmarkInEdition(b *testing.B) {
	in := decodeAlone(trade)
	for b.Loop() {
		inEdition1(in)
	}
}
