package engine_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

var seedFactor = flag.Uint64("seeds", 1, "run each property on this many times as many random logs")

// eachSeed checks a property on the logs of seeds 1 to count. It cuts the first
// log that fails down to the events that matter, and prints those.
func eachSeed(t *testing.T, count uint64, property func(log []events.Input, random *rand.Rand) error) {
	t.Helper()
	for seed := uint64(1); seed <= count**seedFactor; seed++ {
		check := func(log []events.Input) error { return property(log, rand.New(rand.NewPCG(seed, 2))) }
		log := randomLog(seed, 150)
		if check(log) == nil {
			continue
		}
		for i := len(log) - 1; i >= 0; i-- {
			if shorter := slices.Delete(slices.Clone(log), i, i+1); len(shorter) > 0 && check(shorter) != nil {
				log = shorter
			}
		}
		t.Fatalf("seed %d: %v\n%s", seed, check(log), strings.Join(logLines(log), "\n"))
	}
}

func logLines(log []events.Input) (lines []string) {
	for _, in := range log {
		line, err := events.Encode(in)
		if err != nil {
			line = []byte(events.Excerpt(in))
		}
		lines = append(lines, string(line))
	}
	return lines
}

// generator draws from few names and dates, so that events meet: positions net,
// codes clash, ids come twice and contracts expire.
type generator struct {
	*rand.Rand
	log      []events.Input
	today    events.Date
	expiries []events.Date
	// extreme logs reach the contract's limits. They have no option models, whose
	// floats cannot agree to the fillér with another program's at such sizes.
	extreme bool
}

var (
	firstDay    = events.NewDate(2024, time.February, 26)
	accounts    = []events.AccountID{"A", "A", "B", "C"}
	shareCodes  = []events.ProductCode{"ALFA", "BÉTA", "GAMMA", "DELTA'S"}
	shareISINs  = []events.ISIN{"XX0000000001", "XX0000000002", "XX0000000003", "XX0000000004"}
	listedISINs = []events.ISIN{"XX0000000004", "XX0000000005", "XX0000000006", "XX0000000007"}
	futureCodes = []events.ProductCode{"IDX", "OIL", "FX/HUF"}
	currencies  = []events.Currency{"", "", "HUF", "EUR", "EUR", "USD"}
	assets      = []events.Asset{"", "", "HUF", "EUR", "GOLD"}
)

func randomLog(seed uint64, length int) []events.Input {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 1)), today: firstDay, extreme: seed%4 == 0}
	g.expiries = []events.Date{g.today + 4, g.today + 12, g.today + 81}
	if g.chance(85) {
		g.add(&events.DayStarted{BusinessDate: g.today})
		for _, market := range []events.Market{"cash", "derivatives"} {
			change := g.parameters(market)
			change.EffectiveDate = g.today - 1
			g.add(change)
		}
		g.add(g.listing())
		g.add(g.prices("derivatives"))
	}
	for len(g.log) < length {
		g.next()
	}
	return g.log
}

func (g *generator) next() {
	switch n := g.IntN(100); {
	case n < 46:
		g.add(g.trade())
	case n < 53:
		g.add(g.cancellation())
	case n < 60:
		g.add(&events.CollateralMoved{Account: pick(g, accounts...), Asset: pick(g, assets...), Amount: g.deposit()})
	case n < 72:
		g.add(g.prices(g.market()))
	case n < 81:
		g.add(g.parameters(g.market()))
	case n < 83:
		g.add(g.listing())
	case n < 85:
		g.add(&events.CollateralValued{Assets: []events.Valuation{{Asset: pick[events.Asset](g, "EUR", "GOLD"), Price: g.amount(400), HaircutPct: g.number(100)}}})
	case n < 86:
		g.add(&events.CalendarChanged{Holidays: []events.Date{g.day(0, 9), g.day(-2, 4), g.day(0, 3)}[:g.IntN(4)]})
	case n < 88:
		g.add(&events.PolicyChanged{
			Threshold: maybe(g, 50, g.amount(50_000)), MinimumChange: maybe(g, 50, g.amount(20_000)),
			IntradayMinutes: maybe(g, 50, g.IntN(600)), MorningTime: maybe(g, 50, events.TimeOfDay(g.IntN(1440))),
		})
	case n < 94:
		date := g.today + pick[events.Date](g, 1, 1, 1, 1, 1, 1, 2, 3, 3, 8, 0, -1)
		g.today = max(g.today, date)
		g.add(&events.DayStarted{BusinessDate: date})
	case n < 99 && len(g.log) > 0:
		g.log = append(g.log, pick(g, g.log...))
	default:
		subject := pick(g, events.MarketSubject, "margin.v1.in.account.A")
		g.log = append(g.log, events.DecodeMessage(subject, []byte(pick(g, `{`, `{"type":"trade.executed","id":"x"}`))))
	}
}

