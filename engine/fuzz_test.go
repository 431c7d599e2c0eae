package engine_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/margind/margind/events"
)

// outlandish takes the option models, the calendar and the clock to the ends of what the contract allows.
const outlandish = `
	day 2024-03-04
	market derivatives
	replace products: [{code: A, price_range: 999999999999999, contract_size: 999999999999999, vol_range_pct: 999999999999999, exercise: american, delivery_pct: 1}]
	amend products: [{code: E, price_range: 0.0000000001, contract_size: 0.0000000001, currency: EUR}], fx: {EUR: 999999999999999}
	sell 1000000000000 A 9999-12-31 put 0.0000000001 at 999999999999999
	sell 1000000000000 A 9999-12-31 at -999999999999999
	sell 1000000000000 E 9999-12-31 call 999999999999999 at 0
	price A at 0.0000000001, volatility_pct: 999999999999999
	price E at 999999999999999, volatility_pct: 0.0000000001
	rate 999999999999999
	rate -999999999999999
	= warning: cannot be valued
	rate -8.5
	amend scenarios: {extreme_multiple: 999999999999999, lookahead_days: 365}
	policy intraday_minutes: 10080
	day 9998-12-31, time: 9998-12-31T23:59:59.999999999Z`

const outlandishAdjustments = `
	> data.doubted, reason: no_price
	adjust product: A, quantity_factor: 999999999999999/0.0000000001, price_factor: 999999999999999
	adjust product: E, price_factor: 0.0000000001/999999999999999
	adjust product: A, quantity_factor: 999999999999999, price_factor: 999999999999999
	addon name: all, amount: 999999999999999, initial_pct: 999999999999999`

// FuzzLog applies any lines as a log. Nothing may panic, every output must reach
// a consumer, the figures must add up, and a snapshot must bring them back.
func FuzzLog(f *testing.F) {
	for seed := range uint64(8) {
		f.Add([]byte(strings.Join(logLines(randomLog(seed, 25)), "\n")))
	}
	f.Add([]byte(strings.Join(logLines(tell(f, outlandish).log), "\n")))
	f.Add([]byte(strings.Join(logLines(tell(f, "adopt 2"+outlandish+outlandishAdjustments).log), "\n")))
	f.Fuzz(func(t *testing.T, data []byte) {
		log, e := readLog(data), newRecording()
		for _, out := range play(e, log) {
			encoded, err := events.EncodeOutput(out)
			if err == nil {
				_, err = events.DecodeOutput(encoded)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		if err := errors.Join(checkSums(e.Engine), goesOnAlike(snapshotOf(t, e.Engine), log, log)); err != nil {
			t.Fatal(err)
		}
	})
}

func readLog(data []byte) (log []events.Input) {
	for line := range bytes.Lines(data) {
		in, err := events.Decode(line)
		if bad, ok := errors.AsType[*events.BadEvent](err); ok {
			in = bad
		}
		log = append(log, in)
	}
	return log
}
