package engine_test

import (
	"testing"
)

const split = "quantity_factor: 2, price_factor: 1/2"

func TestAdjustmentsOfShares(t *testing.T) {
	checkRules(t, secondShares+"\nbuy 10 ALFA at 5000, settlement_date: 2024-03-20, id: t1\nprice ALFA at 4900", []rule{
		{"a split changes the quantity and the price, and not the result", `
			adjust-on 2024-03-05 product: ALFA, ` + split + `
			= initial_margin: 10000
			day 2024-03-05
			= initial_margin: 20000, variation_margin: 1000`},
		{"an earlier trade is adjusted whenever it arrives or is cancelled", `
			adjust-on 2024-03-05 product: ALFA, ` + split + `
			day 2024-03-05
			at 2024-03-04T15:00:00Z
			buy 1 ALFA at 4900, settlement_date: 2024-03-20
			= initial_margin: 22000
			cancel t1
			= initial_margin: 2000, variation_margin: 0`},
		{"a late adjustment leaves later trades alone", `
			day 2024-03-05
			buy 1 ALFA at 2450, settlement_date: 2024-03-20
			day 2024-03-12
			adjust-on 2024-03-04 product: ALFA, ` + split + `
			> event.rejected, reason: invalid
			adjust-on 2024-03-05 product: ALFA, ` + split + `
			= initial_margin: 21000, variation_margin: 1000`},
		{"a late adjustment skips a position that has been stated since", `
			day 2024-03-05
			set 20 ALFA at 2450, settlement_date: 2024-03-20
			adjust product: ALFA, ` + split + `
			= initial_margin: 20000`},
		{"a part of a unit is closed at the last price", `
			adjust-on 2024-03-05 product: ALFA, quantity_factor: 1/3, price_factor: 3
			day 2024-03-05
			> data.doubted, reason: part_closed, account: A
			= initial_margin: 3000, variation_margin: 1000`},
		{"positions move to a new product only if that has a margin", `
			adjust-on 2024-03-05 product: ALFA, new_product: GAMMA
			adjust-on 2024-03-06 product: ALFA, new_product: BETA
			day 2024-03-05
			> data.doubted, reason: unknown_product
			= initial_margin: 10000
			day 2024-03-06
			= initial_margin: 2000`},
		{"a trade whose clock is centuries ahead is adjusted like any other", `
			at 2424-03-04T10:00:00Z
			buy 1 ALFA at 4900, settlement_date: 2024-03-20
			> data.doubted, reason: future_time
			adjust-on 2024-03-05 product: ALFA, ` + split + `
			day 2024-03-05
			= initial_margin: 22000`},
	})
}

func TestAdjustmentsOfDerivatives(t *testing.T) {
	const doubledSize = "\namend products: [{code: IDX, price_range: 6, contract_size: 200}]"
	checkRules(t, secondDerivatives, []rule{
		{"strikes follow the price factor, and arrays the quantity factor", `
			buy 1 IDX 2024-06-21 call 100 at 4
			price IDX 2024-06-21 call 100 at 4, ` + suppliedArray + `
			= initial_margin: 300
			adjust-on 2024-03-05 product: IDX, ` + split + `
			day 2024-03-05
			= initial_margin: 300
			sell 2 IDX 2024-06-21 call 50 at 2
			= initial_margin: 0`},
		{"an expiry can be moved", `
			buy 1 IDX 2024-03-04 at 100
			price IDX 2024-03-04 at 100
			adjust-on 2024-03-05 product: IDX, expiry: 2024-03-04, new_expiry: 2024-03-08
			day 2024-03-05
			= initial_margin: 1200`},
		{"a late adjustment makes good what rolls have paid", `
			buy 1 IDX 2024-06-21 at 30
			price IDX 2024-06-21 at 30
			day 2024-03-05` + doubledSize + `
			> data.doubted, reason: size_changed
			price IDX 2024-06-21 at 16
			day 2024-03-06
			> statement.issued, settlement: -2800
			adjust-on 2024-03-05 product: IDX, price_factor: 0.5
			> data.doubted, reason: late_adjustment
			price IDX 2024-06-21 at 16
			day 2024-03-07
			> statement.issued, settlement: 3000   # 200 in all: from 15 to 16`},
		{"so it does for a future that had no earlier close", `
			buy 1 IDX 2024-06-21 at 30
			day 2024-03-05
			> data.doubted, reason: no_price` + doubledSize + `
			> data.doubted, reason: size_changed
			price IDX 2024-06-21 at 16
			day 2024-03-06
			adjust-on 2024-03-05 product: IDX, price_factor: 0.5
			> data.doubted, reason: late_adjustment
			price IDX 2024-06-21 at 16
			day 2024-03-07
			> statement.issued, settlement: 3000`},
		{"a later trade keeps its premium where no roll could settle it", `
			amend products: [{code: OIL, margin: 500}]
			buy 1 OIL 2024-06-21 call 100 at 4
			day 2024-03-05
			> data.doubted, reason: no_price
			adjust-on 2024-03-04 product: OIL, new_product: IDX
			= variation_margin: 0`},
		{"a premium that no roll could settle is adjusted like any cost", `
			amend products: [{code: OIL, margin: 500}]
			day 2024-03-05
			at 2024-03-04T15:00:00Z
			buy 1 OIL 2024-06-21 call 100 at 4
			day 2024-03-06
			> data.doubted, reason: no_price
			amend products: [{code: OIL, margin: 500, contract_size: 200}]
			adjust-on 2024-03-05 product: OIL, price_factor: 0.5
			> data.doubted, reason: late_adjustment
			day 2024-03-07
			> statement.issued, settlement: -400`},
		{"a premium that was settled only after the date is made good", `
			amend products: [{code: OIL, margin: 500}]
			buy 1 OIL 2024-06-21 call 100 at 4
			day 2024-03-05
			> data.doubted, reason: no_price
			amend products: [{code: OIL, margin: 500, contract_size: 200}]
			day 2024-03-06
			> statement.issued, settlement: -800
			adjust-on 2024-03-05 product: OIL, price_factor: 0.5
			> data.doubted, reason: late_adjustment
			day 2024-03-07
			> statement.issued, settlement: 400`},
		{"the unsettled premium of a later trade is not adjusted", `
			amend products: [{code: OIL, margin: 500}]
			day 2024-03-05
			buy 1 OIL 2024-06-21 call 50 at 2
			day 2024-03-06
			> data.doubted, reason: no_price
			amend products: [{code: OIL, margin: 500, contract_size: 200}]
			adjust-on 2024-03-05 product: OIL, price_factor: 0.5
			> data.doubted, reason: late_adjustment
			day 2024-03-07
			> statement.issued, settlement: -400`},
		{"a later trade that was settled on a fixed price is not charged again", `
			amend products: [{code: OIL, margin: 500, contract_size: 100}]
			price IDX 2024-03-04 at 100
			day 2024-03-05
			adjust-on 2024-03-06 product: IDX, new_product: OIL
			at 2024-03-06T05:00:00Z
			buy 1 IDX 2024-03-04 at 110
			day 2024-03-06
			> data.doubted, reason: no_price
			> statement.issued, settlement: -1000
			price IDX 2024-03-04 at 100
			= variation_margin: 0`},
		{"a late adjustment does not bring back an option that has lapsed", `
			buy 1 IDX 2024-03-04 call 100 at 1
			price IDX 2024-03-04 at 90
			day 2024-03-05
			adjust-on 2024-03-04 product: IDX, ` + split + `
			= initial_margin: 0, warning: none`},
	})
}
