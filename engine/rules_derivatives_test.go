package engine_test

import "testing"

// IDX has a margin of 12 x 100 = 1200, and a spread charge of 2 x 1200 x 25 % = 600.
const (
	index       = `code: IDX, price_range: 12, contract_size: 100, spread_discount_pct: 75`
	derivatives = `
		day 2024-03-04
		market derivatives
		replace products: [{` + index + `}]`
)

func TestFutures(t *testing.T) {
	checkRules(t, derivatives, []rule{
		{"a future risks one range, long or short", `
			buy 3 IDX 2024-06-21 at 100
			= initial_margin: 3600
			sell 5 IDX 2024-06-21 at 100
			= initial_margin: 2400
			buy 2 IDX 2024-06-21 at 100
			= requirement: 0`},
		{"two expiries form spreads", `
			buy 5 IDX 2024-06-21 at 100
			sell 3 IDX 2024-09-20 at 100
			= initial_margin: 4200   # 2 x 1200 + 3 x 600`},
		{"a spread range outranks the discount, and a printed charge both", `
			buy 1 IDX 2024-06-21 at 100
			sell 1 IDX 2024-09-20 at 100
			amend products: [{` + index + `, spread_range: 2.5}]
			= initial_margin: 250
			amend products: [{` + index + `, spread_range: 2.5, spread_charge: 99}]
			= initial_margin: 99`},
		{"a printed margin outranks the range", `
			amend products: [{` + index + `, margin: 1250}]
			buy 1 IDX 2024-06-21 at 100
			= initial_margin: 1250`},
		{"a loss is rounded to 0.01 a contract, half away from zero", `
			amend products: [{code: IDX, margin: 10.005}]
			buy 1000 IDX 2024-06-21 at 100
			= initial_margin: 10010
			sell 2000 IDX 2024-06-21 at 100
			= initial_margin: 10010`},
		{"an extreme move can be the worst", `
			amend scenarios: {extreme_multiple: 3, extreme_cover_pct: 50}
			buy 1 IDX 2024-06-21 at 100
			= initial_margin: 1800`},
		{"a foreign contract follows its rate, and keeps a dropped one", `
			amend products: [{code: OIL, price_range: 5, contract_size: 10, currency: USD}], fx: {USD: 360}
			buy 1 OIL 2024-06-21 at 80
			price OIL 2024-06-21 at 79
			= initial_margin: 18000, variation_margin: 3600
			amend fx: {USD: 370}
			= initial_margin: 18500, variation_margin: 3700, warning: none
			replace products: [{code: OIL, price_range: 6, contract_size: 10, currency: USD}]
			= initial_margin: 22200, warning: rate is retired`},
		{"a product that loses its rate keeps its terms", `
			buy 1 IDX 2024-06-21 at 100
			amend products: [{` + index + `, currency: CHF}]
			= initial_margin: 1200, warning: no margin`},
		{"results offset across products, but not initial margin", `
			amend products: [{code: OIL, margin: 500, contract_size: 10}]
			buy 1 IDX 2024-06-21 at 100
			buy 1 OIL 2024-06-21 at 80
			price IDX 2024-06-21 at 97
			price OIL 2024-06-21 at 90
			= variation_margin: 200   # 300 lost, 100 gained
			price OIL 2024-06-21 at 900
			= variation_margin: 0, requirement: 1700`},
		{"a price may be negative", `
			buy 2 IDX 2024-06-21 at 10
			price IDX 2024-06-21 at -37.63
			= initial_margin: 2400, variation_margin: 9526   # 2 x 47.63 x 100
			sell 2 IDX 2024-06-21 at -40
			= initial_margin: 0, variation_margin: 10000`},
		{"with no contract size results count 0", `
			amend products: [{code: IDX, margin: 1200}]
			buy 1 IDX 2024-06-21 at 100
			price IDX 2024-06-21 at 1
			= variation_margin: 0, warning: no contract_size`},
		{"a supplied array replaces a future's own", `
			buy 2 IDX 2024-06-21 at 100
			price IDX 2024-06-21 at 100, risk_array: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 777.777, 0, 0, 0]
			= initial_margin: 1555.554
			price IDX 2024-06-21 at 100
			= initial_margin: 2400`},
		{"a delta alone is ignored", `
			buy 1 IDX 2024-06-21 at 100
			sell 1 IDX 2024-09-20 at 100
			price IDX 2024-06-21 at 100, delta: 0.5
			= initial_margin: 600`},
		{"the largest quantity at the largest price and size", `
			amend products: [{code: IDX, price_range: 100000000000000, contract_size: 999999999999999}]
			sell 1000000000000 IDX 2024-06-21 at -999999999999999.9999999999
			price IDX 2024-06-21 at 0.0000000001
			= initial_margin: 99999999999999900000000000000000000000000      # 10^26 x (10^15 - 1)
			= variation_margin: 999999999999999000000000000000000000000000   # 10^27 x (10^15 - 1)`},
	})
}

