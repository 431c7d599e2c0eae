package engine_test

import (
	"testing"
)

// The stories of edition 2 start on Monday 4 March 2024, with the day started at 05:00 UTC. IDX has a margin of 1,200.
const (
	secondShares      = "adopt 2" + shares
	secondDerivatives = "adopt 2" + derivatives
)

func TestTime(t *testing.T) {
	checkRules(t, secondShares, []rule{
		{"a day may start 5 trading days ahead, and no more", `
			at 2024-03-04T18:00:00Z
			day 2024-03-12
			> event.rejected, reason: invalid
			at 2024-03-04T18:00:00Z
			day 2024-03-11
			> nothing`},
		{"a deadline counts from no earlier than the day's start", `
			at 2024-03-01T10:00:00Z
			buy 1 ALFA at 5000
			> call.raised, due_at: 2024-03-04T05:15:00Z`},
		{"a time far ahead is not believed, and doubted once a day", `
			at 2024-03-12T10:00:00Z
			buy 1 ALFA at 5000
			> data.doubted, reason: future_time, account: A
			> call.raised, due_at: 2024-03-04T05:15:00Z
			at 2024-03-12T10:00:00Z
			buy 1 ALFA at 5000
			at 2024-03-11T10:00:00Z
			buy 1 ALFA at 5000
			> call.updated, increase_due_at: 2024-03-11T10:15:00Z`},
		{"a change with an effective date may be dated far ahead", `
			at 2024-04-01T00:00:00Z
			amend products: [{code: ALFA, margin: 1}], effective_date: 2024-04-01
			> nothing`},
		{"midnight stands in for a day's start that is not believed", `
			at 2025-03-05T05:00:00Z
			day 2024-03-05
			> data.doubted, reason: future_time, account: none
			at 2024-03-04T12:00:00Z
			buy 1 ALFA at 5000
			> call.raised, due_at: 2024-03-04T23:15:00Z`},
		{"yesterday's cash trade settles by its own date", `
			day 2024-03-05
			at 2024-03-04T15:00:00Z
			buy 1 ALFA at 5000
			day 2024-03-06
			= initial_margin: 1000
			day 2024-03-07
			= initial_margin: 0`},
		{"a settlement date that is no trading day counts as the next one", `
			buy 1 ALFA at 5000, settlement_date: 2024-03-09
			day 2024-03-11
			= initial_margin: 1000
			day 2024-03-12
			= initial_margin: 0`},
		{"a market can settle in one day", `
			amend settlement_days: 1
			buy 1 ALFA at 5000
			day 2024-03-05
			= initial_margin: 1000
			day 2024-03-06
			= initial_margin: 0`},
		{"a change is remembered for good, and a price is not", `
			policy threshold: 5000, id: lenient
			as tick
			price ALFA at 5000
			policy threshold: 0
			day 2024-04-01
			policy threshold: 5000, id: lenient
			buy 1 ALFA at 5000
			> call.raised, amount: 1000
			amend products: [], id: first
			> event.rejected, reason: id_conflict
			as tick
			price ALFA at 4900
			= variation_margin: 100`},
	})
}

func TestAdoption(t *testing.T) {
	checkRules(t, derivatives, []rule{
		{"edition 1 rejects the new events, and the log cannot go back", `
			withdraw 1
			> event.rejected, reason: invalid
			adopt 2
			adopt 1
			> event.rejected, reason: invalid
			withdraw 1
			> withdrawal.refused`},
		{"held prices count as that day's, with no time", `
			buy 1 IDX 2024-06-21 at 100
			price IDX 2024-06-21 at 103
			day 2024-03-05
			buy 1 IDX 2024-06-21 at 100
			adopt 2
			day 2024-03-06
			> statement.issued, settlement: 300`},
		{"the day counts as started at midnight", `
			adopt 2
			at 2024-03-01T10:00:00Z
			buy 1 IDX 2024-06-21 at 100
			> call.raised, due_at: 2024-03-03T23:15:00Z`},
		{"an earlier trade with a time far ahead is still adjusted", `
			at 2025-03-04T10:00:00Z
			buy 1 IDX 2024-06-21 at 100
			adopt 2
			adjust-on 2024-03-05 product: IDX, quantity_factor: 2, price_factor: 0.5
			day 2024-03-05
			> data.doubted, reason: no_price
			= initial_margin: 2400`},
	})
}

func TestAnotherHouse(t *testing.T) {
	checkRules(t, "adopt 2\nhouse currency: USD, time_zone: America/New_York"+shares, []rule{
		{"its currency counts in full, and its morning sets the deadline", `
			deposit 1000, asset: USD
			deposit 1000, asset: HUF
			= collateral: 1000
			buy 1 ALFA at 5000
			amend products: [{code: ALFA, margin: 1500}], effective_date: 2024-03-05
			day 2024-03-05
			> call.raised, currency: USD, due_at: 2024-03-05T13:50:00Z`},
		{"it cannot change once a day has started", `
			house currency: USD, time_zone: America/New_York
			> nothing
			house currency: EUR, time_zone: America/New_York
			> event.rejected, reason: invalid`},
	})
}
