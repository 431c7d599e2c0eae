package engine_test

import "testing"

func TestCollateral(t *testing.T) {
	checkRules(t, shares, []rule{
		{"the sum after haircuts is rounded down", `
			value asset: EUR, price: 390.55, haircut_pct: 10
			deposit 3, asset: EUR
			= collateral: 1054   # 1054.485
			deposit 100.6
			= collateral: 1155   # 1155.085`},
		{"an asset counts 0 until it is valued", `
			buy 1 ALFA at 5000
			deposit 10, asset: GOLD
			= collateral: 0, warning: no valuation
			value asset: GOLD, price: 200, haircut_pct: 50
			> call.cleared, collateral: 1000
			value asset: GOLD, price: 200, haircut_pct: 100
			> call.raised, amount: 1000`},
		{"all that is held can be withdrawn, even into a shortfall, and no more", `
			deposit 1000
			deposit 5, asset: EUR
			buy 1 ALFA at 5000
			deposit -1000.01
			> event.rejected, reason: insufficient_collateral
			deposit -1000
			> call.raised, amount: 1000`},
	})
}

func TestCalls(t *testing.T) {
	checkRules(t, shares, []rule{
		{"a call is raised, updated and cleared, and the next has a new number", `
			deposit 1000
			buy 1 ALFA at 5000
			> nothing
			buy 2 ALFA at 5000
			> call.raised, id: A-1.r1, call_id: A-1, revision: 1, amount: 2000, due_at: 2024-03-04T10:15:00Z, parameter_ids: [first]
			deposit 500, time: 2024-03-04T10:05:00Z
			> call.updated, revision: 2, amount: 1500, due_at: 2024-03-04T10:15:00Z, increase: none
			buy 1 ALFA at 5000, time: 2024-03-04T12:10:00+01:00
			> call.updated, amount: 2500, due_at: 2024-03-04T10:15:00Z, increase: 1000, increase_due_at: 2024-03-04T11:25:00Z
			deposit 2500
			> call.cleared, call_id: A-1, revision: 4, amount: 0
			deposit -1
			> call.raised, call_id: A-2, revision: 1, amount: 1`},
		{"a shortfall must pass the threshold, but a call clears only at 0", `
			policy threshold: 1000
			buy 1 ALFA at 5000
			> nothing
			price ALFA at 4999
			> call.raised, amount: 1001
			deposit 1000
			> call.updated, amount: 1`},
		{"small changes add up to the minimum", `
			policy minimum_change: 400
			buy 1 ALFA at 5000
			price ALFA at 4601
			> nothing
			price ALFA at 4600
			> call.updated, amount: 1400, increase: 400
			deposit 1399
			deposit 1
			> call.cleared`},
		{"a new policy applies at once, and keeps what it does not name", `
			policy threshold: 5000, intraday_minutes: 60
			buy 1 ALFA at 5000
			policy threshold: 0
			> call.raised, amount: 1000, due_at: 2024-03-04T11:00:00Z`},
	})
}

func TestMorningCalls(t *testing.T) {
	checkRules(t, shares+`
		deposit 1000
		buy 1 ALFA at 5000, settlement_date: 2024-04-30
		amend products: [{code: ALFA, margin: 1500}], effective_date: 2024-03-05`, []rule{
		{"due at 08:50 in Budapest, in winter", `
			day 2024-03-05
			> call.raised, amount: 500, due_at: 2024-03-05T07:50:00Z`},
		{"and on the first day of summer time", `
			day 2024-03-31
			> call.raised, due_at: 2024-03-31T06:50:00Z`},
		{"a late roll leaves the usual minutes", `
			day 2024-03-05, time: 2024-03-05T07:36:00Z
			> call.raised, due_at: 2024-03-05T07:51:00Z`},
		{"an increase by a roll is due in the morning too", `
			policy morning_time: "09:30"
			deposit -100
			day 2024-03-05
			> call.updated, due_at: 2024-03-04T10:15:00Z, increase: 500, increase_due_at: 2024-03-05T08:30:00Z`},
	})
}

