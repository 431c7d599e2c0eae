package engine

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine/internal/book"
	"github.com/margind/margind/events"
)

// Status is the engine at a glance.
type Status struct {
	// BusinessDate is zero until the first day starts.
	BusinessDate events.Date `json:"business_date,omitzero"`
	// Time is that of the last accepted event.
	Time         time.Time       `json:"time"`
	Accounts     int             `json:"accounts"`
	OpenCalls    int             `json:"open_calls"`
	Called       decimal.Decimal `json:"called"`
	ParkedTrades int             `json:"parked_trades"`
	// Edition is that of the rules in force. Currency and TimeZone are the house's.
	Edition  events.Edition  `json:"edition,omitempty"`
	Currency events.Currency `json:"currency,omitempty"`
	TimeZone events.TimeZone `json:"time_zone,omitempty"`
	// ArchivedBefore is the first business date whose events can still be voided, once any have been archived.
	ArchivedBefore events.Date `json:"archived_before,omitzero"`
}

// Status costs the same whatever the size of the book.
func (e *Engine) Status() Status {
	totals := e.book.Totals()
	return Status{
		BusinessDate:   e.market.Date,
		Time:           e.book.LastTime(),
		Accounts:       len(e.book.Accounts()),
		OpenCalls:      totals.OpenCalls,
		Called:         totals.Called.Decimal(),
		ParkedTrades:   totals.Parked,
		Edition:        e.market.Rules.Edition,
		Currency:       e.market.Rules.Currency,
		TimeZone:       e.market.Rules.TimeZone,
		ArchivedBefore: e.market.ArchivedBefore,
	}
}

// Summary is one account's figures.
type Summary struct {
	Account events.AccountID `json:"account"`
	events.Figures
	// Call is nil unless one is open.
	Call     *OpenCall `json:"call,omitempty"`
	Warnings []string  `json:"warnings"`
	// Adjustment is what the next statement will add for settlements that a void has corrected. It is nil if there is none.
	Adjustment *decimal.Decimal `json:"adjustment,omitempty"`
}

// OpenCall is a call as it was last published.
type OpenCall struct {
	Account  events.AccountID `json:"account"`
	CallID   events.CallID    `json:"call_id"`
	Revision int              `json:"revision"`
	Amount   decimal.Decimal  `json:"amount"`
	DueAt    time.Time        `json:"due_at"`
}

// AccountIDs lists every account that has had an event accepted, in order of appearance.
func (e *Engine) AccountIDs() []events.AccountID {
	ids := make([]events.AccountID, len(e.book.Accounts()))
	for i, a := range e.book.Accounts() {
		ids[i] = a.ID()
	}
	return ids
}

// Account returns one account's figures, and whether the account exists.
func (e *Engine) Account(id events.AccountID) (Summary, bool) {
	view, exists := e.withoutWarnings(id)
	if exists {
		view.Warnings = e.book.Warnings(e.book.Account(id))
	}
	return view, exists
}

func (e *Engine) withoutWarnings(id events.AccountID) (Summary, bool) {
	a := e.book.Read(id)
	if a == nil {
		return Summary{Account: id, Warnings: []string{}}, false
	}
	view := Summary{Account: id, Figures: a.Figures()}
	if a.Call().IsOpen() {
		view.Call = new(openCallOf(a))
	}
	if !a.Adjustment().IsZero() {
		view.Adjustment = new(a.Adjustment().Decimal())
	}
	return view, true
}

// Accounts returns every account's figures, sorted by ID.
func (e *Engine) Accounts() []Summary {
	ids := e.AccountIDs()
	slices.Sort(ids)
	views := make([]Summary, len(ids))
	for i, id := range ids {
		views[i], _ = e.Account(id)
	}
	return views
}

func openCallOf(a *book.Account) OpenCall {
	c := a.Call()
	return OpenCall{Account: a.ID(), CallID: a.CallID(), Revision: c.Revision, Amount: c.Amount.Decimal(), DueAt: c.Due.Time()}
}

// OpenCalls returns the open calls, in their accounts' order of appearance.
func (e *Engine) OpenCalls() []OpenCall {
	calls := make([]OpenCall, 0, e.book.Totals().OpenCalls)
	for _, a := range e.book.Accounts() {
		if a.Call().IsOpen() {
			calls = append(calls, openCallOf(a))
		}
	}
	return calls
}

// ParkedTrade is a trade that waits to be margined, and what it waits for now.
type ParkedTrade struct {
	Trade   *events.TradeExecuted `json:"trade"`
	Reason  events.Reason         `json:"reason"`
	Message string                `json:"message"`
	// Position is set if what waits is a position.set. Trade is then the trade that would open that position.
	Position *events.PositionSet `json:"position,omitempty"`
}

// Parked returns the parked trades, account by account, in order of arrival.
func (e *Engine) Parked() []ParkedTrade { return e.ParkedPage(0, e.book.Totals().Parked) }

// ParkedPage returns at most limit of the trades that [Engine.Parked] lists, from the given offset on.
func (e *Engine) ParkedPage(offset, limit int) []ParkedTrade {
	page := []ParkedTrade{}
	offset = max(offset, 0)
	limit = max(limit, 0)
	for a := range e.book.Waiting {
		skipped := min(offset, len(a.Parked()))
		offset -= skipped
		page = e.appendParked(page, a.Parked()[skipped:], limit-len(page))
	}
	return page
}

func (e *Engine) appendParked(views []ParkedTrade, parked []book.Parked, limit int) []ParkedTrade {
	for _, p := range parked[:min(len(parked), limit)] {
		views = append(views, ParkedTrade{Trade: p.Trade, Reason: p.Reason, Message: e.book.WhyParked(p), Position: p.Stated})
	}
	return views
}
