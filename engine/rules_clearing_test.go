package engine_test

import (
	"testing"
)

func TestClearingDay(t *testing.T) {
	checkRules(t, secondShares+"\nbuy 10 ALFA at 5000, id: t1\nprice ALFA at 5000", []rule{
		{"an add-on is a sum and a share of the margin before add-ons", `
			addon name: stress, amount: 500, initial_pct: 10
			addon name: size, initial_pct: 20
			= initial_margin: 13500
			addon name: stress, amount: 1
			= initial_margin: 12001
			addon name: size
			= initial_margin: 10001`},
		{"a stated position books the difference at its price, and cannot be cancelled", `
			set 14 ALFA at 5100, id: s1
			= initial_margin: 14000, variation_margin: 400
			cancel s1
			> event.rejected, reason: unknown_trade
			set 0 ALFA at 5000
			= initial_margin: 0, variation_margin: 400`},
		{"a withdrawal must leave no shortfall", `
			deposit 12000
			withdraw 2001
			> withdrawal.refused, available: 2000
			withdraw 2000, id: w1
			> withdrawal.approved, amount: 2000, asset: HUF
			withdraw 2000, id: w1
			> nothing
			= collateral: 10000`},
		{"nothing can be withdrawn while a trade is parked", `
			deposit 99000
			buy 1 GAMMA at 1
			> trade.parked
			withdraw 1
			> withdrawal.refused, available: 0`},
		{"a delayed part stays, with its share of the cost", `
			delay product: ALFA, settlement_date: 2024-03-06, until: 2024-03-08, quantity: 11
			> event.rejected, reason: invalid
			delay product: ALFA, settlement_date: 2024-03-06, until: 2024-03-08, quantity: 4
			day 2024-03-07
			price ALFA at 4900
			= initial_margin: 4000, variation_margin: 400`},
		{"a position that has dropped off is booked anew", `
			day 2024-03-07
			delay product: ALFA, settlement_date: 2024-03-06, until: 2024-03-08
			> event.rejected, reason: invalid
			delay product: ALFA, settlement_date: 2024-03-06, until: 2024-03-08, quantity: -3, price: 4900
			= initial_margin: 3000, variation_margin: 300`},
	})
	checkRules(t, secondDerivatives, []rule{
		{"a stated option costs no premium", `
			set 2 IDX 2024-06-21 call 100 at 4
			= variation_margin: 0`},
	})
}

func TestVoids(t *testing.T) {
	checkRules(t, "adopt 2", []rule{
		{"a withdrawal stands when the house's currency is voided", `
			house currency: USD, time_zone: UTC, id: wrong
			deposit 500
			withdraw 200
			void wrong
			= collateral: 300`},
	})
	checkRules(t, secondDerivatives+"\nbuy 1 IDX 2024-06-21 at 100\nprice IDX 2024-06-21 at 100", []rule{
		{"the call goes on from its last revision, and a copy of the event is refused", `
			amend products: [{code: IDX, margin: 5, contract_size: 100}], id: wrong
			void wrong
			> call.updated, call_id: A-1, revision: 3, amount: 1200
			amend products: [{code: IDX, margin: 5, contract_size: 100}], id: wrong
			> event.rejected, reason: id_conflict`},
		{"what was paid wrongly is owed, and adjusted in the next statement", `
			at 2024-03-04T16:00:00Z
			as wrong
			price IDX 2024-06-21 at 110
			day 2024-03-05
			> statement.issued, settlement: 1000
			void wrong
			= variation_margin: 1000
			price IDX 2024-06-21 at 101
			day 2024-03-06
			> statement.issued, settlement: -900, adjustment: -1000, variation_margin: 0`},
		{"what the event shut out now counts", `
			at 2024-03-04T16:00:00Z
			as wrong
			price IDX 2024-06-21 at 110
			price IDX 2024-06-21 at 98
			> data.doubted, reason: old_price
			void wrong
			= variation_margin: 200`},
		{"a day that ends twice has a statement with a new id", `
			day 2024-03-05, id: early
			> statement.issued, id: A.statement.2024-03-04
			void early
			day 2024-03-05
			> statement.issued, id: A.statement.2024-03-04.2`},
		{"so it has when the days are undone in their own order", `
			day 2024-03-05, id: tuesday
			price IDX 2024-06-21 at 100
			day 2024-03-06, id: wednesday
			> statement.issued, id: A.statement.2024-03-05
			void tuesday
			void wednesday
			day 2024-03-05
			price IDX 2024-06-21 at 100
			day 2024-03-06
			> statement.issued, id: A.statement.2024-03-05.2`},
		{"a trade that is parked anew gets an alert", `
			amend products: [{code: OIL, margin: 500}], id: wrong
			buy 1 OIL 2024-06-21 at 80
			void wrong
			> trade.parked, reason: unknown_product`},
		{"the answer to a withdrawal stands", `
			deposit 1200
			amend products: [{code: IDX, margin: 5, contract_size: 100}], id: wrong
			withdraw 1000
			> withdrawal.approved
			void wrong
			= collateral: 200, shortfall: 1000`},
		{"so it does once its day is archived", `
			deposit 5000
			withdraw 1000
			day 2024-03-05
			archive 2024-03-05
			policy threshold: 1, id: wrong
			void wrong
			= collateral: 4000`},
		{"what is unknown, voided, a void, an adoption or archived cannot be voided", `
			policy threshold: 1, id: p1
			policy threshold: 2, id: p2
			void nothing
			> event.rejected, reason: invalid
			void p1, id: v1
			void p1
			> event.rejected, reason: invalid, message: already voided
			void v1
			> event.rejected, reason: invalid, message: itself a void
			void e1
			> event.rejected, reason: invalid, message: rules.adopted
			day 2024-03-05
			archive 2024-03-05
			void p2
			> event.rejected, reason: invalid, message: archived`},
	})
}
