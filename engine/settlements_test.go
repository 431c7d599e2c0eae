package engine_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// totals sums what each account has been told to pay or receive, and what its next statement will add after a void.
func totals(e *engine.Engine, outputs []events.Output) map[events.AccountID]decimal.Decimal {
	sums := map[events.AccountID]decimal.Decimal{}
	for _, out := range outputs {
		if statement, ok := out.(*events.Statement); ok {
			sums[statement.Account] = sums[statement.Account].Add(statement.Settlement)
		}
	}
	for _, a := range e.Accounts() {
		if a.Adjustment != nil {
			sums[a.Account] = sums[a.Account].Add(*a.Adjustment)
		}
	}
	maps.DeleteFunc(sums, func(_ events.AccountID, sum decimal.Decimal) bool { return sum.IsZero() })
	return sums
}

func totalsOf(log []events.Input) map[events.AccountID]decimal.Decimal {
	e := newRecording()
	outputs := play(e, log)
	return totals(e.Engine, outputs)
}

// clearing writes a log in which every trade has its other side, and each future has a price on the last day.
type clearing struct {
	generator
	series       []events.Series
	largestTrade int
	// fullyPriced is a day on which no closing price is missing.
	fullyPriced events.Date
}

const (
	clearingDays = 12
	// lastPrices is the id of the prices that come in the end, and splitID that of the adjustment.
	lastPrices events.ID = "last"
	splitID    events.ID = "split"
)

func newClearing(seed uint64, expiries ...events.Date) *clearing {
	c := &clearing{generator: generator{Rand: rand.New(rand.NewPCG(seed, 3)), today: firstDay, expiries: expiries}, largestTrade: 9}
	c.put(&events.RulesAdopted{Edition: events.Edition2})
	c.put(&events.DayStarted{BusinessDate: c.today})
	c.put(c.sized("100"))
	for _, expiry := range expiries {
		c.series = append(c.series, events.Series{Expiry: expiry})
	}
	return c
}

// put gives an event a header whose time rises through the day.
func (c *clearing) put(in events.Input) {
	head := in.Head()
	head.ID = cmp.Or(head.ID, events.ID(fmt.Sprint("e", len(c.log))))
	head.Time = cmp.Or(head.Time, c.today.Time().Add(6*time.Hour+time.Duration(len(c.log))*time.Second))
	c.log = append(c.log, throughCodec(in))
}

func (c *clearing) sized(size string) *events.ParametersChanged {
	return &events.ParametersChanged{Market: "derivatives", Kind: events.Derivatives, Mode: events.Amend, EffectiveDate: c.today, Products: []events.ProductRow{
		{Code: "IDX", Margin: new(dec("900")), ContractSize: new(dec(size))},
		{Code: "OIL", Margin: new(dec("500")), ContractSize: new(dec("10")), DeliveryPct: new(dec("20"))},
	}}
}

// deal books both sides of a trade, some of which come a day or two late.
func (c *clearing) deal() {
	series := pick(&c.generator, c.series...)
	if c.chance(25) {
		series.Strike = new(dec("100"))
		series.PutCall = events.CallOption
	}
	buy := events.TradeExecuted{
		Account: pick(&c.generator, accounts...), Market: "derivatives", Product: pick[events.ProductCode](&c.generator, "IDX", "IDX", "OIL"),
		Side: events.Buy, Quantity: events.Quantity(1 + c.IntN(c.largestTrade)), Price: c.price(), Series: series,
	}
	if c.chance(20) {
		buy.Time = c.day(-2, -1).Time().Add(12 * time.Hour)
	}
	sell := buy
	sell.Account = pick(&c.generator, accounts...)
	sell.Side = events.Sell
	// After a week, an expired contract is booked for its holders only, which could be one side alone.
	if c.today <= series.Expiry+7 {
		c.put(&buy)
		c.put(&sell)
	}
}

func (c *clearing) closeDay(id events.ID, pricedPct int) {
	update := &events.PricesUpdated{Header: events.Header{ID: id}, Market: "derivatives", Prices: []events.Price{}}
	for _, code := range []events.ProductCode{"IDX", "OIL"} {
		for _, series := range c.series {
			// A price from the expiry on is final, and so is not one of the earlier prices.
			if (c.chance(pricedPct) || c.today == c.fullyPriced) && (c.today < series.Expiry || id == lastPrices) {
				update.Prices = append(update.Prices, events.Price{Product: code, Series: series, Price: new(c.price())})
			}
		}
	}
	c.put(update)
	c.today++
	c.put(&events.DayStarted{BusinessDate: c.today})
}

