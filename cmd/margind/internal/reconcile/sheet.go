// Package reconcile holds a platform's statement of positions or collateral against the book, and makes the events that mend the breaks.
package reconcile

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
)

// Sheet is a platform's statement, with its names resolved by one engine. A row takes about 60 bytes.
type Sheet struct {
	book      *engine.Engine
	status    engine.Status
	positions map[events.AccountID][]positionRow
	deposits  map[events.AccountID][]depositRow

	contracts        numbering[statedContract]
	positionAccounts numbering[events.PositionAccount]
	assets           numbering[events.Asset]
	// unknown numbers the contracts that the book cannot find, by their spelling.
	unknown map[spelling]number[statedContract]
	markets map[events.Market]bool
	figures figures
}

type positionRow struct {
	quantity        events.Quantity
	contract        number[statedContract]
	positionAccount number[events.PositionAccount]
	price           figure
	line            int32
}

type depositRow struct {
	asset  number[events.Asset]
	amount figure
	line   int32
}

// statedContract is one that the book knows, or else has unknown set.
type statedContract struct {
	engine.Contract
	unknown *unknownContract
}

type unknownContract struct {
	name engine.ContractName
	why  string
}

// spelling is a name that can be compared.
type spelling struct {
	name   engine.ContractName
	strike string
}

func spell(name engine.ContractName) spelling {
	s := spelling{name: name}
	if name.Strike != nil {
		s.strike = name.Strike.String()
		s.name.Strike = nil
	}
	return s
}

// NewSheet returns an empty one, to be held against a book.
func NewSheet(book *engine.Engine) *Sheet {
	return &Sheet{
		book:      book,
		status:    book.Status(),
		positions: map[events.AccountID][]positionRow{},
		deposits:  map[events.AccountID][]depositRow{},
		unknown:   map[spelling]number[statedContract]{},
		markets:   map[events.Market]bool{},
	}
}

// Add takes a row that was read with [eventfile.Options.Balances].
func (s *Sheet) Add(record eventfile.Record) error {
	line := int32(record.Place.Line)
	switch in := record.Input.(type) {
	case *events.BadEvent:
		return errors.New(in.Message)
	case *events.PositionSet:
		row := positionRow{quantity: in.Quantity, contract: s.resolve(in), positionAccount: s.positionAccounts.number(in.PositionAccount), line: line}
		if !record.Unpriced {
			row.price = s.figures.add(in.Price)
		}
		s.markets[in.Market] = true
		s.positions[in.Account] = append(s.positions[in.Account], row)
	case *events.CollateralMoved:
		asset := cmp.Or(in.Asset, events.Asset(s.status.Currency))
		s.deposits[in.Account] = append(s.deposits[in.Account], depositRow{s.assets.number(asset), s.figures.add(in.Amount), line})
	default:
		return fmt.Errorf("this is a %s event; give positions, with account, market, product and position, or collateral, with account and amount", in.Type())
	}
	return nil
}

func (s *Sheet) resolve(in *events.PositionSet) number[statedContract] {
	name := engine.ContractName{Market: in.Market, Product: in.Product, SettlementDate: in.SettlementDate, Series: in.Series}
	if len(s.unknown) > 0 {
		if n, isUnknown := s.unknown[spell(name)]; isUnknown {
			return n
		}
	}
	contract, err := s.book.FindContract(name, s.status.BusinessDate)
	if err == nil {
		return s.contracts.number(statedContract{Contract: contract})
	}
	n := s.contracts.number(statedContract{unknown: &unknownContract{name, err.Error()}})
	s.unknown[spell(name)] = n
	return n
}

// HasPositions reports whether any row is a position.
func (s *Sheet) HasPositions() bool { return len(s.positions) > 0 }

// HasCollateral reports whether any row is a balance of collateral.
func (s *Sheet) HasCollateral() bool { return len(s.deposits) > 0 }

// IsAllIn reports whether no row is of another market.
func (s *Sheet) IsAllIn(market events.Market) bool {
	return len(s.markets) == 0 || len(s.markets) == 1 && s.markets[market]
}

// number stands for a value that many rows share.
type number[T comparable] uint32

type numbering[T comparable] struct {
	values  []T
	numbers map[T]number[T]
}

func (n *numbering[T]) number(value T) number[T] {
	known, isKnown := n.numbers[value]
	if isKnown {
		return known
	}
	if n.numbers == nil {
		n.numbers = map[T]number[T]{}
	}
	next := number[T](len(n.values))
	n.numbers[value] = next
	n.values = append(n.values, value)
	return next
}

// figures keeps decimals as text, each after its length, in a fraction of the memory that they take as values.
type figures []byte

// figure is a place among [figures], counted from 1. Zero means none.
type figure int

func (f *figures) add(d decimal.Decimal) figure {
	at := figure(len(*f) + 1)
	text := d.String()
	*f = append(binary.AppendUvarint(*f, uint64(len(text))), text...)
	return at
}

func (f *figures) get(at figure) decimal.Decimal {
	rest := (*f)[at-1:]
	length, skipped := binary.Uvarint(rest)
	return decimal.RequireFromString(string(rest[skipped:][:length]))
}
