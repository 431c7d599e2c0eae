package engine_test

import "testing"

// The stories' products and figures are made up, to be easy to follow. 2024-03-04 is a Monday.
const shares = `
	day 2024-03-04
	replace products: [{code: ALFA, isin: XX0000000001, margin: 1000, spread_discount_pct: 40}, {code: BETA, margin: 200, spread_charge: 55}], id: first`

func TestCashInitialMargin(t *testing.T) {
	checkRules(t, shares, []rule{
		{"long and short are charged alike", `
			buy 10 ALFA at 5000
			= initial_margin: 10000   # 10 x 1000
			sell 5 BETA at 900
			= initial_margin: 11000   # and 5 x 200`},
		{"one settlement day nets, flips and goes flat", `
			buy 10 ALFA at 5000
			sell 4 ALFA at 5000
			= initial_margin: 6000
			sell 9 ALFA at 5000
			= initial_margin: 3000
			buy 3 ALFA at 5000
			= requirement: 0, warning: none`},
		{"two settlement days form spreads", `
			buy 10 ALFA at 5000, settlement_date: 2024-03-05
			sell 4 ALFA at 5000, settlement_date: 2024-03-06
			= initial_margin: 10800   # 6 x 1000 + 4 x 2 x 1000 x 60 %`},
		{"a printed spread charge is used as it is", `
			buy 10 BETA at 900, settlement_date: 2024-03-05
			sell 10 BETA at 900, settlement_date: 2024-03-06
			= initial_margin: 550`},
		{"with no discount a spread costs both legs", `
			amend products: [{code: BETA, margin: 200}]
			buy 10 BETA at 900, settlement_date: 2024-03-05
			sell 10 BETA at 900, settlement_date: 2024-03-06
			= initial_margin: 4000`},
		{"position accounts do not net", `
			buy 10 ALFA at 5000
			sell 10 ALFA at 5000, position_account: client
			= initial_margin: 20000`},
		{"only the requirement is rounded, and up", `
			amend products: [{code: ALFA, margin: 0.004}, {code: BETA, margin: 0.006}]
			buy 1 ALFA at 1
			buy 1 BETA at 1
			= initial_margin: 0.01, requirement: 1`},
		{"the largest quantity at the largest price and margin", `
			amend products: [{code: ALFA, margin: 999999999999999.9999999999}]
			buy 1000000000000 ALFA at 999999999999999.9999999999
			price ALFA at 0
			= initial_margin: 999999999999999999999999900, variation_margin: 999999999999999999999999900   # 10^27 - 100
			= requirement: 1999999999999999999999999800`},
	})
}

func TestCashVariationMargin(t *testing.T) {
	checkRules(t, shares, []rule{
		{"a loss is charged, and a gain earns nothing", `
			buy 10 ALFA at 5000
			price ALFA at 4900
			= variation_margin: 1000, requirement: 11000
			price ALFA at 5300
			= variation_margin: 0, requirement: 10000`},
		{"the days of one product offset", `
			buy 10 ALFA at 5000, settlement_date: 2024-03-05
			buy 10 ALFA at 4850, settlement_date: 2024-03-06
			price ALFA at 4900
			= variation_margin: 500   # 1000 lost, 500 gained`},
		{"products do not offset", `
			buy 10 ALFA at 5000
			buy 10 BETA at 900
			price ALFA at 4900
			price BETA at 2000
			= variation_margin: 1000`},
		{"with no price an open position counts 0, and a flat one its cost", `
			buy 10 ALFA at 5000
			= variation_margin: 0, warning: no price
			sell 10 ALFA at 4970
			= initial_margin: 0, variation_margin: 300, warning: none`},
		{"an entry with no price takes the price away", `
			buy 10 ALFA at 5000
			price ALFA at 4900
			price ALFA
			= variation_margin: 0, warning: no price`},
		{"a price for an unknown product is skipped", `
			price GAMMA at 1
			amend products: [{code: GAMMA, margin: 10}]
			buy 1 GAMMA at 100
			= variation_margin: 0, warning: no price`},
		{"a price for a coming product is kept", `
			amend products: [{code: GAMMA, margin: 10}], effective_date: 2024-03-05
			price GAMMA at 90
			day 2024-03-05
			buy 1 GAMMA at 100
			= variation_margin: 10`},
		{"a cash price is not negative, and has no expiry", `
			price ALFA at -1
			> event.rejected, reason: invalid
			price ALFA 2024-06-21 at 1
			> event.rejected, reason: invalid`},
	})
}

