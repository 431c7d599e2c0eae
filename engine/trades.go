package engine

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// parkedTrade is a trade that cannot be margined yet.
type parkedTrade struct {
	trade *events.TradeExecuted
	// reason is why it waits now, which may not be why it was parked.
	reason events.Reason
}

// execute books a trade, or parks it, and fills in what must be remembered of it.
func (e *Engine) execute(a *account, t *events.TradeExecuted, seen *record) *refusal {
	waits, refused := e.tryToBook(a, t, seen)
	if waits != "" {
		seen.state = parkedState
		a.parked, a.notes = append(a.parked, parkedTrade{t, waits}), nil
		e.parkedNow++
		e.waiting.add(a.index)
		e.alert(events.TypeTradeParked, a.id, &refusal{waits, e.parkingMessage(t, waits)})
	}
	return refused
}

// tryToBook changes nothing if the trade must wait or is refused.
func (e *Engine) tryToBook(a *account, t *events.TradeExecuted, seen *record) (waits events.Reason, refused *refusal) {
	m := e.markets[t.Market]
	switch {
	case m != nil && m.kind == events.Cash && t.Expiry != 0:
		return "", refuse(events.Invalid, "trade %q has expiry %s, but %q is a cash market; leave it out, or mend the market", t.ID, t.Expiry, t.Market)
	case m != nil && m.kind == events.Derivatives && t.Expiry == 0:
		return "", refuse(events.Invalid, "trade %q has no expiry, but %q is a derivatives market; add it, or mend the market", t.ID, t.Market)
	case e.businessDate == 0:
		return events.NoBusinessDay, nil
	case m == nil || !m.inForce:
		return events.UnknownMarket, nil
	}
	p := m.names.find(t.Product)
	if p == nil {
		return events.UnknownProduct, nil
	}
	if p.lacks != "" && !a.holds(t.PositionAccount, p) { // a holder must be able to close
		return p.lacks, nil
	}

	key := keyOf(t.Series)
	if key.date = cmp.Or(key.date, t.SettlementDate); key.date == 0 {
		key.date = e.calendar.shift(e.businessDate, settlementDays)
	}
	if e.isOver(p, key) {
		field := "settlement_date"
		if p.terms.isDerivative {
			field = "expiry"
		}
		return "", refuse(events.TooLate, "trade %q has %s %s, which is off the books on business date %s; check the date",
			t.ID, field, key.date, e.businessDate)
	}

	c, place, price := e.contract(p, key), a.open(t.PositionAccount), exact.From(t.Price)
	seen.state, seen.contract, seen.place, seen.price = bookedState, c.id, uint32(place), price.Fixed()
	if seen.quantity = t.Quantity; t.Side == events.Sell {
		seen.quantity = -t.Quantity
	}
	e.book(a, &a.positionAccounts[place], c, exact.Int(int64(seen.quantity)), price)
	return "", nil
}

func (a *account) holds(name events.PositionAccount, p *product) (isHeld bool) {
	if at := a.place(name); at >= 0 {
		_, isHeld = a.positionAccounts[at].find(p)
	}
	return isHeld
}

// retryParked books, in order of arrival, the parked trades that can now be margined.
func (e *Engine) retryParked(a *account) {
	still := a.parked[:0]
	for _, parked := range a.parked {
		seen := a.memory.find(keyOfID(parked.trade.ID))
		waits, refused := e.tryToBook(a, parked.trade, seen)
		if waits != "" {
			still = append(still, parkedTrade{parked.trade, waits})
		} else if refused != nil {
			seen.state = forgottenState
			e.reject(parked.trade, refused)
		}
	}
	clear(a.parked[len(still):])
	e.keepParked(a, still)
}

func (e *Engine) keepParked(a *account, still []parkedTrade) {
	if len(still) == len(a.parked) {
		return
	}
	e.parkedNow += len(still) - len(a.parked)
	if a.parked, a.notes = still, nil; len(still) == 0 {
		a.parked = nil
		e.waiting.remove(a.index)
	}
}

// cancel books the opposite of a trade at its price, or withdraws it if it is parked.
func (e *Engine) cancel(a *account, in *events.TradeCancelled) *refusal {
	seen := a.memory.find(keyOfID(in.TradeID))
	switch {
	case seen == nil || seen.state == notATradeState:
		return refuse(events.UnknownTrade, "trade_id %q is not a trade of account %s from the last %d days; check the id and the account",
			in.TradeID, a.id, memoryDays)
	case seen.state == cancelledState:
		return refuse(events.UnknownTrade, "trade_id %q is already cancelled; nothing more is needed", in.TradeID)
	case seen.state == parkedState:
		e.keepParked(a, slices.DeleteFunc(a.parked, func(p parkedTrade) bool { return p.trade.ID == in.TradeID }))
	default:
		c := e.contracts[seen.contract]
		if c == nil {
			return refuse(events.TooLate, "trade_id %q had settled or expired by business date %s; correct it outside margining",
				in.TradeID, e.businessDate)
		}
		e.book(a, &a.positionAccounts[seen.place], c, exact.Int(-int64(seen.quantity)), seen.price.Num())
		if c.product.lacks != "" { // the account may hold it again, which frees its trades in it
			e.retryParked(a)
		}
	}
	seen.state = cancelledState
	return nil
}

// parkingMessage says what a trade waits for.
func (e *Engine) parkingMessage(t *events.TradeExecuted, reason events.Reason) string {
	m := e.markets[t.Market]
	switch reason {
	case events.NoBusinessDay:
		return "no business day has started; publish day.started"
	case events.UnknownMarket:
		if m != nil && len(m.pending) > 0 {
			return fmt.Sprintf("market %q has no parameters until %s; publish some that are effective by %s", t.Market, m.pending[0].effective, e.businessDate)
		}
		known := slices.DeleteFunc(slices.Sorted(maps.Keys(e.markets)), func(name events.Market) bool { return !e.markets[name].inForce })
		return fmt.Sprintf("market %q has no parameters; %s", t.Market, suggest(t.Market, known, "publish them"))
	}

	switch p := m.names.find(t.Product); {
	case p == nil:
		return fmt.Sprintf("product %q is not in %s; %s", t.Product, t.Market, suggest(t.Product, m.codes(), "publish its parameters, or list it"))
	case reason == events.NoSeries:
		return fmt.Sprintf("certificate %q is in series %q, which has no margin in %s; publish one", t.Product, p.instrument.Series, t.Market)
	case reason == events.NoRule:
		return fmt.Sprintf("no face-value rule of %s matches %q (%s, %s); publish one, or a row with its ISIN",
			t.Market, t.Product, p.instrument.Class, cmp.Or(p.instrument.Currency, events.HUF))
	case reason == events.NoRate:
		return fmt.Sprintf("product %q is in %s, for which %s has no rate; publish it in fx", t.Product, p.row.value.Currency, t.Market)
	}
	return fmt.Sprintf("product %q has no parameters in force in %s yet; the trade is booked on their effective date", t.Product, t.Market)
}

// codes lists the codes of the rows in force.
func (m *market) codes() (codes []events.ProductCode) {
	for _, p := range m.products {
		if p.row.isSet() {
			codes = append(codes, p.row.value.Code)
		}
	}
	return codes
}

func suggest[T ~string](name T, known []T, otherwise string) string {
	if nearest, likely := events.Nearest(name, known); likely {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return otherwise
}
