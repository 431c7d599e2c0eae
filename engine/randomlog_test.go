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

var (
	seedFactor = flag.Uint64("seeds", 1, "run each property on this many times as many random logs")
	firstSeed  = flag.Uint64("first-seed", 1, "start each property at this seed")
)

// eachSeed checks a property on so many random logs. It cuts the first
// log that fails down to the events that matter, and prints those.
func eachSeed(t *testing.T, count uint64, property func(log []events.Input, random *rand.Rand) error) {
	t.Helper()
	eachLog(t, count, func(seed uint64) []events.Input { return randomLog(seed, 150) }, property)
}

// eachLog is eachSeed for logs of another kind. Under -short it tries a fifth as many.
func eachLog(t *testing.T, count uint64, logOf func(seed uint64) []events.Input, property func([]events.Input, *rand.Rand) error) {
	t.Helper()
	if testing.Short() {
		count = (count + 4) / 5
	}
	for seed := *firstSeed; seed < *firstSeed+count**seedFactor; seed++ {
		check := func(log []events.Input) error { return property(log, rand.New(rand.NewPCG(seed, 2))) }
		log := logOf(seed)
		if check(log) == nil {
			continue
		}
		log = shrink(log, check)
		t.Fatalf("seed %d: %v\n%s", seed, check(log), strings.Join(logLines(log), "\n"))
	}
}

// shrink leaves out ever shorter runs of events, for as long as the check still fails.
func shrink(log []events.Input, check func([]events.Input) error) []events.Input {
	for run := len(log) / 2; run > 0; run /= 2 {
		for end := len(log); end >= run; end -= run {
			if shorter := slices.Delete(slices.Clone(log), end-run, end); len(shorter) > 0 && check(shorter) != nil {
				log = shorter
			}
		}
	}
	return log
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
	extreme   bool
	isAdopted bool
	// adjustedUntil is the last day on which an adjustment was sent or fell due.
	adjustedUntil events.Date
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

// randomLog stays in edition 1 for every fifth seed. The others adopt edition 2, at the start or part-way.
func randomLog(seed uint64, length int) []events.Input {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 1)), today: firstDay, extreme: seed%4 == 0}
	adoptAt := length
	switch seed % 5 {
	case 1, 2, 4:
		g.beginSecondEdition()
	case 3:
		adoptAt = g.IntN(length)
	}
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
		switch {
		case len(g.log) == adoptAt:
			g.adopt()
		case g.isAdopted && g.chance(30), g.chance(1):
			g.nextOfSecondEdition()
		default:
			g.next()
		}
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
	if g.chance(5) {
		head.Time = head.Time.AddDate(pick(g, 0, 0, 0, 200), 0, pick(g, 1, 2, 7, 8, 30))
	}
	if g.chance(20) {
		head.Meta = []byte(`{"desk": "S&P <1>"}`)
	}
	g.log = append(g.log, throughCodec(in))
}

func throughCodec(in events.Input) events.Input {
	data, err := events.Encode(in)
	if err != nil {
		panic(err)
	}
	return events.DecodeMessage(events.Subject(in), data)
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