func TestSettlement(t *testing.T) {
	checkRules(t, shares, []rule{
		{"a position stays through its second trading day", `
			buy 10 ALFA at 5000
			day 2024-03-06
			= initial_margin: 10000
			day 2024-03-07
			= initial_margin: 0`},
		{"weekends and holidays do not count", `
			holidays [2024-03-15]
			day 2024-03-14
			buy 10 ALFA at 5000
			day 2024-03-19
			= initial_margin: 10000
			day 2024-03-20
			= initial_margin: 0`},
		{"when one leg of a spread settles, the other is outright", `
			buy 10 BETA at 900, settlement_date: 2024-03-04
			sell 10 BETA at 900
			= initial_margin: 550
			day 2024-03-05
			= initial_margin: 2000`},
	})
}

func TestListedInstruments(t *testing.T) {
	const (
		funds = `{class: fund, currency: HUF, factor: 0.1, minimum: 1}, {class: fund, currency: EUR, factor: 40, minimum: 1}`
		bonds = `{class: government_bond, currency: HUF, factor: 0.02, minimum: 1, under_years: 3},` +
			`{class: government_bond, currency: HUF, factor: 0.04, minimum: 1, up_to_years: 5},` +
			`{class: government_bond, currency: HUF, factor: 0.09, minimum: 1}`
		bond = `list isin: XX0000000009, class: government_bond, face_value: 10000, maturity: `
	)
	checkRules(t, `
		day 2024-02-29
		replace series: [{name: Turbo Long, margin: 300}], face_value_rules: [`+funds+`,`+bonds+`]`, []rule{
		{"certificates share their series' margin, but do not net", `
			list isin: XX0000000007, class: certificate, series: TURBO LONG
			list isin: XX0000000008, class: certificate, series: Turbo Long
			buy 10 XX0000000007 at 700
			sell 10 XX0000000008 at 700
			= initial_margin: 6000`},
		{"a dropped series keeps its margin", `
			list isin: XX0000000007, class: certificate, series: Turbo Long
			replace series: []
			buy 10 XX0000000007 at 700
			= initial_margin: 3000, warning: retired`},
		{"a live row outranks the series, which outranks a retired row", `
			list isin: XX0000000007, class: certificate, series: Turbo Long
			buy 1 XX0000000007 at 700
			amend products: [{code: OWN, isin: XX0000000007, margin: 450}]
			= initial_margin: 450
			replace series: [{name: Turbo Long, margin: 310}]
			= initial_margin: 310`},
		{"a fund is margined on its face value, at 1 HUF or more", `
			list isin: XX0000000007, class: fund, face_value: 1000
			list isin: XX0000000008, class: fund, face_value: 1
			buy 3 XX0000000007 at 1500
			= initial_margin: 300
			buy 50 XX0000000008 at 2
			= initial_margin: 350   # 1 HUF a piece, not 0.1`},
		{"a foreign fund's result needs a rate", `
			list isin: XX0000000007, class: fund, currency: EUR, face_value: 10
			buy 2 XX0000000007 at 12
			price XX0000000007 at 11.5
			= initial_margin: 800, variation_margin: 0, warning: no exchange rate
			amend fx: {EUR: 390}
			= initial_margin: 800, variation_margin: 390, warning: none   # 2 x 0.5 x 390`},
		{"when its rule is dropped a fund keeps its margin, but not its rate", `
			amend fx: {EUR: 390}
			list isin: XX0000000007, class: fund, currency: EUR, face_value: 10
			buy 2 XX0000000007 at 12
			price XX0000000007 at 11.5
			amend face_value_rules: [], fx: {EUR: 400}
			= initial_margin: 800, variation_margin: 400, warning: no margin`},
		{"only a holder can trade what has no rule", `
			list isin: XX0000000007, class: fund, face_value: 1000
			buy 3 XX0000000007 at 1500
			amend face_value_rules: []
			sell 3 XX0000000007 at 1500, id: close
			= initial_margin: 0
			buy 1 XX0000000007 at 1500
			> trade.parked, reason: no_rule
			cancel close
			= initial_margin: 400`},
		{"a bond's price is in percent of face value", bond + `2025-01-01
			buy 5 XX0000000009 at 98.5
			price XX0000000009 at 98
			= initial_margin: 1000, variation_margin: 250   # 5 x 200; 5 x 0.5 % x 10000`},
		{"exactly 3 years is not under 3", `
			day 2024-03-04
			` + bond + `2027-03-04
			buy 1 XX0000000009 at 100
			= initial_margin: 400
			day 2024-03-05
			= initial_margin: 200`},
		{"exactly 5 years is up to 5", `
			day 2024-03-04
			` + bond + `2029-03-05
			buy 1 XX0000000009 at 100
			= initial_margin: 900
			day 2024-03-05
			= initial_margin: 400`},
		{"5 years from 29 February end on the 28th", bond + `2029-03-01
			buy 1 XX0000000009 at 100
			= initial_margin: 900
			` + bond + `2029-02-28
			= initial_margin: 400`},
	})
}