// run trades for some days, and calls atStart as each begins.
func (c *clearing) run(atStart func(day int)) []events.Input {
	for day := range clearingDays {
		atStart(day)
		for range c.IntN(6) {
			c.deal()
		}
		c.closeDay("", 70)
	}
	c.closeDay(lastPrices, 100)
	return c.log
}

func (c *clearing) split(quantity, price *events.Factor) {
	c.put(&events.ContractsAdjusted{
		Header: events.Header{ID: splitID}, Market: "derivatives", EffectiveDate: c.today,
		Adjustments: []events.Adjustment{{Product: "IDX", QuantityFactor: quantity, PriceFactor: price}},
	})
}

func clearingLog(seed uint64) []events.Input {
	c := newClearing(seed, firstDay+3, firstDay+9, firstDay+81)
	return c.run(func(day int) {
		if day == 2 && c.chance(50) {
			c.split(factor("2", "1"), factor("1", "2"))
		}
	})
}

func TestSettlementsOfBothSidesSumToZero(t *testing.T) {
	for seed := range 60 * *seedFactor {
		sums := totalsOf(clearingLog(seed))
		if sum := decimal.Sum(decimal.Zero, slices.Collect(maps.Values(sums))...); !sum.IsZero() || len(sums) == 0 {
			t.Fatalf("seed %d: the settlements are %v", seed, sums)
		}
	}
}

func TestEarlierPricesLeaveTotalsAlone(t *testing.T) {
	for seed := range 60 * *seedFactor {
		log, random := clearingLog(seed), rand.New(rand.NewPCG(seed, 2))
		disturbed := slices.DeleteFunc(slices.Clone(log), isEarlierPrice)
		for at, in := range log {
			if !isEarlierPrice(in) {
				continue
			}
			// Each is left out, or comes up to twice, at any time from about its own on.
			for copies := random.IntN(3); copies > 0; copies-- {
				again := *in.(*events.PricesUpdated)
				again.ID += events.ID(strings.Repeat("+", random.IntN(2)))
				from := min(at, len(disturbed))
				disturbed = slices.Insert(disturbed, from+random.IntN(len(disturbed)-from+1), events.Input(&again))
			}
		}
		if err := differ("totals", totalsOf(disturbed), totalsOf(log)); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

func isEarlierPrice(in events.Input) bool {
	return in.Type() == events.TypePricesUpdated && in.Head().ID != lastPrices
}

// The adjustment changes the contract size and the price, so the rolls that miss it pay wrong amounts, which it must make good.
func TestLateAdjustmentGivesTheTotalsOfOneOnTime(t *testing.T) {
	for seed := range 60 * *seedFactor {
		c := newClearing(seed, firstDay+81, firstDay+109)
		lastDay := firstDay + 3 + events.Date(c.IntN(6))
		// These keep clear of the two cases that docs/method.md says cannot be made good:
		// a position that is closed on a day with no price, and a forgotten trade with no close before the date.
		c.largestTrade = 1_000_000
		if lastDay > firstDay+5 {
			c.fullyPriced = firstDay + 2
		}
		onTime := c.run(func(day int) {
			if day == 3 {
				c.split(pick(&c.generator, nil, factor("2", "1")), factor("1", "4"))
				c.put(c.sized("200"))
			}
		})
		at := slices.IndexFunc(onTime, func(in events.Input) bool { return in.Head().ID == splitID })
		until := slices.IndexFunc(onTime, func(in events.Input) bool {
			start, ok := in.(*events.DayStarted)
			return ok && start.BusinessDate > lastDay
		})
		late := slices.Concat(onTime[:at], onTime[at+1:until], onTime[at:at+1], onTime[until:])
		if err := differ("totals", totalsOf(late), totalsOf(onTime)); err != nil {
			t.Fatalf("seed %d, %d days late: %v", seed, lastDay-firstDay-3, err)
		}
	}
}
