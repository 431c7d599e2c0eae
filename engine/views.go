package engine

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"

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
}

// Status costs the same whatever the size of the book.
func (e *Engine) Status() Status {
	return Status{
		BusinessDate: e.businessDate, Time: e.lastTime.time(), Accounts: len(e.accounts),
		OpenCalls: e.openCalls, Called: e.calledHUF.Decimal(), ParkedTrades: e.parkedNow,
	}
}

// Summary is one account's figures.
type Summary struct {
	Account events.AccountID `json:"account"`
	events.Figures
	// Call is nil unless one is open.
	Call     *OpenCall `json:"call,omitempty"`
	Warnings []string  `json:"warnings"`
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
	ids := make([]events.AccountID, len(e.accounts))
	for i, a := range e.accounts {
		ids[i] = a.id
	}
	return ids
}

// Account returns one account's figures, and whether the account exists.
func (e *Engine) Account(id events.AccountID) (Summary, bool) {
	a, ok := e.accountByID[id]
	if !ok {
		return Summary{Account: id, Warnings: []string{}}, false
	}
	view := Summary{Account: id, Figures: a.figures(), Warnings: e.notesOf(a).warnings}
	if a.call.isOpen() {
		view.Call = new(a.openCall())
	}
	return view, true
}

// Accounts returns every account's figures, sorted by ID.
func (e *Engine) Accounts() []Summary {
	views := make([]Summary, len(e.accounts))
	for i, id := range slices.Sorted(slices.Values(e.AccountIDs())) {
		views[i], _ = e.Account(id)
	}
	return views
}

func (a *account) openCall() OpenCall {
	return OpenCall{Account: a.id, CallID: a.callID(), Revision: a.call.revision, Amount: a.call.amount.Decimal(), DueAt: a.call.due.time()}
}

// OpenCalls returns the open calls, in their accounts' order of appearance.
func (e *Engine) OpenCalls() []OpenCall {
	calls := make([]OpenCall, 0, e.openCalls)
	for _, a := range e.accounts {
		if a.call.isOpen() {
			calls = append(calls, a.openCall())
		}
	}
	return calls
}

// ParkedTrade is a trade that waits to be margined, and what it waits for now.
type ParkedTrade struct {
	Trade   *events.TradeExecuted `json:"trade"`
	Reason  events.Reason         `json:"reason"`
	Message string                `json:"message"`
}

// Parked returns the parked trades, account by account, in order of arrival.
func (e *Engine) Parked() []ParkedTrade { return e.ParkedPage(0, e.parkedNow) }

// ParkedPage returns at most limit of the trades that [Engine.Parked] lists, from the given offset on.
func (e *Engine) ParkedPage(offset, limit int) []ParkedTrade {
	page := []ParkedTrade{}
	offset, limit = max(offset, 0), max(limit, 0)
	for i := range e.waiting.all() {
		parked := e.accounts[i].parked
		skipped := min(offset, len(parked))
		offset, parked = offset-skipped, parked[skipped:]
		page = e.appendParked(page, parked[:min(len(parked), limit-len(page))])
	}
	return page
}

func (e *Engine) appendParked(views []ParkedTrade, parked []parkedTrade) []ParkedTrade {
	for _, p := range parked {
		views = append(views, ParkedTrade{Trade: p.trade, Reason: p.reason, Message: e.parkingMessage(p.trade, p.reason)})
	}
	return views
}

// Market is a market's parameters as the engine uses them.
type Market struct {
	Market events.Market
	Kind   events.MarketKind
	// Products are those that have or had a margin, sorted by code.
	Products       []Product
	Series         []events.SeriesRow
	FaceValueRules []events.FaceValueRule
	ProductSpreads []events.ProductSpread
	FX             map[events.Currency]decimal.Decimal
	// Pending are the changes that wait for their effective date, in order.
	Pending []*events.ParametersChanged
}

// Product is a product's margin, in HUF a piece or contract, and where it comes from.
type Product struct {
	Market events.Market      `json:"market"`
	Code   events.ProductCode `json:"product"`
	ISIN   events.ISIN        `json:"isin,omitempty"`
	// Name is a listed instrument's.
	Name         events.ProductCode `json:"name,omitempty"`
	Margin       decimal.Decimal    `json:"margin"`
	SpreadCharge decimal.Decimal    `json:"spread_charge"`
	BufferPct    decimal.Decimal    `json:"buffer_pct"`
	// Retired means that the margin is the last one known, not one in force.
	Retired      bool        `json:"retired,omitempty"`
	ParameterIDs []events.ID `json:"parameter_ids"`
}

func (p *product) view() Product {
	view := Product{
		Market: p.market.name, Code: p.code(), ISIN: cmp.Or(p.row.value.ISIN, p.isin),
		Margin: p.terms.margin.Decimal(), SpreadCharge: p.terms.spreadCharge.Decimal(), BufferPct: p.bufferPct.Decimal(),
		Retired: p.terms.warnings&(warnRetired.set()|warnOutdated.set()) != 0, ParameterIDs: p.appendSources(nil),
	}
	if p.instrument != nil {
		view.Name = p.instrument.Name
	}
	return view
}

// Markets returns the markets that have had a parameter change, sorted by name.
func (e *Engine) Markets() (views []Market) {
	for _, name := range slices.Sorted(maps.Keys(e.markets)) {
		if m := e.markets[name]; m.kind != "" {
			views = append(views, m.view())
		}
	}
	return views
}

func (m *market) view() Market {
	view := Market{
		Market: m.name, Kind: m.kind, FaceValueRules: m.rules.value, ProductSpreads: m.spreads.value,
		FX: map[events.Currency]decimal.Decimal{},
	}
	for _, p := range m.products {
		if len(p.sources) > 0 {
			view.Products = append(view.Products, p.view())
		}
	}
	slices.SortStableFunc(view.Products, func(a, b Product) int { return cmp.Compare(events.Fold(a.Code), events.Fold(b.Code)) })
	for _, name := range slices.Sorted(maps.Keys(m.series)) {
		view.Series = append(view.Series, m.series[name].value)
	}
	for currency, rate := range m.fx {
		view.FX[currency] = rate.value
	}
	for _, c := range m.pending {
		view.Pending = append(view.Pending, c.event)
	}
	return view
}
