package engine_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/riskfile"
	"github.com/margind/margind/events/riskfile/riskfiletest"
)

// TestTheEngineTakesWhateverTheReaderDoes changes one value of the small file at a time.
func TestTheEngineTakesWhateverTheReaderDoes(t *testing.T) {
	t.Parallel()
	stride := 41 // a quick run tries only one change in so many
	if os.Getenv("MARGIND_LONG_TESTS") != "" {
		stride = 3
	}
	opening := []events.Input{
		&events.HouseConfigured{Header: events.Header{ID: "house"}, Currency: "EUR", TimeZone: "UTC"},
		&events.DayStarted{Header: events.Header{ID: "day", Time: time.Date(2024, 3, 4, 6, 0, 0, 0, time.UTC)}, BusinessDate: events.NewDate(2024, 3, 4)},
	}
	small := riskfiletest.Small
	var changes, read int
	for _, at := range regexp.MustCompile(`<(?:[b-z]\w*)>([^<\n]+)</`).FindAllStringSubmatchIndex(small, -1) {
		for _, value := range []string{"", "0", "1", "-1", "2", "0.0000000001", "999999999999999", "202406", "GAS", "USD", "B", "a\u00a0b"} {
			changes++
			if changes%stride != 0 {
				continue
			}
			file, err := riskfile.Read(strings.NewReader(small[:at[2]]+value+small[at[3]:]), nil)
			if err != nil {
				continue
			}
			read++
			e := engine.NewWith(engine.Options{Edition: events.Edition2})
			for _, output := range play(e, append(opening[:2:2], holdingAllOf(t, file)...)) {
				if alert, isAlert := output.(*events.Alert); isAlert {
					t.Errorf("%q for %s: %s", value, small[at[0]:at[3]], alert.Message)
				}
			}
		}
	}
	if read == 0 {
		t.Error("the reader refused every file")
	}
}

// holdingAllOf returns a file's events as the decoder gives them, and a position in each of its contracts.
func holdingAllOf(t *testing.T, file *riskfile.File) (log []events.Input) {
	t.Helper()
	parts, err := file.Events(time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	for _, part := range parts {
		data, err := events.Encode(part)
		if err != nil {
			t.Fatal(err)
		}
		log = append(log, events.DecodeMessage(events.MarketSubject, data))
	}
	for i, group := range file.Contracts {
		for _, row := range group.Rows {
			series := row.Series()
			series.Period = group.Period
			log = append(log, &events.PositionSet{
				Header:  events.Header{ID: events.ID(text(len(log))), Time: file.Date.Time()},
				Account: "A", Market: file.Market, Product: group.Product, Series: series, Quantity: events.Quantity(3 - 5*(i%2)),
			})
		}
	}
	return log
}