func TestRepeatsAndCorrections(t *testing.T) {
	const trade = `buy 1 ALFA at 5000, settlement_date: 2024-04-30, id: t1, time: 2024-03-04T23:59:59Z`
	checkRules(t, shares+"\n"+trade, []rule{
		{"time, meta and the spelling of a number aside, a repeat does nothing", `
			buy 1 ALFA at 5000.00, settlement_date: 2024-04-30, id: t1, meta: {try: 2}
			> nothing
			= initial_margin: 1000`},
		{"other content is a conflict", `
			buy 2 ALFA at 5000, settlement_date: 2024-04-30, id: t1
			> event.rejected, reason: id_conflict
			deposit 1, id: t1
			> event.rejected, reason: id_conflict`},
		{"the other side may share the id", `
			sell 1 ALFA at 5000, id: t1, account: B
			> call.raised, account: B`},
		{"an id is remembered for 7 days, and then its event is stale", `
			day 2024-03-11
			` + trade + `
			> nothing
			day 2024-03-12
			` + trade + `
			> event.rejected, reason: stale
			cancel t1
			> event.rejected, reason: unknown_trade
			= initial_margin: 1000`},
		{"a market event is remembered for 7 days from its arrival", `
			policy threshold: 1, id: p1, time: 2020-01-01T00:00:00Z
			day 2024-03-11
			policy threshold: 2, id: p1
			> event.rejected, reason: id_conflict
			day 2024-03-12
			policy threshold: 2, id: p1
			> nothing`},
		{"a trade is cancelled once, and only by its account", `
			cancel t1, account: B
			> event.rejected, reason: unknown_trade
			cancel t1, id: c1
			> call.cleared, requirement: 0
			cancel t1, id: c1
			> nothing
			cancel t1
			> event.rejected, reason: unknown_trade, message: already cancelled
			cancel c1
			> event.rejected, reason: unknown_trade
			` + trade + `
			> nothing`},
		{"what has settled is too late to trade or cancel", `
			buy 1 BETA at 900, settlement_date: 2024-03-04, id: t2
			day 2024-03-05
			cancel t2
			> event.rejected, reason: too_late
			buy 1 BETA at 900, settlement_date: 2024-03-04
			> event.rejected, reason: too_late`},
		{"a rejected event can be mended under its id", `
			buy 1 BETA 2024-06-21 at 900, id: t2
			> event.rejected, reason: invalid
			buy 1 BETA at 900, id: t2
			= initial_margin: 1200`},
	})
}

func TestParking(t *testing.T) {
	checkRules(t, "", []rule{
		{"a trade waits for a day, a market and a product in turn", `
			deposit 1
			buy 2 ALFA at 5000
			> trade.parked, reason: no_business_day
			day 2024-03-04
			> nothing   # and no statement on the very first day
			replace products: []
			= initial_margin: 0, warning: parked
			amend products: [{code: ALFA, margin: 1000}], id: frees
			> call.raised, amount: 1999, cause: {id: frees, type: parameters.changed}`},
	})
	checkRules(t, shares, []rule{
		{"an alert suggests the nearest name", `
			buy 1 ALPA at 5000
			> trade.parked, reason: unknown_product, message: did you mean
			buy 1 ALFA at 5000, market: cahs
			> trade.parked, reason: unknown_market, message: did you mean`},
		{"a certificate waits for its series", `
			list isin: XX0000000007, class: certificate, series: Bonus
			buy 2 XX0000000007 at 700
			> trade.parked, reason: no_series
			amend series: [{name: Bonus, margin: 80}]
			= initial_margin: 160`},
		{"a future waits for its rate", `
			market derivatives
			replace products: [{code: OIL, price_range: 5, contract_size: 10, currency: USD}]
			buy 1 OIL 2024-06-21 at 80
			> trade.parked, reason: no_rate
			amend fx: {USD: 360}
			= initial_margin: 18000`},
		{"the default settlement date counts from the booking", `
			buy 1 GAMMA at 100
			> trade.parked
			amend products: [{code: GAMMA, margin: 10}], effective_date: 2024-03-18
			day 2024-03-18
			> call.raised, amount: 10, due_at: 2024-03-18T07:50:00Z
			day 2024-03-20
			= initial_margin: 10`},
		{"a date that passed meanwhile is too late, and the id is free again", `
			buy 1 GAMMA at 100, settlement_date: 2024-03-04, id: t1
			> trade.parked
			day 2024-03-05
			amend products: [{code: GAMMA, margin: 10}], id: frees
			> event.rejected, reason: too_late, cause: {id: frees, type: parameters.changed}
			= warning: none
			buy 1 GAMMA at 100, id: t1
			= initial_margin: 10`},
		{"a parked trade can be withdrawn at any age", `
			buy 1 GAMMA at 100, id: t1
			> trade.parked
			day 2024-04-04
			buy 1 GAMMA at 100, id: t1
			> nothing
			cancel t1
			amend products: [{code: GAMMA, margin: 10}]
			= initial_margin: 0, warning: none`},
	})
}
