package reconcile

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// Position is a row of the book's own sheet of positions.
type Position struct {
	Account         events.AccountID       `json:"account"`
	PositionAccount events.PositionAccount `json:"position_account,omitempty"`
	engine.ContractName
	Quantity decimal.Decimal `json:"quantity"`
	// Price is the cost of each unit, so that the sheet brings its unsettled result into an empty book.
	Price decimal.Decimal `json:"price"`
}

// Positions yields the open positions of one market, or with "" of all, in order of account.
func Positions(book *engine.Engine, market events.Market) iter.Seq[Position] {
	return func(yield func(Position) bool) {
		for _, id := range slices.Sorted(slices.Values(book.AccountIDs())) {
			for _, p := range book.Positions(id) {
				facts := book.Describe(p.Contract)
				if facts.PaysPremium {
					p.Price = *cmp.Or(facts.LastPrice, &decimal.Zero)
				}
				p.Price = validPrice(p.Price, facts)
				if (market == "" || facts.Market == market) && !yield(Position{id, p.PositionAccount, facts.ContractName, p.Quantity, p.Price}) {
					return
				}
			}
		}
	}
}

// validPrice puts the last price in place of a cost below 0, which only a future's price may be.
func validPrice(price decimal.Decimal, facts engine.ContractFacts) decimal.Decimal {
	isFuture := facts.SettlementDate == 0 && facts.Strike == nil
	if price.IsNegative() && !isFuture {
		return *cmp.Or(facts.LastPrice, &decimal.Zero)
	}
	return price
}

func (Position) headings() []string {
	return strings.Fields("account position_account market product settlement_date expiry period strike put_call position price")
}

func (p Position) cells() []string {
	strike := ""
	if p.Strike != nil {
		strike = numberCell(*p.Strike)
	}
	return []string{
		render.Cell(p.Account), render.Cell(p.PositionAccount), render.Cell(p.Market), render.Cell(p.Product), p.SettlementDate.String(),
		p.Expiry.String(), render.Cell(p.Period), strike, string(p.PutCall), p.Quantity.String(), numberCell(p.Price),
	}
}

// Balance is a row of the book's own sheet of collateral.
type Balance struct {
	Account events.AccountID `json:"account"`
	Asset   events.Asset     `json:"asset"`
	Amount  decimal.Decimal  `json:"amount"`
}

// Balances yields the collateral, in order of account.
func Balances(book *engine.Engine) iter.Seq[Balance] {
	return func(yield func(Balance) bool) {
		for _, id := range slices.Sorted(slices.Values(book.AccountIDs())) {
			for _, d := range book.Deposits(id) {
				if !yield(Balance{id, d.Asset, d.Amount}) {
					return
				}
			}
		}
	}
}

func (Balance) headings() []string { return []string{"account", "asset", "amount"} }

func (b Balance) cells() []string {
	return []string{render.Cell(b.Account), render.Cell(b.Asset), numberCell(b.Amount)}
}

// numberCell writes 1.085 as 1.0850, which no reader takes for a thousand and eighty-five.
func numberCell(d decimal.Decimal) string {
	const group = 3
	text := d.String()
	if _, fraction, _ := strings.Cut(text, "."); len(fraction) == group {
		return text + "0"
	}
	return text
}

// Row is a [Position] or a [Balance].
type Row interface {
	headings() []string
	cells() []string
}

// Write prints rows as CSV or as JSON Lines, and returns how many there are.
func Write[R Row](w io.Writer, rows iter.Seq[R], asJSON bool) (count int, err error) {
	sheet := csv.NewWriter(w)
	lines := json.NewEncoder(w)
	write := func(row R) error { return lines.Encode(row) }
	if !asJSON {
		var none R
		_ = sheet.Write(none.headings()) // a failure shows again at the end
		write = func(row R) error { return sheet.Write(row.cells()) }
	}
	for row := range rows {
		if err := write(row); err != nil {
			return count, err
		}
		count++
	}
	sheet.Flush()
	return count, sheet.Error()
}