func TestDeliveryAndExpiry(t *testing.T) {
	const delivered = `amend products: [{` + index + `, delivery_pct: 50}]`
	checkRules(t, derivatives+`
		buy 2 IDX 2024-03-21 at 100   # a Thursday`, []rule{
		{"the window runs from three trading days before expiry to two after", delivered + `
			day 2024-03-15
			= initial_margin: 2400
			day 2024-03-18
			= initial_margin: 3600
			day 2024-03-25
			= initial_margin: 3600
			day 2024-03-26
			= initial_margin: 0`},
		{"holidays widen the window at once", delivered + `
			day 2024-03-15
			holidays [2024-03-19, 2024-03-22]
			= initial_margin: 3600
			day 2024-03-26
			= initial_margin: 3600
			day 2024-03-27
			= initial_margin: 0`},
		{"a spread does not escape the add-on", delivered + `
			sell 2 IDX 2024-06-21 at 100
			day 2024-03-18
			= initial_margin: 2400   # 2 x 600 + 2 x 600`},
		{"a future can be closed until its window ends", delivered + `
			day 2024-03-25
			sell 1 IDX 2024-03-21 at 100
			= initial_margin: 1800
			day 2024-03-26
			sell 1 IDX 2024-03-21 at 100
			> event.rejected, reason: too_late`},
		{"with a delivery_pct of 0 a future ends with its expiry day", `
			amend products: [{` + index + `, delivery_pct: 0}]
			day 2024-03-21
			= initial_margin: 2400
			day 2024-03-22
			= initial_margin: 0`},
		{"an option always does", delivered + `
			sell 1 IDX 2024-03-21 call 100 at 0
			day 2024-03-21
			= initial_margin: 4800   # and 1200 for the option, which has no value
			day 2024-03-22
			= initial_margin: 3600`},
	})
}

func TestDayRoll(t *testing.T) {
	checkRules(t, derivatives, []rule{
		{"results are settled, and futures carried at the last price", `
			buy 2 IDX 2024-06-21 at 100
			price IDX 2024-06-21 at 97
			day 2024-03-05
			> statement.issued, id: A.statement.2024-03-04, business_date: 2024-03-04, settlement: -600, variation_margin: 0, requirement: 2400
			price IDX 2024-06-21 at 98
			day 2024-03-06
			> statement.issued, settlement: 200`},
		{"premiums count until they are settled", `
			buy 3 IDX 2024-06-21 call 100 at 4
			sell 1 IDX 2024-06-21 put 100 at 5
			= variation_margin: 700
			day 2024-03-05
			> statement.issued, settlement: -700, variation_margin: 0`},
		{"a future with no price stays at cost", `
			buy 1 IDX 2024-06-21 at 100
			day 2024-03-05
			> statement.issued, settlement: 0, warning: no price
			price IDX 2024-06-21 at 97
			= variation_margin: 300`},
		{"a closed position gets one last statement", `
			buy 1 IDX 2024-06-21 at 100
			sell 1 IDX 2024-06-21 at 103
			day 2024-03-05
			> statement.issued, settlement: 300
			day 2024-03-06
			> nothing`},
		{"the old day is settled at its own parameters", `
			amend products: [{code: IDX, price_range: 12, contract_size: 500}], effective_date: 2024-03-05
			buy 1 IDX 2024-06-21 at 100
			price IDX 2024-06-21 at 97
			day 2024-03-05
			> statement.issued, settlement: -300, initial_margin: 6000`},
		{"a cancellation after the roll gives the settlement back", `
			buy 1 IDX 2024-06-21 at 100, id: t1
			price IDX 2024-06-21 at 103
			day 2024-03-05
			> statement.issued, settlement: 300
			cancel t1
			= initial_margin: 0, variation_margin: 300`},
		{"collateral alone earns a statement; the same date does nothing; an earlier one is invalid", `
			deposit 500
			day 2024-03-05
			> statement.issued, settlement: 0, collateral: 500
			day 2024-03-05
			> nothing
			day 2024-03-04
			> event.rejected, reason: invalid`},
	})
}

