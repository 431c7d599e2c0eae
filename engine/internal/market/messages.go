package market

import (
	"cmp"
	"fmt"

	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// WhyWaits says what a trade in a product waits for.
func (s *State) WhyWaits(reason events.Reason, name events.Market, code events.ProductCode, series events.Series) string {
	v := s.venues[name]
	switch {
	case reason == events.NoBusinessDay:
		return "no business day has started; publish day.started"
	case reason == events.UnknownMarket && v != nil && len(v.pending) > 0:
		return fmt.Sprintf("market %q has no parameters until %s; publish some that are effective by %s", name, v.pending[0].effective, s.Date)
	case reason == events.UnknownMarket && v != nil && len(v.pendingFiles) > 0:
		return fmt.Sprintf("market %q has no risk file until %s; publish one that is effective by %s", name, v.pendingFiles[0].effective, s.Date)
	case reason == events.UnknownMarket:
		return s.NoSuchMarket(name)
	}

	index, isKnown := v.Find(code)
	if !isKnown {
		return s.NoSuchProduct(v, code)
	}
	p := s.products[index]
	if p.IsListed() {
		return s.NoSuchContract(p, series)
	}
	switch reason {
	case events.NoSeries:
		return fmt.Sprintf("certificate %q is in series %q, which has no margin in %s; publish one", code, p.Instrument.Series, name)
	case events.NoRule:
		return fmt.Sprintf("no face-value rule of %s matches %q (%s, %s); publish one, or a row with its ISIN",
			name, code, p.Instrument.Class, cmp.Or(p.Instrument.Currency, s.Rules.Currency))
	case events.NoRate:
		return fmt.Sprintf("product %q is in %s, for which %s has no rate; publish it in fx", code, p.row.value.Currency, name)
	}
	return fmt.Sprintf("product %q has no parameters in force in %s yet; the trade is booked on their effective date", code, name)
}

// NoSuchMarket says that a market is unknown, and names the nearest.
func (s *State) NoSuchMarket(name events.Market) string {
	var known []events.Market
	for _, v := range s.Venues() {
		if v.IsInForce {
			known = append(known, v.Name)
		}
	}
	return fmt.Sprintf("market %q has no parameters; %s", name, rules.Suggest(name, known, "publish them"))
}

// NoSuchProduct says that a product is unknown, and names the nearest.
func (s *State) NoSuchProduct(v *Venue, code events.ProductCode) string {
	var known []events.ProductCode
	for _, index := range v.products {
		if p := s.products[index]; p.row.isSet() {
			known = append(known, p.row.value.Code)
		}
	}
	return fmt.Sprintf("product %q is not in %s; %s", code, v.Name, rules.Suggest(code, known, "publish its parameters, or list it"))
}
