package engine_test

import (
	"testing"
)

const suppliedArray = "risk_array: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 700, 0, 0, 0]"

func TestPrices(t *testing.T) {
	checkRules(t, secondDerivatives, []rule{
		{"an entry changes only what it carries", `
			buy 1 IDX 2024-06-21 at 100
			price IDX 2024-06-21 at 100, ` + suppliedArray + `
			price IDX 2024-06-21 at 99
			= initial_margin: 700, variation_margin: 100`},
		{"an older price is skipped, and equal times go by arrival", `
			buy 1 IDX 2024-06-21 at 100
			price IDX 2024-06-21 at 98
			price IDX 2024-06-21 at 97
			at 2024-03-04T09:00:00Z
			price IDX 2024-06-21 at 100
			> data.doubted, reason: old_price, account: none
			= variation_margin: 300`},
		{"a price dated ahead does not shut the day's prices out", `
			buy 1 IDX 2024-06-21 at 100
			at 2024-03-06T10:00:00Z
			price IDX 2024-06-21 at 98
			= variation_margin: 200
			price IDX 2024-06-21 at 97
			= variation_margin: 300`},
		{"an older valuation is skipped", `
			deposit 10, asset: EUR
			value asset: EUR, price: 390, haircut_pct: 0
			at 2024-03-04T09:00:00Z
			value asset: EUR, price: 400, haircut_pct: 0
			> data.doubted, reason: old_price
			= collateral: 3900`},
		{"an older rate is skipped", `
			price IDX 2024-06-21 at 100, volatility_pct: 20
			sell 1 IDX 2024-06-21 call 100 at 4
			rate 0
			at 2024-03-04T09:00:00Z
			rate 50
			> data.doubted, reason: old_price
			> nothing`},
		{"a volatility of 0 is left out", `
			price IDX 2024-06-21 at 100, volatility_pct: 20
			sell 1 IDX 2024-06-21 call 100 at 4
			price IDX 2024-06-21 at 100, volatility_pct: 0
			> data.doubted, reason: zero_volatility
			> nothing
			= warning: volatility of 0`},
		{"an old array carries a warning", `
			price IDX 2024-06-21 call 100 at 4, ` + suppliedArray + `
			buy 1 IDX 2024-06-21 call 100 at 4
			day 2024-03-05
			= warning: none
			day 2024-03-06
			= warning: a risk array is from before the previous trading day`},
		{"an old underlying carries a warning", `
			price IDX at 100, volatility_pct: 20
			buy 1 IDX 2024-06-21 call 100 at 4
			day 2024-03-06
			= warning: a price in use is from before the previous trading day`},
		{"a jump applies, with a doubt", `
			buy 1 IDX 2024-06-21 at 100
			price IDX 2024-06-21 at 100
			price IDX 2024-06-21 at 64      # just 3 ranges
			price IDX 2024-06-21 at 27
			> data.doubted, reason: price_jump
			= variation_margin: 7300, warning: jumped`},
		{"a trade off the band is doubted for as long as one such stands", `
			policy price_band: 1
			price IDX 2024-06-21 at 100
			buy 1 IDX 2024-06-21 at 100
			buy 1 IDX 2024-06-21 at 113, id: t1
			> data.doubted, reason: price_jump, account: A
			buy 1 IDX 2024-06-21 at 114, id: t2
			cancel t1
			= warning: beyond the price band
			cancel t2
			= warning: none`},
		{"prices of something unknown are doubted once a day", `
			price IDXX at 100
			> data.doubted, reason: unknown_product, message: did you mean
			price IDXX at 101
			> nothing
			day 2024-03-05
			price IDXX at 101
			> data.doubted, reason: unknown_product
			market derivative
			price IDX at 100
			> data.doubted, reason: unknown_market`},
		{"a short option with no model is charged its price or its intrinsic value, and a margin", `
			sell 1 IDX 2024-06-21 call 100 at 4
			= initial_margin: 1200
			price IDX 2024-06-21 call 100 at 5
			= initial_margin: 1700
			price IDX 2024-06-21 at 108
			= initial_margin: 2000`},
		{"an American option is never charged less than its exercise pays", `
			amend products: [{` + index + `, exercise: american}]
			rate 10
			price IDX 2024-06-21 at 50, volatility_pct: 10
			sell 1 IDX 2024-06-21 put 100 at 50
			= initial_margin: 6200   # 5000 of value, and a fall of one range`},
	})
}