func TestParameterChanges(t *testing.T) {
	checkRules(t, shares+`
		buy 1 ALFA at 5000, settlement_date: 2024-03-28`, []rule{
		{"a future change waits for its day", `
			amend products: [{code: ALFA, margin: 1500}], effective_date: 2024-03-06
			day 2024-03-05
			= initial_margin: 1000
			day 2024-03-06
			= initial_margin: 1500`},
		{"a late old change overrides nothing newer", `
			replace products: [{code: ALFA, margin: 7}, {code: OLD, margin: 30}], effective_date: 2024-03-01
			= initial_margin: 1000
			buy 1 OLD at 100
			= initial_margin: 1030, warning: "OLD in cash: retired"`},
		{"of two changes for one day the later wins", `
			amend products: [{code: ALFA, margin: 1500}], effective_date: 2024-03-05
			amend products: [{code: ALFA, margin: 1200}], effective_date: 2024-03-05
			day 2024-03-05
			= initial_margin: 1200`},
		{"an amendment replaces a row whole, and leaves the others", `
			sell 1 ALFA at 5000
			buy 1 BETA at 900
			= initial_margin: 1400   # 1200 + 200
			amend products: [{code: ALFA, margin: 1000}], id: second
			> call.updated, amount: 2200, parameter_ids: [first, second]   # the discount has gone`},
		{"a retired product stays margined, and can be closed", `
			replace products: [{code: BETA, margin: 200}]
			= initial_margin: 1000, warning: retired
			sell 1 ALFA at 5000, settlement_date: 2024-03-28
			= initial_margin: 0, warning: none`},
		{"a new code with the same ISIN is the same product", `
			replace products: [{code: OMEGA, isin: XX0000000001, margin: 1100}]
			buy 1 OMEGA at 5000, settlement_date: 2024-03-28
			= initial_margin: 2200
			sell 1 ALFA at 5000, settlement_date: 2024-03-28
			sell 1 XX0000000001 at 5000, settlement_date: 2024-03-28
			= initial_margin: 0`},
		{"the same code with a new ISIN is a new product, and the code means it", `
			replace products: [{code: ALFA, isin: XX0000000002, margin: 70}]
			sell 1 ALFA at 5000, settlement_date: 2024-03-28
			= initial_margin: 1070, warning: retired`},
		{"codes match regardless of case, accents, spacing and apostrophes", `
			amend products: [{code: "RÁBA O'NEIL", margin: 30}]
			buy 1 rabao’neil at 100
			= initial_margin: 1030`},
		{"a market keeps its kind", `
			amend kind: derivatives, products: [{code: ALFA, margin: 1}]
			> event.rejected, reason: invalid
			= initial_margin: 1000`},
	})
}
