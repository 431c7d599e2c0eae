package book

import (
	"errors"
	"fmt"

	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/events"
)

// Resolve returns the contract that a trade of some date names, whether or not it can be margined now.
// Unlike a booking, it gives a cash position no settlement date that the trade lacks.
func (b *Book) Resolve(t *events.TradeExecuted, date events.Date) (market.Contract, error) {
	m := b.market
	v := m.Venue(t.Market)
	if v == nil || !v.IsInForce {
		return market.Contract{}, errors.New(m.WhyWaits(events.UnknownMarket, t.Market, t.Product, t.Series))
	}
	product, isKnown := m.FindAsOf(v, t.Product, date)
	isDerivative := t.Expiry != 0 || t.Period != ""
	switch {
	case !isKnown:
		return market.Contract{}, errors.New(m.NoSuchProduct(v, t.Product))
	case v.Kind == events.Cash && isDerivative:
		return market.Contract{}, fmt.Errorf("it has an expiry or a period, but %q is a cash market; leave that out, or mend the market", t.Market)
	case v.Kind == events.Cash:
		return market.Contract{Product: product, Key: market.Key{Date: t.SettlementDate}}, nil
	case !isDerivative:
		return market.Contract{}, fmt.Errorf("it has no expiry, but %q is a derivatives market; add it, or mend the market", t.Market)
	case m.Product(product).IsListed():
		return b.resolveListed(m.Product(product), t.Series)
	case t.Period != "":
		return market.Contract{}, fmt.Errorf("it has period %q, but no risk file of %q has periods; give the expiry", t.Period, t.Market)
	}
	return market.Contract{Product: product, Key: market.KeyOf(t.Series)}, nil
}

func (b *Book) resolveListed(p *market.Product, named events.Series) (market.Contract, error) {
	key, err := p.Resolve(named)
	if err == nil && key.Date == 0 {
		err = errors.New(b.market.NoSuchContract(p, named))
	}
	return market.Contract{Product: p.Index, Key: key}, err
}
