package demo

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// listing is a product with a made-up price, and the size of a usual trade.
type listing struct {
	market  events.Market
	product events.ProductCode
	price   string
	lot     events.Quantity
}

var listings = []listing{
	{cash, "OTP", "16000", 500}, {cash, "MOL", "2700", 2000}, {cash, "RICHTER", "7600", 800}, {cash, "MTELEKOM", "430", 10000},
	{cash, "4IG", "800", 1500}, {cash, "MASTERPLAST", "4200", 300}, {mtf, "LINDE PLC", "93000", 20}, {mtf, "SAP AG", "36000", 40},
	{mtf, "VOLKSWAGEN AG", "68000", 20}, {mtf, "WIZZ AIR HOLDINGS PLC", "16500", 100},
	{financialDerivatives, "EUR/HUF", "358", 100}, {financialDerivatives, "USD/HUF", "316", 60},
	{equityDerivatives, "Richter", "7640", 3}, {equityDerivatives, "MTELEKOM", "432", 20},
}

func (l listing) isDerivative() bool {
	return l.market == equityDerivatives || l.market == financialDerivatives
}

const members = 36

// Populate adds a morning's trading by three dozen accounts, then a fall in prices that leaves some of them called.
func (s *Stage) Populate() error {
	random := rand.New(rand.NewPCG(2022, 25))
	s.at(23, 9, 10)
	s.publish(&events.CollateralValued{Header: s.head("valuation"), Assets: []events.Valuation{{Asset: "EUR", Price: number("357"), HaircutPct: number("7")}}})
	s.publishPrices(number("1"))
	for i := range members {
		s.open(random, events.AccountID(fmt.Sprintf("%s-%02d", [...]string{"BANK", "BROKER", "FUND"}[i%3], i/3+1)))
	}
	for i, factor := range []string{"0.99", "0.98", "0.972", "0.965"} {
		s.at(23, 10, 5*i)
		s.publishPrices(number(factor))
	}

	s.at(23, 10, 17)
	s.publish(s.trade("BROKER-04", cash, "Richtr", 250, number("7350")), s.deposit("FUND-02", number("-50000000")))
	s.publish(&events.ParametersChanged{
		Header: s.head("made-up-amendment"), Market: cash, Kind: events.Cash, EffectiveDate: february(24), Mode: events.Amend,
		Products: []events.ProductRow{
			{Code: "OTP", ISIN: "HU0000061726", Margin: new(number("2000")), SpreadDiscountPct: new(number("40"))},
			{Code: "MOL", ISIN: "HU0000153937", Margin: new(number("280")), SpreadDiscountPct: new(number("40"))},
		},
	})
	s.awaitCheckpoints()
	return s.err
}

// open gives an account some positions, and collateral from 3 % to 82 % above what they need.
func (s *Stage) open(random *rand.Rand, id events.AccountID) {
	var trades []events.Input
	for _, at := range random.Perm(len(listings))[:3+random.IntN(4)] {
		trades = append(trades, s.position(random, id, listings[at])...)
	}
	// The worker is asked what they would need, so that the collateral can come first.
	need := s.need(id, trades)
	cover := need.Mul(decimal.New(int64(103+random.IntN(80)), -2)).RoundUp(-4)
	if random.IntN(4) == 0 {
		euros := s.deposit(id, cover.Shift(-3).Round(-2))
		euros.Asset, cover = "EUR", cover.Mul(number("0.68")).RoundUp(-4)
		s.publish(euros)
	}
	s.publish(append([]events.Input{s.deposit(id, cover)}, trades...)...)
	s.now = s.now.Add(time.Minute)
}

func (s *Stage) position(random *rand.Rand, id events.AccountID, l listing) []events.Input {
	quantity := l.lot * events.Quantity(1+random.IntN(6))
	if random.IntN(4) == 0 {
		quantity = -quantity
	}
	first := s.trade(id, l.market, l.product, quantity, number(l.price))
	second := s.trade(id, l.market, l.product, -quantity/3, number(l.price))
	switch {
	case l.product == "Richter":
		first.Expiry, second.Expiry = march, june
		puts, calls := s.trade(id, l.market, l.product, -2*first.Quantity, number("95")), s.trade(id, l.market, l.product, -2*first.Quantity, number("100"))
		puts.Series = events.Series{Expiry: march, Strike: new(number("7200")), PutCall: events.PutOption}
		calls.Series = events.Series{Expiry: march, Strike: new(number("8100")), PutCall: events.CallOption}
		return []events.Input{first, second, puts, calls}
	case l.isDerivative():
		first.Expiry, second.Expiry = march, june
	case random.IntN(3) == 0:
		second.SettlementDate = february(24)
	default:
		return []events.Input{first}
	}
	return []events.Input{first, second}
}

// publishPrices moves the shares by a factor, and leaves the currencies alone.
func (s *Stage) publishPrices(factor decimal.Decimal) {
	var updates []events.Input
	for _, market := range []events.Market{cash, mtf, equityDerivatives, financialDerivatives} {
		update := &events.PricesUpdated{Header: s.head("prices"), Market: market}
		for _, l := range listings {
			entry := events.Price{Product: l.product, Price: new(number(l.price).Mul(factor).Round(0))}
			if market == financialDerivatives {
				entry.Price = new(number(l.price))
			}
			switch {
			case l.market != market:
			case l.isDerivative():
				entry.VolatilityPct, entry.Expiry = new(number("34")), march
				later := entry
				later.Expiry = june
				update.Prices = append(update.Prices, entry, later)
			default:
				update.Prices = append(update.Prices, entry)
			}
		}
		updates = append(updates, update)
	}
	s.publish(updates...)
}
