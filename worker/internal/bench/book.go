package main

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/paramset"
)

const (
	// positions is how many each account has: 12 in shares, 4 in futures, and 4 in options on two of those.
	positions = 20
	// heldByAll is in every account, and heldByFew in one of a hundred.
	heldByAll, heldByFew events.ProductCode = "OTP", "ZWACK"
)

var (
	firstDay = events.NewDate(2022, time.February, 28)
	expiries = []events.Date{events.NewDate(2022, time.June, 17), events.NewDate(2022, time.September, 16)}
)

// item is a shipped product, with a made-up price of ten price ranges.
type item struct {
	market events.Market
	code   events.ProductCode
	price  decimal.Decimal
	// contracts are the JSON fields that name each future and then each option. A share has none.
	contracts []string
}

// book makes a seeded log over the shipped products.
type book struct {
	accounts int
	// calledOneIn is how rare the accounts with no collateral are. Nearly every trade of theirs causes a call event.
	calledOneIn int
	// settlement, unless zero, keeps cash positions on the books until then.
	settlement events.Date

	today               events.Date
	random              *rand.Rand
	serial              int
	opening             []events.Input
	shares, derivatives []item
	all, few            item
	// quotes are each market's opening prices.
	quotes []*events.PricesUpdated
}

func newBook(accounts, calledOneIn int) (*book, error) {
	b := &book{accounts: accounts, calledOneIn: calledOneIn, today: firstDay, random: rand.New(rand.NewPCG(25, 2022))}
	b.opening = []events.Input{paramset.Holidays(), &events.DayStarted{Header: b.head(), BusinessDate: b.today}}
	for _, name := range []string{"bse-cash-2022-01", "bse-mtf-2022-02", "bse-equity-derivatives-2021-04", "bse-financial-derivatives-2017-08"} {
		set, err := paramset.Load(name)
		if err != nil {
			return nil, err
		}
		prices := &events.PricesUpdated{Header: b.head(), Market: set.Market, RatePct: new(decimal.NewFromInt(4))}
		for _, row := range set.Products {
			prices.Prices = append(prices.Prices, b.list(set, row)...)
		}
		b.opening = append(b.opening, set, prices)
		b.quotes = append(b.quotes, prices)
	}
	return b, nil
}

func (b *book) list(set *events.ParametersChanged, row events.ProductRow) (prices []events.Price) {
	it := item{market: set.Market, code: row.Code}
	if set.Kind == events.Cash {
		switch it.price = row.Margin.Shift(1); row.Code {
		case heldByAll:
			b.all = it
		case heldByFew:
			b.few = it
		default:
			b.shares = append(b.shares, it)
		}
		return []events.Price{{Product: row.Code, Price: &it.price}}
	}
	if row.ContractSize == nil {
		return nil
	}
	it.price = row.PriceRange.Shift(1)
	for _, expiry := range expiries {
		it.contracts = append(it.contracts, fmt.Sprintf(`,"expiry":"%s"`, expiry))
		prices = append(prices, events.Price{Product: row.Code, Series: events.Series{Expiry: expiry}, Price: &it.price, VolatilityPct: new(decimal.NewFromInt(25))})
	}
	for _, future := range it.contracts[:len(expiries)] {
		for percent := int64(85); percent <= 115; percent += 5 {
			for _, right := range []events.PutCall{events.PutOption, events.CallOption} {
				it.contracts = append(it.contracts, fmt.Sprintf(`%s,"strike":"%s","put_call":"%s"`, future, it.price.Mul(decimal.New(percent, -2)), right))
			}
		}
	}
	b.derivatives = append(b.derivatives, it)
	return prices
}

func (b *book) head() events.Header {
	b.serial++
	return events.Header{ID: events.ID(fmt.Sprint("m", b.serial)), Time: b.today.Time().Add(9 * time.Hour)}
}

func accountID(account int) events.AccountID {
	return events.AccountID(fmt.Sprintf("ACC%07d", account))
}

