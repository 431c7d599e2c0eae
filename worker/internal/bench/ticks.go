package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// tick returns one prices.updated for each market. Every price lands at random within 0.1 % of its opening
// price. So it moves by up to a fiftieth of a price range, which is far more than a second usually brings.
func (b *book) tick() []*nats.Msg {
	const mostMillionths = 1000
	var messages []*nats.Msg
	for _, opening := range b.quotes {
		next := &events.PricesUpdated{Header: b.head(), Market: opening.Market, Prices: slices.Clone(opening.Prices)}
		for j := range next.Prices {
			factor := decimal.New(1e6-mostMillionths+b.random.Int64N(2*mostMillionths+1), -6)
			next.Prices[j].Price = new(roundToDigits(next.Prices[j].Price.Mul(factor)))
		}
		messages = append(messages, message(next))
	}
	return messages
}

// roundToDigits keeps six, as an exchange's tick sizes about do.
func roundToDigits(price decimal.Decimal) decimal.Decimal {
	const digits = 6
	return price.Round(digits - int32(price.NumDigits()) - price.Exponent())
}

func (b *book) tickLaps(count int) []log {
	all := make([]log, count)
	for i := range all {
		all[i] = slices.Values(b.tick())
	}
	return all
}

func (b *bench) ticks(ctx context.Context) error {
	const rounds = 21
	k, err := newBook(b.accounts, oneInTwenty)
	if err != nil {
		return err
	}
	r, err := b.race(ctx, []log{k.open, k.fill}, k.tickLaps(rounds)...)
	if err != nil {
		return err
	}
	b.judgeRace("a market-wide tick, 5 % of accounts under call", r, atLeast(8))
	b.reportf("a flat int64 scan of as many positions", "%s", flatScan(b.accounts, k.random))

	k, err = newBook(b.accounts, 1)
	if err != nil {
		return err
	}
	setup, err := k.tightBook()
	if err != nil {
		return err
	}
	r, err = b.race(ctx, setup, k.tickLaps(rounds)...)
	if err == nil {
		b.judgeRace("the same, every account within 1 % of a call", r, atLeast(3))
	}
	return err
}

// tightBook opens every position, and then gives each account up to 1 % more than it needs.
func (b *book) tightBook() ([]log, error) {
	opening := slices.Collect(b.open)
	opening = slices.AppendSeq(opening, b.fill)
	e := engine.New()
	if err := apply(e, slices.Values(opening)); err != nil {
		return nil, err
	}
	var deposits []*nats.Msg
	for _, a := range e.Accounts() {
		amount := a.Requirement.Mul(decimal.New(1e4+b.random.Int64N(101), -4)).Floor()
		deposits = append(deposits, message(&events.CollateralMoved{Header: b.head(), Account: a.Account, Amount: amount}))
	}
	return []log{slices.Values(opening), slices.Values(deposits)}, nil
}

// flatScan times the least that margining every account could cost: 16 sums over its positions, and their largest.
func flatScan(accounts int, random *rand.Rand) time.Duration {
	const contracts = 2480
	type position struct{ contract, quantity int64 }
	arrays := make([][events.Scenarios]int64, contracts)
	for i := range arrays {
		for s := range arrays[i] {
			arrays[i][s] = random.Int64N(1e6)
		}
	}
	held := make([]position, accounts*positions)
	for i := range held {
		held[i] = position{random.Int64N(contracts), random.Int64N(400) - 200}
	}
	worst := make([]int64, accounts)
	began := time.Now()
	for account := range worst {
		var sums [events.Scenarios]int64
		for _, p := range held[account*positions:][:positions] {
			for s, loss := range &arrays[p.contract] {
				sums[s] += loss * p.quantity
			}
		}
		worst[account] = slices.Max(sums[:])
	}
	return time.Since(began).Round(10 * time.Microsecond)
}

// american gives one account every series, each with a volatility of its own, so that a tick is all risk arrays.
func (b *bench) american(ctx context.Context) error {
	const rounds, account = 3, 1
	k, err := newBook(account+1, oneInTwenty)
	if err != nil {
		return err
	}
	for _, in := range k.opening {
		if set, ok := in.(*events.ParametersChanged); ok && set.Kind == events.Derivatives {
			for i := range set.Products {
				set.Products[i].Exercise = events.American
			}
		}
	}
	var holdings []*nats.Msg
	series := 0
	for _, it := range k.derivatives[:min(len(k.derivatives), b.accounts/200)] {
		smile := &events.PricesUpdated{Header: k.head(), Market: it.market}
		for _, contract := range it.contracts[len(expiries):] {
			trade := k.tradeIn(account, it, contract, true)
			in, _ := events.DecodeMessage(trade.Subject, trade.Data).(*events.TradeExecuted)
			volatility := decimal.New(2000+k.random.Int64N(1500), -2)
			smile.Prices = append(smile.Prices, events.Price{Product: it.code, Series: in.Series, VolatilityPct: &volatility})
			holdings = append(holdings, trade)
			series++
		}
		k.opening = append(k.opening, smile)
	}
	r, err := b.race(ctx, []log{k.open, slices.Values(holdings)}, k.tickLaps(rounds)...)
	if err == nil {
		b.judgeRace(fmt.Sprintf("a tick over %d American series", series), r, atLeast(10))
	}
	return err
}
