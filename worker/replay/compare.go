package replay

import (
	"cmp"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// compare finds what differs between two engines now.
func compare(before, after *engine.Engine, accounts []events.AccountID, raised map[events.AccountID]Counts) Day {
	day := Day{BusinessDate: after.Status().BusinessDate, Book: len(accounts)}
	products := map[productKey]*ProductImpact{}
	for _, id := range accounts {
		was, _ := before.Account(id)
		is, _ := after.Account(id)
		a := AccountImpact{
			Account: id, Requirement: Pair{was.Requirement, is.Requirement}, Shortfall: Pair{was.Shortfall, is.Shortfall}, RaisedCalls: raised[id],
		}
		if was.Call != nil {
			a.Call.Before = was.Call.Amount
			day.OpenCalls.Before++
		}
		if is.Call != nil {
			a.Call.After = is.Call.Amount
			day.OpenCalls.After++
		}
		a.Effect = effect(a.Call)
		day.Requirement.add(a.Requirement)
		day.Shortfall.add(a.Shortfall)
		day.RaisedCalls = day.RaisedCalls.plus(a.RaisedCalls)
		if !was.Requirement.Equal(is.Requirement) || a.Effect != "" || a.RaisedCalls.Before != a.RaisedCalls.After {
			a.Driver = attribute(products, before, after, id)
			day.Accounts = append(day.Accounts, a)
		}
	}

	day.Offsets = day.Requirement.Change()
	for _, p := range products {
		day.Products = append(day.Products, *p)
		day.Offsets = day.Offsets.Sub(p.Change)
	}
	slices.SortFunc(day.Products, func(a, b ProductImpact) int {
		return cmp.Or(b.Change.Abs().Cmp(a.Change.Abs()), cmp.Compare(a.Market, b.Market), cmp.Compare(a.Product, b.Product), a.Change.Cmp(b.Change))
	})
	slices.SortFunc(day.Accounts, func(a, b AccountImpact) int {
		return cmp.Or(b.Requirement.Change().Abs().Cmp(a.Requirement.Change().Abs()), cmp.Compare(a.Account, b.Account))
	})
	return day
}

func effect(call Pair) CallEffect {
	switch {
	case call.Before.Equal(call.After):
		return ""
	case call.Before.IsZero():
		return CallOpens
	case call.After.IsZero():
		return CallClears
	}
	return CallChanges
}

// productKey finds a product in both engines, though the change may rename it.
type productKey struct {
	market events.Market
	code   string
	isin   events.ISIN
}

func keyOf(p engine.Product) productKey {
	if p.ISIN != "" {
		return productKey{market: p.Market, isin: p.ISIN}
	}
	return productKey{market: p.Market, code: events.Fold(p.Code)}
}

// attribute adds one account's differences to the products, and returns the one that differs most.
func attribute(totals map[productKey]*ProductImpact, before, after *engine.Engine, id events.AccountID) (driver events.ProductCode) {
	var own []ProductImpact
	var keys []productKey
	places := map[productKey]int{}
	for _, e := range []*engine.Engine{before, after} {
		x, _ := e.Explain(id)
		for _, b := range x.PositionAccounts {
			for _, p := range b.Products {
				key := keyOf(p.Product)
				if _, ok := places[key]; !ok {
					places[key] = len(own)
					own = append(own, ProductImpact{Market: p.Market})
					keys = append(keys, key)
				}
				impact := &own[places[key]]
				share := p.InitialMargin.Add(p.VariationMargin)
				impact.Product = p.Code
				if e == before {
					impact.Margin.Before = p.Margin
					impact.Change = impact.Change.Sub(share)
				} else {
					impact.Margin.After = p.Margin
					impact.Change = impact.Change.Add(share)
				}
			}
		}
	}

	var largest decimal.Decimal
	for i, impact := range own {
		if impact.Change.IsZero() {
			continue
		}
		if impact.Change.Abs().GreaterThan(largest) {
			largest = impact.Change.Abs()
			driver = impact.Product
		}
		if total := totals[keys[i]]; total != nil {
			impact.Accounts = total.Accounts
			impact.Change = impact.Change.Add(total.Change)
		}
		impact.Accounts++
		totals[keys[i]] = &impact
	}
	return driver
}