func TestReplacingPriceAndOldCashPrice(t *testing.T) {
	checkRules(t, secondShares, []rule{
		{"replace drops what the entry lacks", `
			buy 1 ALFA at 5000
			price ALFA at 4900
			price ALFA, replace: true
			= variation_margin: 0, warning: no price yet`},
		{"an old cash price counts, with a warning", `
			buy 1 ALFA at 5000
			price ALFA at 4900
			day 2024-03-06
			= variation_margin: 100, warning: from before the previous trading day`},
	})
}

func TestSettlementAndExpiry(t *testing.T) {
	checkRules(t, secondDerivatives, []rule{
		{"a roll settles only on the day's price, and the loss stays in margin", `
			price IDX 2024-06-21 at 97
			day 2024-03-05
			buy 1 IDX 2024-06-21 at 100
			day 2024-03-06
			> data.doubted, reason: no_price, account: A
			> statement.issued, settlement: 0, variation_margin: 300
			price IDX 2024-06-21 at 95
			day 2024-03-07
			> statement.issued, settlement: -500, variation_margin: 0`},
		{"a gain on an out-of-date price offsets nothing", `
			price IDX 2024-06-21 at 105
			day 2024-03-06
			buy 1 IDX 2024-06-21 at 100
			buy 1 IDX 2024-09-20 at 100
			price IDX 2024-09-20 at 98
			= variation_margin: 200, warning: out of date
			price IDX 2024-06-21 at 105
			= variation_margin: 0`},
		{"nothing is settled without a contract size", `
			amend products: [{code: OIL, margin: 500}]
			buy 1 OIL 2024-06-21 at 80
			sell 1 OIL 2024-06-21 at 82
			day 2024-03-05
			> data.doubted, reason: no_price
			amend products: [{code: OIL, margin: 500, contract_size: 10}]
			day 2024-03-06
			> statement.issued, settlement: 20`},
		{"an expired future waits for its final price, which is then fixed", `
			buy 1 IDX 2024-03-04 at 100
			day 2024-03-05
			> data.doubted, reason: no_price
			= initial_margin: 1200
			price IDX 2024-03-04 at 104
			day 2024-03-06
			> statement.issued, settlement: 400, initial_margin: 0
			price IDX 2024-03-04 at 105
			> data.doubted, reason: price_fixed, message: void`},
		{"the delivery charge lasts while it waits", `
			amend products: [{` + index + `, delivery_pct: 50}]
			buy 1 IDX 2024-03-04 at 100
			day 2024-03-11
			> data.doubted, reason: no_price
			= initial_margin: 1800`},
		{"a worthless option lapses on the final price", `
			sell 1 IDX 2024-03-04 call 100 at 1
			day 2024-03-05
			> data.doubted, reason: no_price
			= initial_margin: 1200
			price IDX 2024-03-04 at 99
			day 2024-03-06
			= initial_margin: 0`},
		{"an option in the money awaits its exercise, whose future can come however late", `
			sell 1 IDX 2024-03-04 call 100 at 1
			price IDX 2024-03-04 at 103
			day 2024-03-20
			> data.doubted, reason: awaits_exercise
			= initial_margin: 1500
			buy 1 IDX 2024-03-04 call 100 at 0
			sell 1 IDX 2024-03-04 at 100
			day 2024-03-21
			> statement.issued, settlement: -300, initial_margin: 0
			sell 1 IDX 2024-03-04 at 100
			> event.rejected, reason: too_late`},
		{"with no underlying, an expired option is worth its own last price", `
			sell 1 IDX 2024-03-04 put 100 at 1
			price IDX 2024-03-04 put 100 at 2
			day 2024-03-05
			> data.doubted, reason: awaits_exercise
			= initial_margin: 1400`},
		{"a trade is booked for 7 days after the last day", `
			price IDX 2024-03-04 at 103
			day 2024-03-11
			buy 1 IDX 2024-03-04 at 100
			day 2024-03-12
			> statement.issued, settlement: 300
			buy 1 IDX 2024-03-04 at 100
			> event.rejected, reason: too_late`},
		{"a new contract size is doubted unless an adjustment goes with it", `
			buy 1 IDX 2024-06-21 call 100 at 1
			amend products: [{code: IDX, price_range: 12, contract_size: 200}]
			> data.doubted, reason: size_changed, account: A
			adjust-on 2024-03-05 product: IDX, price_factor: 0.5
			amend products: [{code: IDX, price_range: 6, contract_size: 400}], effective_date: 2024-03-05
			day 2024-03-05`},
	})
}
