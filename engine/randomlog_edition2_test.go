package engine_test

import (
	"cmp"
	"slices"

	"github.com/margind/margind/events"
)

// adopt keeps adjustments from reaching back into edition 1, whose closes the engine has not kept.
func (g *generator) adopt() {
	if len(g.log) > 0 {
		g.adjustedUntil = max(g.adjustedUntil, g.today)
	}
	g.add(&events.RulesAdopted{Edition: events.Edition2})
	g.isAdopted = true
}

func (g *generator) beginSecondEdition() {
	g.adopt()
	if g.chance(30) {
		g.add(g.house())
	}
}

func (g *generator) house() *events.HouseConfigured {
	return &events.HouseConfigured{
		Currency: pick[events.Currency](g, "PLN", "PLN", "USD", "HUF"),
		TimeZone: pick[events.TimeZone](g, "America/New_York", "Asia/Tokyo", "Europe/Budapest"),
	}
}

func (g *generator) nextOfSecondEdition() {
	switch n := g.IntN(100); {
	case n < 22:
		g.add(g.closingPrices())
	case n < 35:
		g.add(g.statedPosition())
	case n < 48:
		g.add(&events.WithdrawalRequested{Account: pick(g, accounts...), Asset: pick(g, assets...), Amount: g.deposit().Abs()})
	case n < 58:
		g.add(g.delay())
	case n < 72:
		g.add(g.adjustment())
	case n < 84:
		g.add(g.void())
	case n < 90:
		addon := events.Addon{Account: pick(g, "A", "B", events.AccountID("D")), Name: pick[events.AddonName](g, "stress", "size")}
		addon.Amount = maybe(g, 60, g.amount(50_000))
		addon.InitialPct = maybe(g, 50, g.number(40))
		g.add(&events.AddonsChanged{Addons: []events.Addon{addon}})
	case n < 93:
		g.add(&events.LogArchived{Before: g.day(-6, 1)})
	case n < 95:
		g.add(&events.PolicyChanged{PriceBand: new(g.number(4))})
	case n < 96:
		g.add(g.house())
	case n < 97 && g.isAdopted:
		g.add(&events.RulesAdopted{Edition: pick(g, events.Edition1, events.Edition2, events.LatestEdition+1)})
	default:
		g.add(&events.DayStarted{BusinessDate: g.day(6, 12)})
	}
}

// closingPrices prices most futures, so that rolls settle and contracts expire.
func (g *generator) closingPrices() *events.PricesUpdated {
	update := &events.PricesUpdated{Market: "derivatives", Prices: []events.Price{}}
	for _, code := range futureCodes {
		for _, expiry := range g.expiries {
			if g.chance(75) {
				update.Prices = append(update.Prices, events.Price{Product: code, Series: events.Series{Expiry: expiry}, Price: new(g.price())})
			}
		}
	}
	return update
}

// recentTrade returns one of the log's or, if it finds none, a new one.
func (g *generator) recentTrade() *events.TradeExecuted {
	for range min(len(g.log), 4) {
		if t, ok := pick(g, g.log[max(0, len(g.log)-30):]...).(*events.TradeExecuted); ok {
			return t
		}
	}
	return g.trade()
}

func (g *generator) statedPosition() *events.PositionSet {
	t := g.recentTrade()
	return &events.PositionSet{
		Account: t.Account, PositionAccount: t.PositionAccount, Market: t.Market, Product: t.Product, Series: t.Series,
		SettlementDate: t.SettlementDate, Quantity: pick(g, 0, t.Quantity, -t.Quantity, 7), Price: g.price(),
	}
}

func (g *generator) delay() *events.SettlementDelayed {
	t := g.recentTrade()
	for i := 0; i < 3 && t.SettlementDate == 0; i++ {
		t = g.recentTrade()
	}
	date := cmp.Or(t.SettlementDate, g.day(-2, 2))
	return &events.SettlementDelayed{
		Account: t.Account, PositionAccount: t.PositionAccount, Market: t.Market, Product: t.Product,
		SettlementDate: date, Until: date + events.Date(1+g.IntN(6)), Quantity: pick(g, 0, 0, 1, -3, t.Quantity), Price: maybe(g, 70, g.price()),
	}
}

func factor(above, below string) *events.Factor {
	return &events.Factor{Numerator: dec(above), Denominator: dec(below)}
}

// adjustment dates each one after the last was applied. The model adds up the lots that it
// adjusts, and so could not part them again for an adjustment of an earlier date.
func (g *generator) adjustment() *events.ContractsAdjusted {
	market := g.market()
	kind := g.kind(market)
	date := max(pick(g, g.day(1, 2), g.day(-5, 0), g.day(-2, 0)), g.adjustedUntil+1)
	g.adjustedUntil = max(date, g.today)
	if g.chance(4) {
		date = firstDay - 8
	}

	row := events.Adjustment{Product: g.product(kind)}
	switch g.IntN(7) {
	case 0, 1:
		row.QuantityFactor = factor("2", "1")
		row.PriceFactor = factor("0.5", "1")
	case 2:
		row.QuantityFactor = factor("1", "3")
		row.PriceFactor = factor("3", "1")
	case 3:
		row.QuantityFactor = factor("3", "2")
		row.PriceFactor = factor("2", "3")
	case 4:
		row.PriceFactor = factor("0.8", "1")
	case 5:
		row.NewProduct = pick(g, g.product(kind), g.product(kind), "NOWHERE")
	default:
		series := g.series()
		row.Expiry = series.Expiry
		row.NewExpiry = pick(g, g.expiries...)
		if series.Strike != nil {
			row = events.Adjustment{Product: row.Product, Strike: series.Strike, PutCall: series.PutCall, NewStrike: new(dec(pick(g, "100", "95")))}
		}
	}
	return &events.ContractsAdjusted{Market: market, EffectiveDate: date, Adjustments: []events.Adjustment{row}}
}

// void mostly names a recent market event, and often a day's start.
func (g *generator) void() *events.EventVoided {
	wantsDay := g.chance(35)
	for _, in := range slices.Backward(g.log) {
		fits := events.AccountOf(in) == "" && !wantsDay && g.chance(15) || in.Type() == events.TypeDayStarted && wantsDay && g.chance(60)
		if in.Head().ID != "" && (fits || g.chance(1)) {
			return &events.EventVoided{EventID: in.Head().ID}
		}
	}
	return &events.EventVoided{EventID: "unknown"}
}
