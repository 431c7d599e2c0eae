package engine_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/margind/margind/events/paramset"
)

// Each example of the manual is told on a shipped parameter set. Its figures
// in bold must be those that the story checks, in the same order.
func TestManualsExamples(t *testing.T) {
	manual := string(readFile(t, "../docs/method.md"))
	for _, example := range []struct{ title, set, story string }{
		{"shares", "bse-cash-2022-01", `
			buy 100 OTP at 16000, settlement_date: 2024-03-06
			sell 40 OTP at 16100
			price OTP at 15900
			= initial_margin: 165240
			= variation_margin: 2000`},
		{"certificates", "bse-cash-2022-01", `
			list isin: XX0000000001, class: certificate, series: Erste GOLD
			list isin: XX0000000002, class: certificate, series: Erste GOLD
			buy 200 XX0000000001 at 900
			sell 50 XX0000000002 at 900
			= initial_margin: 93750`},
		{"funds", "bse-cash-2022-01", `
			list isin: XX0000000001, class: fund, face_value: 1
			list isin: XX0000000002, class: fund, face_value: 10, currency: EUR
			buy 1000 XX0000000001 at 2
			buy 20 XX0000000002 at 11
			= initial_margin: 14000`},
		{"government bonds", "bse-mtf-2022-02", `
			list isin: XX0000000001, class: government_bond, face_value: 1000, currency: EUR, maturity: 2027-03-05
			buy 5 XX0000000001 at 98
			= initial_margin: 22000
			day 2024-03-06
			= initial_margin: 10000`},
		{"futures", "bse-financial-derivatives-2017-08", `
			buy 10 EUR/HUF 2024-06-03 at 360
			sell 6 EUR/HUF 2024-09-02 at 364
			price EUR/HUF 2024-06-03 at 358.5
			price EUR/HUF 2024-09-02 at 362.8
			= initial_margin: 60800
			= variation_margin: 7800`},
		{"delivery", "bse-equity-derivatives-2021-04", `
			buy 2 Richter 2024-03-11 at 8600
			= initial_margin: 817000
			price Richter 2024-03-11 at 8600
			day 2024-03-06
			= initial_margin: 1062100`},
		{"options", "bse-financial-derivatives-2017-08", `
			price EUR/HUF 2024-06-03 at 360, volatility_pct: 12
			sell 10 EUR/HUF 2024-06-03 call 360 at 8.5
			= initial_margin: 200890.1
			= requirement: 200891`},
		{"expiry", "bse-financial-derivatives-2017-08", `
			sell 1 EUR/HUF 2024-03-05 call 360 at 2
			price EUR/HUF 2024-03-05 at 363
			day 2024-03-06
			> data.doubted, reason: awaits_exercise
			= initial_margin: 11000`},
		{"adjustments", "bse-cash-2022-01", `
			buy 100 OTP at 16000
			= initial_margin: 153000
			adjust-on 2024-03-06 product: OTP, quantity_factor: 2, price_factor: 0.5
			amend kind: cash, products: [{code: OTP, margin: 765}], effective_date: 2024-03-06
			day 2024-03-06
			= initial_margin: 153000`},
		{"credits", "bse-financial-derivatives-2017-08", `
			amend kind: derivatives, products: [{code: IDX, margin: 1200}, {code: OIL, margin: 500}]
			amend kind: derivatives, product_spreads: [{credit_pct: 50, legs: [{product: IDX, ratio: 1}, {product: OIL, ratio: 3}]}]
			buy 2 IDX 2024-06-03 at 100
			sell 3 OIL 2024-06-03 at 80
			= initial_margin: 2550`},
	} {
		t.Run(example.title, func(t *testing.T) {
			set, err := paramset.Load(example.set)
			if err != nil {
				t.Fatal(err)
			}
			s := tell(t, "adopt 2\nday 2024-03-05\nmarket "+string(set.Market))
			s.engine.Apply(set)
			s.goOn(example.story)

			_, section, _ := strings.Cut(manual, "### Example: "+example.title+"\n")
			section, _, _ = strings.Cut(section, "\n#")
			if err := differ("figures in bold", figuresIn(section, `\*\*([\d,.]+)\*\*`), figuresIn(example.story, `= \w+: (\S+)`)); err != nil {
				t.Error(err)
			}
		})
	}
}

func figuresIn(text, pattern string) (figures []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		figures = append(figures, dec(strings.ReplaceAll(match[1], ",", "")).String())
	}
	return figures
}
