package engine_test

import (
	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

func (g *generator) prices(market events.Market) *events.PricesUpdated {
	update := &events.PricesUpdated{Market: market, RatePct: maybe(g, 20, dec(pick(g, "0", "-0.5", "6.5"))), Prices: []events.Price{}}
	kind := g.kind(market)
	for range g.IntN(12) {
		entry := events.Price{Product: g.product(kind), Price: maybe(g, 90, g.price())}
		if kind == events.Derivatives {
			if g.chance(75) {
				entry.Series = g.series()
			}
			if entry.Strike == nil && g.chance(4) {
				entry.Price = new(g.price().Neg())
			}
			if !g.extreme {
				entry.VolatilityPct = maybe(g, 80, pick(g, dec("0"), dec("0.5"), dec("25"), g.number(90), g.number(90)))
			}
			if g.chance(12) || g.extreme && g.chance(30) {
				for range events.Scenarios {
					entry.RiskArray = append(entry.RiskArray, g.amount(9000).Mul(pick(g, dec("1"), dec("-1"))))
				}
			}
			entry.Delta = maybe(g, 60, decimal.New(g.Int64N(200_001)-100_000, -5))
		}
		entry.Replace = g.isAdopted && g.chance(8)
		update.Prices = append(update.Prices, entry)
	}
	return update
}

func (g *generator) parameters(market events.Market) *events.ParametersChanged {
	change := &events.ParametersChanged{
		Market: market, Kind: g.kind(market), Mode: pick(g, events.Amend, events.Amend, events.Replace),
		EffectiveDate: pick(g, g.today, g.today, g.day(-6, 6)),
	}
	if g.chance(50) {
		change.FX = map[events.Currency]decimal.Decimal{pick[events.Currency](g, "EUR", "EUR", "USD"): g.amount(400).Ceil().Sub(dec("0.5"))}
	}
	if change.Kind == events.Cash {
		if g.isAdopted {
			change.SettlementDays = maybe(g, 15, g.IntN(4))
		}
		g.cashParameters(change)
	} else {
		g.derivativeParameters(change)
	}
	return change
}

func (g *generator) cashParameters(change *events.ParametersChanged) {
	shift := pick(g, 0, 0, 0, 1) // moves every ISIN to another code
	for i, code := range shareCodes {
		row := events.ProductRow{
			Code: code, Margin: new(g.amount(3000)), SpreadDiscountPct: maybe(g, 60, g.number(100)),
			SpreadCharge: maybe(g, 30, g.amount(3000)), BufferPct: maybe(g, 50, g.number(30)),
		}
		if g.chance(70) {
			row.ISIN = shareISINs[(i+shift)%len(shareISINs)]
		}
		if g.chance(65) {
			change.Products = append(change.Products, row)
		}
	}
	if g.chance(60) {
		change.Series = []events.SeriesRow{{Name: pick[events.SeriesName](g, "Turbo", "TURBO", "Bonus"), Margin: g.amount(900), BufferPct: maybe(g, 50, g.number(30))}}
	}
	if g.chance(65) {
		change.FaceValueRules = []events.FaceValueRule{}
		for range g.IntN(9) {
			change.FaceValueRules = append(change.FaceValueRules, events.FaceValueRule{
				Class: pick(g, events.Fund, events.GovernmentBond), Currency: pick[events.Currency](g, "HUF", "EUR"),
				Factor: g.amount(2), Minimum: g.amount(50), UnderYears: pick(g, 0, 0, 3), UpToYears: pick(g, 0, 0, 5),
			})
		}
	}
}

func (g *generator) derivativeParameters(change *events.ParametersChanged) {
	for _, code := range futureCodes {
		row := events.ProductRow{
			Code: code, Margin: maybe(g, 50, g.amount(9000)), PriceRange: new(pick(g, dec("10.2"), g.amount(70))),
			ContractSize: new(dec(pick(g, "200", "1000"))), Currency: pick(g, currencies...),
			SpreadDiscountPct: maybe(g, 60, g.number(100)), SpreadCharge: maybe(g, 25, g.amount(3000)), SpreadRange: maybe(g, 30, g.amount(9)),
			DeliveryPct: maybe(g, 50, pick(g, dec("0"), dec("50"), g.amount(100))), VolRangePct: maybe(g, 80, g.number(30)),
			ShortOptionMinimumPct: maybe(g, 70, g.amount(60)), BufferPct: maybe(g, 50, g.number(30)),
		}
		if g.extreme {
			row.ContractSize = new(g.amount(1000))
		}
		if row.Margin != nil {
			row.PriceRange, row.ContractSize = maybe(g, 85, *row.PriceRange), maybe(g, 85, *row.ContractSize)
		}
		if g.chance(2) {
			row.Exercise = events.American
		}
		if g.chance(75) {
			change.Products = append(change.Products, row)
		}
	}
	if g.chance(50) {
		change.ProductSpreads = []events.ProductSpread{}
		for range g.IntN(4) {
			spread, order := events.ProductSpread{CreditPct: g.number(100)}, g.Perm(len(futureCodes))
			for i := range spread.Legs {
				spread.Legs[i] = events.SpreadLeg{Product: futureCodes[order[i]], Ratio: pick(g, dec("1"), dec("3"), g.amount(4))}
			}
			change.ProductSpreads = append(change.ProductSpreads, spread)
		}
	}
	change.Scenarios = maybe(g, 25, events.ScenarioSettings{
		ExtremeMultiple: maybe(g, 60, dec(pick(g, "0", "3", "5"))), ExtremeCoverPct: maybe(g, 60, g.number(100).Ceil()), LookaheadDays: maybe(g, 60, g.IntN(6)),
	})
}

func (g *generator) listing() *events.InstrumentsListed {
	listing := &events.InstrumentsListed{Market: pick(g, "cash", "cash", g.market()), Instruments: []events.Instrument{}}
	for _, isin := range listedISINs {
		i := events.Instrument{ISIN: isin, Name: "Listed", Class: pick(g, events.Certificate, events.Fund, events.GovernmentBond), Currency: pick(g, currencies...)}
		if i.Class == events.Certificate {
			i.Series = pick[events.SeriesName](g, "turbo", "Bonus")
		} else {
			i.FaceValue = new(g.amount(10_000))
		}
		if i.Class.IsBond() {
			i.Maturity = events.DateOf(g.day(-1, 5).Time().AddDate(pick(g, 3, 5), 0, 0))
		}
		if g.chance(75) {
			listing.Instruments = append(listing.Instruments, i)
		}
	}
	return listing
}
