package reference

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

type account struct {
	id       events.AccountID
	seen     map[events.ID]*record
	trades   []*trade
	lots     []lot
	deposits map[events.Asset]decimal.Decimal

	calls      int
	call       *events.Call
	settlement *decimal.Decimal // set while a statement is owed
}

type trade struct {
	*events.TradeExecuted
	parked, cancelled, dropped bool
	booked                     lot
}

// contract is a product with a settlement date or expiry. In a spot price the date is zero.
type contract struct {
	product *product
	date    events.Date
	strike  string
	putCall events.PutCall
}

func contractOf(p *product, s events.Series) contract {
	c := contract{product: p, date: s.Expiry, putCall: s.PutCall}
	if s.Strike != nil {
		c.strike = s.Strike.String()
	}
	return c
}

func (c contract) isCash() bool   { return c.product.market.kind == events.Cash }
func (c contract) isOption() bool { return c.putCall != "" }
func (c contract) isFuture() bool { return !c.isCash() && !c.isOption() }

// lot is one line of an account's ledger: a trade, a cancellation, or a day's settlement.
type lot struct {
	positionAccount events.PositionAccount
	contract
	quantity, cost decimal.Decimal
}

func (a *account) callID() events.CallID { return events.CallID(fmt.Sprintf("%s-%d", a.id, a.calls)) }

// account returns an account, or a blank one that is not yet on the books.
func (m *Model) account(id events.AccountID) *account {
	for _, a := range m.accounts {
		if a.id == id {
			return a
		}
	}
	return &account{id: id, seen: map[events.ID]*record{}, deposits: map[events.Asset]decimal.Decimal{}}
}

func (m *Model) accountEvent(id events.AccountID, in events.Input) (refusal events.Reason) {
	a := m.account(id)
	r := &record{content: content(in), date: events.DateOf(in.Head().Time)}
	if m.isOld(r) {
		return events.Stale
	}
	if earlier := a.seen[in.Head().ID]; earlier != nil {
		if earlier.content != r.content {
			return events.IDConflict
		}
		return ""
	}
	switch in := in.(type) {
	case *events.TradeExecuted:
		r.trade = &trade{TradeExecuted: in}
		var waitsFor events.Reason
		if waitsFor, refusal = m.book(a, r.trade); refusal == "" {
			a.trades = append(a.trades, r.trade)
			m.alert(events.TypeTradeParked, id, waitsFor)
		}
	case *events.TradeCancelled:
		refusal = m.cancel(a, a.seen[in.TradeID])
	case *events.CollateralMoved:
		asset := cmp.Or(in.Asset, events.HUF)
		balance := a.deposits[asset].Add(in.Amount)
		if balance.IsNegative() {
			return events.InsufficientCollateral
		}
		a.deposits[asset] = balance
	}
	if refusal == "" {
		a.seen[in.Head().ID] = r
		if !slices.Contains(m.accounts, a) {
			m.accounts = append(m.accounts, a)
		}
	}
	return refusal
}

// book books, parks or refuses a trade.
func (m *Model) book(a *account, t *trade) (waitsFor, refusal events.Reason) {
	defer func() { t.parked = waitsFor != "" }()
	market := m.market(t.Market)
	switch {
	case market.kind == events.Cash && t.Expiry != 0, market.kind == events.Derivatives && t.Expiry == 0:
		return "", events.Invalid
	case m.today == 0:
		return events.NoBusinessDay, ""
	case !market.inForce:
		return events.UnknownMarket, ""
	}
	p := market.find(t.Product)
	if p == nil {
		return events.UnknownProduct, ""
	}
	holds := func(l lot) bool { return l.product == p && l.positionAccount == t.PositionAccount }
	if p.lacks != "" && !slices.ContainsFunc(net(a.lots), holds) {
		return p.lacks, ""
	}
	c := contractOf(p, t.Series)
	if market.kind == events.Cash {
		c.date = cmp.Or(t.SettlementDate, m.tradingDay(m.today, 2))
	}
	if m.dropped(c) {
		return "", events.TooLate
	}
	quantity := decimal.NewFromInt(int64(t.Quantity))
	if t.Side == events.Sell {
		quantity = quantity.Neg()
	}
	t.booked = lot{t.PositionAccount, c, quantity, quantity.Mul(t.Price)}
	a.lots = append(a.lots, t.booked)
	return "", ""
}

func (m *Model) retryParked(a *account) {
	for _, t := range a.trades {
		if !t.parked {
			continue
		}
		if _, refusal := m.book(a, t); refusal != "" {
			delete(a.seen, t.ID)
			m.alert(events.TypeEventRejected, a.id, refusal)
		}
	}
}

func (m *Model) cancel(a *account, r *record) events.Reason {
	if r == nil || r.trade == nil || r.trade.cancelled {
		return events.UnknownTrade
	}
	if t := r.trade; !t.parked {
		if t.dropped {
			return events.TooLate
		}
		a.lots = append(a.lots, lot{t.PositionAccount, t.booked.contract, t.booked.quantity.Neg(), t.booked.cost.Neg()})
	}
	r.trade.parked, r.trade.cancelled = false, true
	return ""
}

// net sums lots by position account and contract, and leaves out what comes to nothing.
func net(lots []lot) []lot {
	sums := make([]lot, 0, len(lots))
	for _, l := range lots {
		i := slices.IndexFunc(sums, func(s lot) bool { return s.contract == l.contract && s.positionAccount == l.positionAccount })
		if i < 0 {
			sums = append(sums, l)
		} else {
			sums[i].quantity, sums[i].cost = sums[i].quantity.Add(l.quantity), sums[i].cost.Add(l.cost)
		}
	}
	return slices.DeleteFunc(sums, func(s lot) bool { return s.quantity.IsZero() && s.cost.IsZero() })
}

func (a *account) holdsAnything() bool {
	for _, balance := range a.deposits {
		if !balance.IsZero() {
			return true
		}
	}
	return len(net(a.lots)) > 0
}

// settle returns the day's derivative results, and writes them off the ledger.
func (a *account) settle() (settlement decimal.Decimal) {
	for _, position := range net(a.lots) {
		if position.isCash() {
			continue
		}
		if points, ok := gain(position); ok {
			settlement = settlement.Add(points.Mul(or(position.product.pointValue(), zero)))
			a.lots = append(a.lots, lot{position.positionAccount, position.contract, zero, points})
		}
	}
	return settlement
}

// gain returns a position's unsettled result in units of its price, and whether that is known.
func gain(position lot) (decimal.Decimal, bool) {
	if position.isOption() || position.quantity.IsZero() {
		return position.cost.Neg(), true
	}
	price := position.product.market.prices[position.contract].Price
	if price == nil {
		return zero, false
	}
	return position.quantity.Mul(*price).Sub(position.cost), true
}
