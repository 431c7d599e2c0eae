// Package traffic makes seeded logs for tests and for the fault runs.
package traffic

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// Source makes a seeded log with made-up parameters: mostly trades, among them every other
// kind of thing that a worker meets, such as market-wide changes, day rolls, resends and junk.
type Source struct {
	random   *rand.Rand
	accounts int
	count    int
	today    events.Date
	last     *events.TradeExecuted
}

// New returns traffic for the accounts A0, A1 and so on.
func New(seed uint64, accounts int) *Source {
	return &Source{random: rand.New(rand.NewPCG(seed, 0)), accounts: accounts, today: events.NewDate(2022, time.February, 21)}
}

// Head returns a header with a new ID, at a time within the business day.
func (s *Source) Head() events.Header {
	s.count++
	return events.Header{ID: events.ID(fmt.Sprint("e", s.count)), Time: s.today.Time().Add(9*time.Hour + time.Duration(s.count)*time.Millisecond)}
}

func amount(n int) *decimal.Decimal { return new(decimal.NewFromInt(int64(n))) }

// Opening starts the first day, and gives every account 10 of the share "ONE" on no collateral, which raises a call for each.
func (s *Source) Opening() ([]*nats.Msg, error) {
	inputs := []events.Input{
		&events.DayStarted{Header: s.Head(), BusinessDate: s.today},
		s.MarginChange(100),
		&events.ParametersChanged{
			Header: s.Head(), Market: "futures", Kind: events.Derivatives, EffectiveDate: s.today, Mode: events.Replace,
			Products: []events.ProductRow{{Code: "ONE", PriceRange: amount(100), ContractSize: amount(10), VolRangePct: amount(10)}},
		},
	}
	return Messages(append(inputs, s.Purchases()...)...)
}

// Today returns the business date.
func (s *Source) Today() events.Date { return s.today }

// Purchases gives every account 10 more of the share "ONE", which it holds until they settle.
func (s *Source) Purchases() (inputs []events.Input) {
	for i := range s.accounts {
		inputs = append(inputs, &events.TradeExecuted{
			Header: s.Head(), Account: events.AccountID(fmt.Sprint("A", i)), Market: "cash", Product: "ONE", Side: events.Buy, Quantity: 10, Price: *amount(1000),
		})
	}
	return inputs
}

// Roll starts the next day.
func (s *Source) Roll() *events.DayStarted {
	s.today++
	return &events.DayStarted{Header: s.Head(), BusinessDate: s.today}
}

// Void undoes a market event.
func (s *Source) Void(id events.ID) *events.EventVoided {
	return &events.EventVoided{Header: s.Head(), EventID: id}
}

// MarginChange sets the margin of the share "ONE" from today on.
func (s *Source) MarginChange(margin int) *events.ParametersChanged {
	return &events.ParametersChanged{
		Header: s.Head(), Market: "cash", Kind: events.Cash, EffectiveDate: s.today, Mode: events.Amend,
		Products: []events.ProductRow{{Code: "ONE", Margin: amount(margin)}, {Code: "TWO", Margin: amount(50)}},
	}
}

// Next returns the next count messages.
func (s *Source) Next(count int) (messages []*nats.Msg, err error) {
	for range count {
		if s.random.IntN(200) == 0 {
			messages = append(messages, &nats.Msg{Subject: "margin.v1.in.account." + string(s.account()), Data: []byte(`{"type":"trade.exec`)})
			continue
		}
		valid, err := Messages(s.next())
		if err != nil {
			return nil, err
		}
		messages = append(messages, valid...)
	}
	return messages, nil
}

// Messages returns inputs as a publisher sends them.
func Messages(inputs ...events.Input) ([]*nats.Msg, error) {
	messages := make([]*nats.Msg, len(inputs))
	for i, in := range inputs {
		data, err := events.Encode(in)
		if err != nil {
			return nil, err
		}
		messages[i] = &nats.Msg{Subject: events.Subject(in), Data: data}
	}
	return messages, nil
}

func (s *Source) account() events.AccountID {
	return events.AccountID(fmt.Sprint("A", s.random.IntN(s.accounts)))
}

func (s *Source) next() events.Input {
	switch roll := s.random.IntN(1000); {
	case roll == 0:
		return s.Roll()
	case roll < 3:
		return s.MarginChange(50 + s.random.IntN(200))
	case roll < 5:
		return &events.PricesUpdated{Header: s.Head(), Market: "futures", Prices: []events.Price{
			{Product: "ONE", Series: events.Series{Expiry: s.expiry()}, Price: amount(950 + s.random.IntN(100)), VolatilityPct: amount(25)},
		}}
	case roll < 100:
		return &events.CollateralMoved{Header: s.Head(), Account: s.account(), Amount: *amount(s.random.IntN(60_000) - 15_000)}
	case roll < 120 && s.last != nil:
		return s.last
	case roll < 140 && s.last != nil:
		return &events.TradeCancelled{Header: s.Head(), Account: s.last.Account, TradeID: s.last.ID}
	}
	return s.trade()
}

// expiry is a date at least 20 days off, which moves on every 20 days.
func (s *Source) expiry() events.Date { return (s.today/20 + 2) * 20 }

func (s *Source) trade() *events.TradeExecuted {
	s.last = &events.TradeExecuted{
		Header: s.Head(), Account: s.account(), Market: "cash", Product: "ONE", Side: []events.Side{events.Buy, events.Sell}[s.random.IntN(2)],
		Quantity: events.Quantity(1 + s.random.IntN(20)), Price: *amount(950 + s.random.IntN(100)),
	}
	switch roll := s.random.IntN(200); {
	case roll == 0:
		s.last.Product = "UNLISTED"
	case roll < 60:
		s.last.Product = "TWO"
	case roll < 100:
		s.last.Market = "futures"
		s.last.Expiry = s.expiry()
	case roll < 120:
		s.last.Market = "futures"
		s.last.Price = *amount(30)
		s.last.Series = events.Series{Expiry: s.expiry(), Strike: amount(1000), PutCall: events.CallOption}
	}
	return s.last
}