// add gives an event its header, and passes it through the codec as the worker would.
func (g *generator) add(in events.Input) {
	head := in.Head()
	head.ID, head.Time = events.ID(fmt.Sprint("e", len(g.log))), g.today.Time().Add(time.Duration(g.IntN(16*3600))*time.Second)
	if g.chance(3) {
		head.ID = events.ID(fmt.Sprint("e", g.IntN(len(g.log)+1)))
	}
	if g.chance(5) {
		head.Time = head.Time.AddDate(0, 0, 1-g.IntN(11))
	}
	if g.chance(20) {
		head.Meta = []byte(`{"desk": "S&P <1>"}`)
	}
	data, err := events.Encode(in)
	if err != nil {
		panic(err)
	}
	g.log = append(g.log, events.DecodeMessage(events.Subject(in), data))
}

func (g *generator) chance(pct int) bool { return g.IntN(100) < pct }

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func maybe[T any](g *generator, pct int, value T) *T {
	if g.chance(pct) {
		return &value
	}
	return nil
}

func (g *generator) day(from, to int) events.Date {
	return g.today + events.Date(from+g.IntN(to-from+1))
}

// number is above 0 and at most limit, with up to two decimal places.
func (g *generator) number(limit int64) decimal.Decimal {
	if g.chance(50) {
		return decimal.NewFromInt(1 + g.Int64N(limit))
	}
	return decimal.New(1+g.Int64N(100*limit), -2)
}

// amount is number, except that an extreme log may take any size and precision.
func (g *generator) amount(limit int64) decimal.Decimal {
	if g.extreme && g.chance(30) {
		return pick(g, dec("999999999999999.9999999999"), dec("0.0000000001"), decimal.New(1+g.Int64N(1e15-1), -g.Int32N(11)))
	}
	return g.number(limit)
}

func (g *generator) deposit() decimal.Decimal {
	return pick(g, dec("1000"), dec("-1000"), g.amount(3_000_000), g.amount(300_000), g.amount(100_000).Neg())
}

func (g *generator) market() events.Market {
	return pick[events.Market](g, "cash", "cash", "cash", "derivatives", "derivatives", "derivatives", "derivatives", "second")
}

// kind is now and then the wrong one. The second market is of whichever it is first given.
func (g *generator) kind(market events.Market) events.MarketKind {
	if market == "second" && g.chance(30) || market == "cash" && g.chance(98) || market == "derivatives" && g.chance(2) {
		return events.Cash
	}
	return events.Derivatives
}

func (g *generator) product(kind events.MarketKind) events.ProductCode {
	code := pick(g, futureCodes...)
	if kind == events.Cash {
		code = pick(g, pick(g, shareCodes...), pick(g, shareCodes...), events.ProductCode(pick(g, shareISINs...)),
			events.ProductCode(pick(g, listedISINs...)), events.ProductCode(pick(g, listedISINs...)))
	}
	if g.chance(10) {
		return " " + events.ProductCode(strings.NewReplacer("é", "e", "'", "’").Replace(strings.ToLower(string(code))))
	}
	return code
}

func (g *generator) series() events.Series {
	s := events.Series{Expiry: pick(g, g.expiries...)}
	if g.chance(45) {
		s.Strike, s.PutCall = new(dec(pick(g, "100", "110.3"))), pick(g, events.PutOption, events.CallOption)
	}
	return s
}

func (g *generator) price() decimal.Decimal {
	return pick(g, dec("100"), dec("100.1"), g.amount(130), g.number(30).Add(dec("90")), g.number(30).Add(dec("90")))
}

func (g *generator) trade() *events.TradeExecuted {
	t := &events.TradeExecuted{
		Account: pick(g, accounts...), PositionAccount: pick[events.PositionAccount](g, "", "", "", "client"), Market: g.market(),
		Side: pick(g, events.Buy, events.Sell), Quantity: pick(g, 1, 10, 10, events.Quantity(1+g.IntN(50))), Price: g.price(),
	}
	if g.chance(4) {
		t.PositionAccount = events.PositionAccount(fmt.Sprint("p", g.IntN(20)))
	}
	if g.extreme && g.chance(30) {
		t.Quantity = events.MaxQuantity
	}
	kind := g.kind(t.Market)
	t.Product = g.product(kind)
	if kind == events.Derivatives {
		if t.Series = g.series(); t.Strike == nil && g.chance(5) {
			t.Price = t.Price.Neg()
		}
	} else if g.chance(50) {
		t.SettlementDate = g.day(-1, 6)
	}
	return t
}

func (g *generator) cancellation() *events.TradeCancelled {
	for range min(len(g.log), 3) {
		if t, ok := pick(g, g.log[max(0, len(g.log)-60):]...).(*events.TradeExecuted); ok {
			return &events.TradeCancelled{Account: t.Account, TradeID: t.ID}
		}
	}
	return &events.TradeCancelled{Account: pick(g, accounts...), TradeID: events.ID(fmt.Sprint("e", g.IntN(len(g.log)+1)))}
}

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