// position returns what an account holds in one of its slots.
func (b *book) position(account, slot int) (it item, contract string) {
	const shareSlots, futureSlots = 12, 4
	seed := account * 7919
	switch {
	case slot == 0:
		return b.all, ""
	case slot == 1 && account%100 == 0:
		return b.few, ""
	case slot < shareSlots:
		return b.shares[(seed+slot*3)%len(b.shares)], ""
	case slot < shareSlots+futureSlots:
		it = b.derivatives[(seed+(slot-shareSlots)*5)%len(b.derivatives)]
		return it, it.contracts[account%len(expiries)]
	}
	it = b.derivatives[(seed+slot%2*5)%len(b.derivatives)]
	return it, it.contracts[len(expiries)+(account+slot*3)%(len(it.contracts)-len(expiries))]
}

// trade adds to one of an account's positions.
func (b *book) trade(account, slot int) *nats.Msg {
	it, contract := b.position(account, slot)
	return b.tradeIn(account, it, contract, (account+slot)%3 == 0)
}

// tradeIn writes the JSON by hand, since encoding millions of events would take longer than the workloads.
func (b *book) tradeIn(account int, it item, contract string, isSale bool) *nats.Msg {
	b.serial++
	id, side, price := accountID(account), events.Buy, it.price
	if isSale {
		side = events.Sell
	}
	if contract == "" && b.settlement != 0 {
		contract = fmt.Sprintf(`,"settlement_date":"%s"`, b.settlement)
	} else if len(contract) > len(`,"expiry":"2022-06-17"`) {
		price = price.Shift(-2)
	}
	return &nats.Msg{Subject: "margin.v1.in.account." + string(id), Data: fmt.Appendf(nil,
		`{"type":"trade.executed","id":"T%010d","time":"%sT10:00:00Z","account":"%s","market":"%s","product":"%s","side":"%s","quantity":%d,"price":"%s"%s}`,
		b.serial, b.today, id, it.market, it.code, side, 1+b.random.IntN(200), price, contract)}
}

// log is a sequence of messages for MARGIN_IN.
type log = iter.Seq[*nats.Msg]

// message panics on an invalid event, which can only be a fault in this program.
func message(in events.Input) *nats.Msg {
	data, err := events.Encode(in)
	if err != nil {
		panic(err)
	}
	return &nats.Msg{Subject: events.Subject(in), Data: data}
}

// open yields the markets, and ample collateral for the accounts that are not to be called.
func (b *book) open(yield func(*nats.Msg) bool) {
	for _, in := range b.opening {
		if !yield(message(in)) {
			return
		}
	}
	for account := range b.accounts {
		if account%b.calledOneIn != 0 && !yield(message(&events.CollateralMoved{Header: b.head(), Account: accountID(account), Amount: decimal.New(1, 13)})) {
			return
		}
	}
}

// fill yields one trade for every position, in random order.
func (b *book) fill(yield func(*nats.Msg) bool) {
	for _, at := range b.random.Perm(b.accounts * positions) {
		if !yield(b.trade(at/positions, at%positions)) {
			return
		}
	}
}

// busyDays yields days of ten trades an account, each day ended by a roll.
func (b *book) busyDays(count int) log {
	return func(yield func(*nats.Msg) bool) {
		for range count {
			for range 10 * b.accounts {
				if !yield(b.trade(b.random.IntN(b.accounts), b.random.IntN(positions))) {
					return
				}
			}
			if !yield(b.roll(1)) {
				return
			}
		}
	}
}

// roll starts the first weekday that is at least so many days on.
func (b *book) roll(days events.Date) *nats.Msg {
	head := b.head()
	for b.today += days; b.today.Time().Weekday() == time.Saturday || b.today.Time().Weekday() == time.Sunday; {
		b.today++
	}
	return message(&events.DayStarted{Header: head, BusinessDate: b.today})
}

// raise sets a new margin for a share.
func (b *book) raise(it item) *nats.Msg {
	head := b.head()
	return message(&events.ParametersChanged{
		Header: head, Market: it.market, Kind: events.Cash, EffectiveDate: b.today, Mode: events.Amend,
		Products: []events.ProductRow{{Code: it.code, Margin: new(it.price.Add(decimal.NewFromInt(int64(b.serial))))}},
	})
}
