package main

import (
	"cmp"
	"io"
	"iter"
	"os"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/events/riskfile"
)

// riskSetup supplies what a user need not say beside a risk file: the house's currency, the business
// day, the market's name and the prices of a portfolio. What the user's own events say comes first.
type riskSetup struct {
	files []placedRiskFile
	// date, market and zone are the flags'. The first two may be empty.
	date   events.Date
	market events.Market
	zone   events.TimeZone

	hasHouse, hasDay, hasFiles bool
	// otherMarkets have parameters of their own, so a risk file is not for them.
	otherMarkets map[events.Market]bool
	// listed and held serve rows that have no price.
	listed map[listedName]listedContract
	held   map[heldKey]events.Quantity
}

type placedRiskFile struct {
	*riskfile.File
	at eventfile.Place
}

// listedName has either a period or an expiry, as a sheet's row does.
type listedName struct {
	product string // folded
	period  events.Period
	expiry  events.Date
	name    string
}

type listedContract struct {
	period events.Period
	row    events.RiskRow
}

type heldKey struct {
	account         events.AccountID
	positionAccount events.PositionAccount
	contract        listedName
}

// isRiskFile looks at the start of a file on disk. It leaves a pipe alone, which cannot be read twice.
func isRiskFile(path string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, riskfile.HeadBytes)) // a failure shows again when the file is read
	return riskfile.Is(path, head)
}

// prepare has sheets read as the setup's house and day call for.
func (s *riskSetup) prepare(sheets *eventfile.Options) {
	last := s.files[len(s.files)-1]
	s.zone = cmp.Or(s.zone, "UTC")
	sheets.Portfolio = true
	sheets.Currency = last.Currency
	sheets.TimeZone = s.zone
	sheets.Date = cmp.Or(sheets.Date, last.Date)
}

// around returns the user's records, with the setup's own each just before the first that needs it.
func (s *riskSetup) around(records iter.Seq2[eventfile.Record, error]) iter.Seq2[eventfile.Record, error] {
	if len(s.files) == 0 {
		return records
	}
	return func(yield func(eventfile.Record, error) bool) {
		yieldAll := func(needed []eventfile.Record, err error) bool {
			for _, record := range needed {
				if !yield(record, nil) {
					return false
				}
			}
			if err != nil {
				yield(eventfile.Record{}, err)
			}
			return err == nil
		}
		for record, err := range records {
			if err == nil && !yieldAll(s.neededBefore(record.Input)) {
				return
			}
			if record.Unpriced {
				record.Input = s.atFilePrice(record.Input)
			}
			if !yield(record, err) {
				return
			}
		}
		yieldAll(s.neededBefore(nil))
	}
}

// neededBefore returns what must precede an input or, for nil, what is still due at the end.
func (s *riskSetup) neededBefore(in events.Input) (needed []eventfile.Record, _ error) {
	switch in := in.(type) {
	case *events.HouseConfigured:
		s.hasHouse = true
		return nil, nil
	case *events.RulesAdopted, *events.CalendarChanged, *events.PolicyChanged:
		return nil, nil
	case *events.DayStarted:
		s.hasDay = s.hasDay || s.date == 0
	case *events.ParametersChanged:
		s.otherMarkets[in.Market] = true
	}

	last := s.files[len(s.files)-1]
	date := cmp.Or(s.date, last.Date)
	if !s.hasHouse {
		s.hasHouse = true
		house := &events.HouseConfigured{Header: events.Header{ID: "calc-house", Time: date.Time()}, Currency: last.Currency, TimeZone: s.zone}
		needed = append(needed, eventfile.Record{Place: last.at, Input: house})
	}
	if !s.hasDay {
		s.hasDay = true
		day, err := firstDay(date)
		if err != nil {
			return nil, err
		}
		needed = append(needed, eventfile.Record{Place: last.at, Input: day})
	}

	market := cmp.Or(s.market, marketOf(in))
	if s.hasFiles || in != nil && (market == "" || s.otherMarkets[market]) {
		return needed, nil
	}
	s.hasFiles = true
	for _, file := range s.files {
		if file.Market == last.Market {
			file.Market = cmp.Or(market, file.Market)
		}
		parts, err := file.Events(time.Time{})
		if err != nil {
			return nil, err
		}
		for _, part := range parts {
			needed = append(needed, eventfile.Record{Place: file.at, Input: part})
		}
	}
	return needed, nil
}

// marketOf returns the market of an input that may need a risk file.
func marketOf(in events.Input) events.Market {
	switch in := in.(type) {
	case *events.TradeExecuted:
		return in.Market
	case *events.PositionSet:
		return in.Market
	case *events.PricesUpdated:
		return in.Market
	case *events.ContractsAdjusted:
		return in.Market
	case *events.RiskFilePublished:
		return in.Market
	}
	return ""
}

// atFilePrice turns a row that has no price into a position at the file's, so that it has neither a result nor a premium.
func (s *riskSetup) atFilePrice(in events.Input) events.Input {
	var position events.PositionSet
	switch in := in.(type) {
	case *events.PositionSet:
		position = *in
	case *events.TradeExecuted:
		position = events.PositionSet{
			Header: events.Header{ID: in.ID, Time: in.Time}, Account: in.Account, PositionAccount: in.PositionAccount,
			Market: in.Market, Product: in.Product, Quantity: in.Quantity, SettlementDate: in.SettlementDate, Series: in.Series,
		}
		if in.Side == events.Sell {
			position.Quantity = -in.Quantity
		}
	default:
		return in
	}
	name := listedName{events.Fold(position.Product), position.Period.Short(), position.Expiry, events.RiskRowName(position.Series)}
	contract, isListed := s.find(name)
	position.Price = decimal.Zero
	if isListed {
		position.Price = contract.row.Price()
		name = listedName{product: name.product, period: contract.period, name: name.name}
	} else if s.otherMarkets[position.Market] {
		return &events.BadEvent{
			Header: position.Header, Claimed: in.Type(), Account: position.Account, Reason: events.Invalid,
			Message: "price is missing, and only a risk file's contracts can do without; add a price column",
		}
	}
	key := heldKey{position.Account, position.PositionAccount, name}
	if in.Type() == events.TypeTradeExecuted {
		position.Quantity += s.held[key]
	}
	s.held[key] = position.Quantity
	return &position
}

func (s *riskSetup) find(name listedName) (listedContract, bool) {
	if s.listed == nil {
		s.listed = map[listedName]listedContract{}
		s.held = map[heldKey]events.Quantity{}
		for _, file := range s.files {
			s.list(file.Contracts)
		}
	}
	contract, isListed := s.listed[name]
	return contract, isListed
}

func (s *riskSetup) list(groups []events.ContractGroup) {
	for _, group := range groups {
		product := events.Fold(group.Product)
		for _, row := range group.Rows {
			contract := listedContract{group.Period.Short(), row}
			s.listed[listedName{product: product, period: contract.period, name: row.Name()}] = contract
			s.listed[listedName{product: product, expiry: group.Expiry, name: row.Name()}] = contract
		}
	}
}
