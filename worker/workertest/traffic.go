package workertest

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// Traffic makes a seeded log with made-up parameters: mostly trades, among them every other
// kind of thing that a worker meets, such as market-wide changes, day rolls, resends and junk.
type Traffic struct {
	t        testing.TB
	random   *rand.Rand
	accounts int
	count    int
	today    events.Date
	last     *events.TradeExecuted
}

// NewTraffic returns traffic for the accounts A0, A1 and so on.
func NewTraffic(t testing.TB, seed uint64, accounts int) *Traffic {
	return &Traffic{t: t, random: rand.New(rand.NewPCG(seed, 0)), accounts: accounts, today: events.NewDate(2022, time.February, 21)}
}

// Head returns a header with a new ID, at a time within the business day.
func (g *Traffic) Head() events.Header {
	g.count++
	return events.Header{ID: events.ID(fmt.Sprint("e", g.count)), Time: g.today.Time().Add(9*time.Hour + time.Duration(g.count)*time.Millisecond)}
}

func amount(n int) *decimal.Decimal { return new(decimal.NewFromInt(int64(n))) }

// Opening starts the first day, and gives every account 10 of the share "ONE" on no collateral, which raises a call for each.
func (g *Traffic) Opening() []*nats.Msg {
	inputs := []events.Input{
		&events.DayStarted{Header: g.Head(), BusinessDate: g.today},
		g.MarginChange(100),
		&events.ParametersChanged{
			Header: g.Head(), Market: "futures", Kind: events.Derivatives, EffectiveDate: g.today, Mode: events.Replace,
			Products: []events.ProductRow{{Code: "ONE", PriceRange: amount(100), ContractSize: amount(10), VolRangePct: amount(10)}},
		},
	}
	for i := range g.accounts {
		inputs = append(inputs, &events.TradeExecuted{
			Header: g.Head(), Account: events.AccountID(fmt.Sprint("A", i)), Market: "cash", Product: "ONE", Side: events.Buy, Quantity: 10, Price: *amount(1000),
		})
	}
	return Messages(g.t, inputs...)
}

// MarginChange sets the margin of the share "ONE" from today on.
func (g *Traffic) MarginChange(margin int) *events.ParametersChanged {
	return &events.ParametersChanged{
		Header: g.Head(), Market: "cash", Kind: events.Cash, EffectiveDate: g.today, Mode: events.Amend,
		Products: []events.ProductRow{{Code: "ONE", Margin: amount(margin)}, {Code: "TWO", Margin: amount(50)}},
	}
}

// Next returns the next count messages.
func (g *Traffic) Next(count int) (messages []*nats.Msg) {
	for range count {
		if g.random.IntN(200) == 0 {
			messages = append(messages, &nats.Msg{Subject: "margin.v1.in.account." + string(g.account()), Data: []byte(`{"type":"trade.exec`)})
		} else {
			messages = append(messages, Messages(g.t, g.next())...)
		}
	}
	return messages
}

func (g *Traffic) account() events.AccountID {
	return events.AccountID(fmt.Sprint("A", g.random.IntN(g.accounts)))
}

func (g *Traffic) next() events.Input {
	switch roll := g.random.IntN(1000); {
	case roll == 0:
		g.today++
		return &events.DayStarted{Header: g.Head(), BusinessDate: g.today}
	case roll < 3:
		return g.MarginChange(50 + g.random.IntN(200))
	case roll < 5:
		return &events.PricesUpdated{Header: g.Head(), Market: "futures", Prices: []events.Price{
			{Product: "ONE", Series: events.Series{Expiry: g.expiry()}, Price: amount(950 + g.random.IntN(100)), VolatilityPct: amount(25)},
		}}
	case roll < 100:
		return &events.CollateralMoved{Header: g.Head(), Account: g.account(), Amount: *amount(g.random.IntN(60_000) - 15_000)}
	case roll < 120 && g.last != nil:
		return g.last
	case roll < 140 && g.last != nil:
		return &events.TradeCancelled{Header: g.Head(), Account: g.last.Account, TradeID: g.last.ID}
	}
	return g.trade()
}

// expiry is a date at least 20 days off, which moves on every 20 days.
func (g *Traffic) expiry() events.Date { return (g.today/20 + 2) * 20 }

func (g *Traffic) trade() *events.TradeExecuted {
	g.last = &events.TradeExecuted{
		Header: g.Head(), Account: g.account(), Market: "cash", Product: "ONE", Side: []events.Side{events.Buy, events.Sell}[g.random.IntN(2)],
		Quantity: events.Quantity(1 + g.random.IntN(20)), Price: *amount(950 + g.random.IntN(100)),
	}
	switch roll := g.random.IntN(200); {
	case roll == 0:
		g.last.Product = "UNLISTED"
	case roll < 60:
		g.last.Product = "TWO"
	case roll < 100:
		g.last.Market, g.last.Expiry = "futures", g.expiry()
	case roll < 120:
		g.last.Market, g.last.Price = "futures", *amount(30)
		g.last.Series = events.Series{Expiry: g.expiry(), Strike: amount(1000), PutCall: events.CallOption}
	}
	return g.last
}
