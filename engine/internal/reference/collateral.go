package reference

import (
	"cmp"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

func (m *Model) addValuations(in *events.CollateralValued) {
	for _, v := range in.Assets {
		if v.Asset != events.Asset(m.currency) {
			m.valuations[v.Asset] = updated(m, m.valuations[v.Asset], &v, false, "collateral "+string(v.Asset))
		}
	}
}

// unitValue is what one unit of an asset counts for, and whether that is known.
func (m *Model) unitValue(asset events.Asset) (decimal.Decimal, bool) {
	if asset == events.Asset(m.currency) {
		return one, true
	}
	v := m.valuations[asset].value
	if v == nil {
		return zero, false
	}
	return v.Price.Mul(one.Sub(percent(&v.HaircutPct))), true
}

// collateral is not rounded.
func (m *Model) collateral(a *account) (total decimal.Decimal, isValued bool) {
	isValued = true
	for asset, amount := range a.deposits {
		value, isKnown := m.unitValue(asset)
		total = total.Add(amount.Mul(value))
		isValued = isValued && (isKnown || amount.IsZero())
	}
	return total, isValued
}

func (m *Model) moveCollateral(a *account, in *events.CollateralMoved) events.Reason {
	asset := cmp.Or(in.Asset, events.Asset(m.currency))
	balance := a.deposits[asset].Add(in.Amount)
	if balance.IsNegative() && in.Amount.IsNegative() {
		return events.InsufficientCollateral
	}
	a.deposits[asset] = balance
	return ""
}

func (m *Model) withdraw(a *account, in *events.WithdrawalRequested, asked request) events.Reason {
	asset := cmp.Or(in.Asset, events.Asset(m.currency))
	if !m.isReplay {
		available := m.available(a, asset)
		m.answers[asked] = in.Amount.LessThanOrEqual(available)
		answer := &events.Withdrawal{OutputHeader: m.header(events.TypeWithdrawalApproved, a.id), Amount: in.Amount, Asset: asset}
		if !m.answers[asked] {
			answer.Type = events.TypeWithdrawalRefused
			answer.Available = &available
		}
		m.outputs = append(m.outputs, answer)
	}
	isApproved, wasAnswered := m.answers[asked]
	if !wasAnswered {
		return events.Stale
	}
	if isApproved {
		a.deposits[asset] = a.deposits[asset].Sub(in.Amount)
	}
	return ""
}

// available is the most of an asset that can go without leaving a shortfall.
func (m *Model) available(a *account, asset events.Asset) decimal.Decimal {
	figures, _ := m.figures(a)
	if figures.Shortfall.IsPositive() || slices.ContainsFunc(a.trades, func(t *trade) bool { return t.parked }) {
		return zero
	}
	most := decimal.Max(zero, a.deposits[asset])
	if value, _ := m.unitValue(asset); value.IsPositive() {
		collateral, _ := m.collateral(a)
		most = decimal.Min(most, cut(collateral.Sub(figures.Requirement), value, places))
	}
	return most
}

func (m *Model) changeAddons(in *events.AddonsChanged) {
	for _, addon := range in.Addons {
		a := m.account(addon.Account)
		delete(a.addons, addon.Name)
		if addon.Amount != nil || addon.InitialPct != nil {
			a.addons[addon.Name] = addon
			m.admit(a)
		}
	}
}