func TestOptionsWithSuppliedArrays(t *testing.T) {
	const call = `price IDX 2024-06-21 call 100 at 4, delta: 0.5, ` +
		`risk_array: [-20, 30, -220, -180, 150, 190, -480, -440, 270, 300, -800, -770, 340, 370, -640, 140]`
	checkRules(t, derivatives+"\n"+call, []rule{
		{"a short option owes its worst loss and its value", `
			sell 2 IDX 2024-06-21 call 100 at 4
			= initial_margin: 2400, variation_margin: 0   # 2 x 800 + 2 x 400`},
		{"a long option's value covers its risk, but not its premium", `
			buy 2 IDX 2024-06-21 call 100 at 4
			= initial_margin: 0, variation_margin: 800`},
		{"spare option value covers other derivatives, but no cash product", `
			amend products: [{code: OIL, margin: 500}]
			buy 10 IDX 2024-06-21 call 100 at 4
			market cash
			replace products: [{code: ALFA, margin: 1000}]
			buy 1 ALFA at 5000
			= initial_margin: 1000
			market derivatives
			buy 1 OIL 2024-06-21 at 80
			= initial_margin: 1200   # 1000 + (3700 + 500 - 4000)`},
		{"a future hedges in the scan, and spreads by delta", `
			sell 2 IDX 2024-06-21 call 100 at 4
			buy 1 IDX 2024-06-21 at 100
			= initial_margin: 1360   # scenario 16: 840 - 280; and 800
			sell 1 IDX 2024-06-21 at 100
			buy 1 IDX 2024-09-20 at 100
			= initial_margin: 1960   # and one spread`},
		{"the short option minimum is a floor, net per series", `
			amend products: [{` + index + `, short_option_minimum_pct: 10}]
			price IDX 2024-06-21 call 200 at 0.01, delta: 0, risk_array: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -5, -2, 1, 1, -9, 0]
			sell 12 IDX 2024-06-21 call 200 at 0.01
			buy 2 IDX 2024-06-21 call 200 at 0.01
			= initial_margin: 1210   # 10 x 120, not 10 x 9; and 10 x 1`},
		{"with an array but no price the value counts 0", `
			price IDX 2024-06-21 put 90, risk_array: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -300, 0, 0, 0]
			sell 1 IDX 2024-06-21 put 90 at 2
			= initial_margin: 300, warning: no price`},
		{"an option that cannot be valued costs a full margin if short, and earns nothing if long", `
			price IDX 2024-06-21 put 80 at 50
			buy 5 IDX 2024-06-21 put 80 at 0
			sell 2 IDX 2024-06-21 put 90 at 0
			= initial_margin: 2400, warning: cannot be valued`},
	})
}

