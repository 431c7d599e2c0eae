package schemas

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// probes returns values of every shape, on both sides of every limit, and of every enumeration.
func probes() []any {
	values := parse([]byte(`[null, true, {}, [], [1], [{}], "", " ", "a b", "a\nb", "x",
		"0.0000000001", "0.00000000001", "999999999999999.9999999999", "1,5", "1.", "-0", "+1", "01",
		"1899-12-31", "1900-01-01", "2023-02-29", "2024-02-29", "9998-12-31", "9999-12-31", "2024-3-4",
		"2024-03-04T10:00:00+01:00", "2024-03-04t10:00:00z", "2024-03-04T10:00:00", "1899-12-31T10:00:00Z", "9999-01-01T10:00:00Z",
		"00:00", "23:59", "24:00", "08:60", "usd", "US", "xx0000000009", "XX000000000X",
		"1/3", "0/3", "1/0.0", "1/", "-1/3", "1/2/3", "202406", "202406s0", "20240", "2024061234"]`)).([]any)
	for _, limit := range []int64{0, 1, 30, 100, 365, 1000, 10080, int64(events.MaxQuantity), 1e15, -1e15} {
		for _, number := range []string{fmt.Sprint(limit - 1), fmt.Sprint(limit), fmt.Sprint(limit + 1), fmt.Sprint(limit, ".5")} {
			values = append(values, number, json.Number(number))
		}
	}
	for _, length := range []int{64, 65, 128, 129, 1000, 1001} {
		values = append(values, strings.Repeat("a", length), strings.Repeat("é", length))
	}
	for _, name := range slices.Sorted(maps.Keys(constants)) {
		for _, value := range constants[name] {
			if name != "Reason" && name != "DoubtReason" && name != "Type" {
				values = append(values, value, strings.ToUpper(value))
			}
		}
	}
	return values
}

// mutate changes one thing at a time within value, calls check, and changes it back.
func mutate(path string, value any, replacements []any, check func(change string)) {
	vary := func(path string, original any, set func(any)) {
		for _, replacement := range replacements {
			set(replacement)
			check(fmt.Sprintf("%s = %#v", path, replacement))
		}
		if text, ok := original.(string); ok {
			set(strings.ToUpper(text))
			check(path + " in capitals")
		}
		set(original)
		mutate(path, original, replacements, check)
	}
	switch value := value.(type) {
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(value)) {
			original := value[name]
			delete(value, name)
			check(path + "." + name + " left out")
			vary(path+"."+name, original, func(v any) { value[name] = v })
		}
		// Fields that belong elsewhere, or nowhere.
		for name, stray := range map[string]any{"colour": "red", "expiry": "2024-06-21", "strike": "1", "period": "202406", "settlement_days": "1", "series": "x", "price_range": "1", "isin": "XX0000000009"} {
			if _, has := value[name]; !has {
				value[name] = stray
				check(path + "." + name + " added")
				delete(value, name)
			}
		}
	case []any:
		for i, item := range value[:min(len(value), 2)] {
			vary(path+"["+strconv.Itoa(i)+"]", item, func(v any) { value[i] = v })
		}
	}
}

// isBeyondSchemas reports whether the codec refused what no schema can: an unknown zone, or two values in the wrong order.
func isBeyondSchemas(codecErr error) bool {
	text := fmt.Sprint(codecErr)
	return strings.Contains(text, "give an IANA name") || strings.Contains(text, "give a day after the settlement_date") ||
		strings.Contains(text, "give a number from 1 to parts")
}

func TestSchemaAndCodecGiveTheSameVerdict(t *testing.T) {
	t.Parallel()
	stride := 11 // a quick run tries only one change in so many
	if os.Getenv("MARGIND_LONG_TESTS") != "" {
		stride = 1
	}
	replacements := probes()
	var changes, accepted, refused int
	for _, x := range examples(t) {
		if x.input == nil {
			continue
		}
		event := parse(x.data)
		e := engine.New()
		mutate(x.file+": ", event, replacements, func(change string) {
			changes++
			if changes%stride != 0 {
				return
			}
			in, codecErr := events.Decode(must(json.Marshal(event)))
			schemaErr := schemas[x.kind].Validate(event)
			if (codecErr == nil) != (schemaErr == nil) && !isBeyondSchemas(codecErr) {
				t.Errorf("%s\nthe codec says %v\nthe schema says %v", change, codecErr, schemaErr)
			}
			if bad, ok := errors.AsType[*events.BadEvent](codecErr); ok {
				in = bad
				refused++
			} else {
				accepted++
			}
			if (accepted+refused)%16 == 0 { // a sample keeps the test quick
				checkOutputs(t, e.Apply(in))
			}
		})
	}
	if accepted == 0 || refused == 0 {
		t.Errorf("%d events were accepted and %d refused; want some of each", accepted, refused)
	}
}

func TestListsHaveTheSameLengthsInBoth(t *testing.T) {
	const head = `{"id":"x","time":"2024-03-04T10:00:00Z","market":"m",`
	check := func(kind events.Type, fields string, valid bool) {
		data := []byte(head + `"type":"` + string(kind) + `",` + fields + "}")
		_, codecErr := events.Decode(data)
		if schemaErr := schemas[kind].Validate(parse(data)); (codecErr == nil) != valid || (schemaErr == nil) != valid {
			t.Errorf("%s\nthe codec says %v\nthe schema says %v", data, codecErr, schemaErr)
		}
	}
	for _, n := range []int{events.Scenarios - 1, events.Scenarios, events.Scenarios + 1} {
		check(events.TypePricesUpdated, `"prices":[{"product":"p","risk_array":[`+strings.Repeat("1,", n-1)+`1]}]`, n == events.Scenarios)
	}
	legs := []string{`{"product":"a","ratio":1}`, `{"product":"b","ratio":1}`, `{"product":"c","ratio":1}`}
	for n := 1; n <= len(legs); n++ {
		check(events.TypeParametersChanged, `"kind":"derivatives","mode":"amend","effective_date":"2024-03-04",
			"product_spreads":[{"credit_pct":1,"legs":[`+strings.Join(legs[:n], ",")+`]}]`, n == 2)
	}
}
