package engine

import (
	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/events"
)

// Contract is what a position is in. Two from one engine are equal if they are the same contract, however it was spelt.
type Contract struct {
	// SettlementDate is zero for a derivative, and for a cash product that was named without one.
	SettlementDate events.Date

	product market.ProductIndex
	series  market.Key
}

func (e *Engine) viewContract(c market.Contract) Contract {
	if e.market.Product(c.Product).Terms.IsDerivative {
		return Contract{product: c.Product, series: c.Key}
	}
	return Contract{product: c.Product, SettlementDate: c.Date}
}

func (c Contract) inMarket() market.Contract {
	if c.SettlementDate != 0 {
		c.series.Date = c.SettlementDate
	}
	return market.Contract{Product: c.product, Key: c.series}
}

// ContractName is a contract as an event names it.
type ContractName struct {
	Market         events.Market      `json:"market,omitempty"`
	Product        events.ProductCode `json:"product,omitempty"`
	SettlementDate events.Date        `json:"settlement_date,omitzero"`
	events.Series
}

// FindContract returns the contract that a position.set of the given date would mean by a name, before any later adjustment.
func (e *Engine) FindContract(name ContractName, date events.Date) (Contract, error) {
	c, err := e.book.Resolve(&events.TradeExecuted{Market: name.Market, Product: name.Product, SettlementDate: name.SettlementDate, Series: name.Series}, date)
	if err != nil {
		return Contract{}, err
	}
	return e.viewContract(c), nil
}

// ContractFacts is what the markets know of a contract.
type ContractFacts struct {
	// ContractName has the product's ISIN for its code, if the code has passed to another product.
	ContractName
	ISIN events.ISIN
	// LastPrice is nil if there is none.
	LastPrice *decimal.Decimal
	// PaysPremium is set for an option that is paid for when it is traded. A position.set has no use for its price.
	PaysPremium bool
	// NextSettlement is the settlement date of a trade that is done today. It is zero for a derivative.
	NextSettlement events.Date
}

// Describe returns the facts of one of this engine's contracts.
func (e *Engine) Describe(c Contract) ContractFacts {
	p := e.market.Product(c.product)
	v := e.market.Venue(p.Market)
	facts := ContractFacts{ContractName: ContractName{Market: p.Market, Product: p.Code(), SettlementDate: c.SettlementDate}, ISIN: p.ISIN()}
	if named, _ := v.Find(p.Code()); named != c.product && facts.ISIN != "" {
		facts.Product = events.ProductCode(facts.ISIN)
	}
	if p.Terms.IsDerivative {
		facts.Series = e.market.Series(c.inMarket())
		facts.PaysPremium = c.series.IsOption() && !e.market.TermsOf(c.inMarket()).IsFuturesStyle
	} else {
		facts.NextSettlement = e.market.NextSettlement(v)
	}
	if facts.Period != "" {
		facts.Expiry = 0 // an event gives only one of the two
	}
	if last := e.market.Quote(c.inMarket()).Price; last.IsSet {
		facts.LastPrice = new(last.Value.Decimal())
	}
	return facts
}

// Lot is a quantity of a contract at a price.
type Lot struct {
	Contract Contract
	// Quantity is negative for a short position.
	Quantity, Price decimal.Decimal
}

// Adjusted returns what the adjustments since a date have made of a lot of that date. A part of a unit is cut.
func (e *Engine) Adjusted(lot Lot, date events.Date) Lot {
	mapping, isAdjusted := e.market.AdjustedSince(lot.Contract.inMarket(), date)
	if !isAdjusted {
		return lot
	}
	moved, _ := mapping.Lot(market.Lot{Quantity: exact.From(lot.Quantity)}, market.Field[exact.Num]{})
	return Lot{e.viewContract(mapping.To), moved.Quantity.Decimal(), mapping.Price(exact.From(lot.Price)).Decimal()}
}

// OpenPosition is one that is not flat. Its Price is its cost for each unit, to 10 places.
type OpenPosition struct {
	PositionAccount events.PositionAccount
	Lot
}

// Positions returns an account's open positions, with none of the work of an explanation.
func (e *Engine) Positions(id events.AccountID) (open []OpenPosition) {
	a := e.book.Read(id)
	if a == nil {
		return nil
	}
	for pa := range e.book.PositionAccounts(a) {
		for h := range pa.Holdings {
			for p := range h.Positions {
				if !p.Quantity.IsZero() {
					price := p.Cost.DivRound(p.Quantity, events.MaxFractionDigits)
					open = append(open, OpenPosition{pa.Name(), Lot{e.viewContract(p.Contract), p.Quantity.Decimal(), price.Decimal()}})
				}
			}
		}
	}
	return open
}

// Deposits returns an account's collateral, in order of name.
func (e *Engine) Deposits(id events.AccountID) (deposits []Deposit) {
	if a := e.book.Read(id); a != nil {
		for _, d := range a.Deposits() {
			deposits = append(deposits, e.explainDeposit(d))
		}
	}
	return deposits
}