// With volatility v and t years left, an option at the money is worth F x (2 N(v sqrt(t) / 2) - 1).
func TestOptionModels(t *testing.T) {
	checkRules(t, derivatives+`
		amend products: [{`+index+`, vol_range_pct: 5}]`, []rule{
		{"Black-76, a year from expiry", `
			amend scenarios: {lookahead_days: 0}
			price IDX 2025-03-04 at 100, volatility_pct: 20
			sell 1 IDX 2025-03-04 call 100 at 8
			= initial_margin: 1760.28   # the call's value at 112 and 25 %, of which 796.56 is its value now`},
		{"the rate discounts", `
			amend scenarios: {lookahead_days: 0}
			price IDX 2025-03-04 at 100, volatility_pct: 20
			sell 1 IDX 2025-03-04 call 100 at 8
			rate 10
			= initial_margin: 1592.76   # both parts times e^-0.1`},
		{"on its expiry day an option is worth its exercise", `
			price IDX 2024-03-04 at 103, volatility_pct: 20
			sell 1 IDX 2024-03-04 call 100 at 3
			= initial_margin: 1500   # 1200 at 115, and 300`},
		{"far from the money only the extreme move counts", `
			price IDX 2024-03-04 at 100, volatility_pct: 20
			sell 1 IDX 2024-03-04 put 80 at 0
			= initial_margin: 140   # 35 % of 400 at 76`},
		{"half a fillér at expiry rounds away from zero", `
			price IDX 2024-03-04 at 100, volatility_pct: 20
			sell 1 IDX 2024-03-04 call 123.999 at 0
			= initial_margin: 0.04   # 35 % of 0.1`},
		{"a scenario that lands on the strike has half a delta", `
			amend products: [{code: IDX, price_range: 0.3, contract_size: 100, spread_charge: 10000}]
			price IDX 2024-03-04 at 1.1, volatility_pct: 20
			price IDX 2024-03-04 call 1.2 at 0
			buy 1 IDX 2024-03-04 call 1.2 at 0
			sell 1 IDX 2024-06-21 at 1.1
			= initial_margin: 2575   # 10 at 1.4; and (0.217 / 2 + 0.111 + 0.037) x 10000`},
		{"the look-ahead takes the time value", `
			amend scenarios: {lookahead_days: 365}
			price IDX 2025-03-04 at 100, volatility_pct: 20
			price IDX 2025-03-04 call 100 at 0
			buy 1 IDX 2025-03-04 call 100 at 0
			= initial_margin: 796.56   # 10000 x (2 N(0.1) - 1)`},
		{"volatility falls to no less than 1 %", `
			amend products: [{code: IDX, price_range: 0, contract_size: 100, vol_range_pct: 50}], scenarios: {lookahead_days: 0}
			price IDX 2025-03-04 at 100, volatility_pct: 20
			price IDX 2025-03-04 call 100 at 0
			buy 1 IDX 2025-03-04 call 100 at 0
			= initial_margin: 756.66   # 796.557 - 39.894`},
		{"the future outranks the spot price, and the option's volatility the underlying's", `
			amend products: [{code: IDX, price_range: 0, contract_size: 100}], scenarios: {lookahead_days: 0}
			sell 1 IDX 2025-03-04 call 100 at 0
			price IDX at 100, volatility_pct: 20
			= initial_margin: 796.56
			price IDX 2025-03-04 at 100, volatility_pct: 1
			= initial_margin: 39.89
			price IDX 2025-03-04 call 100, volatility_pct: 20
			= initial_margin: 796.56`},
		{"an American option is worth its exercise at least", `
			rate 10
			price IDX 2025-03-04 at 50, volatility_pct: 5
			sell 1 IDX 2025-03-04 put 100 at 50
			amend products: [{` + index + `, exercise: american}]
			= initial_margin: 6200   # exercised at 38; a European one would be discounted`},
		{"a model needs a volatility and a positive underlying", `
			sell 1 IDX 2024-06-21 put 100 at 0
			price IDX 2024-06-21 at 100
			= initial_margin: 1200, warning: cannot be valued
			price IDX 2024-06-21 at -5, volatility_pct: 20
			= initial_margin: 1200, warning: cannot be valued`},
		{"a scenario may take the underlying below zero", `
			price IDX 2024-03-04 at 5, volatility_pct: 20
			sell 1 IDX 2024-03-04 put 5 at 0
			= initial_margin: 1200`},
	})
}

func TestCreditsBetweenProducts(t *testing.T) {
	checkRules(t, derivatives+`
		amend products: [{code: OIL, margin: 500}, {code: GAS, margin: 300}]
		amend product_spreads: [{credit_pct: 50, legs: [{product: IDX, ratio: 1}, {product: OIL, ratio: 3}]}, {credit_pct: 20, legs: [{product: IDX, ratio: 1}, {product: GAS, ratio: 1}]}]
		buy 2 IDX 2024-06-21 at 100`, []rule{
		{"opposite legs earn it", `
			sell 3 OIL 2024-06-21 at 80
			= initial_margin: 2550   # 2400 + 1500 - 600 - 750`},
		{"legs of one sign, or in two position accounts, do not", `
			buy 3 OIL 2024-06-21 at 80
			sell 1 GAS 2024-06-21 at 30, position_account: client
			= initial_margin: 4200`},
		{"spreads are cut to 0.0001, and credits to 0.01", `
			sell 1 OIL 2024-06-21 at 80
			= initial_margin: 2450.05   # 2900 - 0.3333 x 600 - 249.97`},
		{"the first spread uses the delta first", `
			sell 5 GAS 2024-06-21 at 30
			= initial_margin: 3300   # 3900 - 480 - 120
			sell 3 OIL 2024-06-21 at 80
			= initial_margin: 3750   # 5400 - 600 - 750 - 240 - 60`},
		{"price risk leaves out volatility and time", `
			price OIL 2024-06-21, risk_array: [-10, -30, 0, 0, 0, 0, 0, 0, 0, 0, -500, -400, 0, 0, 0, 0]
			sell 3 OIL 2024-06-21 at 80
			= initial_margin: 2655   # 3900 - 600 - 50 % x 3 x (450 - 20)`},
		{"an extreme scenario is its own twin", `
			price OIL 2024-06-21, risk_array: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -500, 200]
			sell 3 OIL 2024-06-21 at 80
			= initial_margin: 2550`},
		{"an empty list ends it", `
			sell 3 OIL 2024-06-21 at 80
			amend product_spreads: []
			= initial_margin: 3900`},
	})
}
