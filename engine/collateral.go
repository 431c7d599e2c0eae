package engine

import (
	"cmp"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/events"
)

// asset is something that accounts hold as collateral.
type asset struct {
	name              events.Asset
	isValued          bool
	price, haircutPct exact.Num
	holders           holders
}

// deposit is an account's balance of one asset. It is never 0.
type deposit struct {
	asset  *asset
	amount exact.Num
}

func (d deposit) value() exact.Num {
	if d.asset.name == events.HUF {
		return d.amount
	}
	return d.amount.Mul(d.asset.price).Mul(one.Sub(d.asset.haircutPct.Mul(onePercent)))
}

func (e *Engine) asset(name events.Asset) *asset {
	s, ok := e.assets[name]
	if !ok {
		if s = (&asset{name: name}); name == events.HUF {
			s.isValued, s.price = true, one
		}
		e.assets[name] = s
	}
	return s
}

func (a *account) findDeposit(name events.Asset) (at int, held bool) {
	return slices.BinarySearchFunc(a.deposits, name, func(d deposit, name events.Asset) int { return cmp.Compare(d.asset.name, name) })
}

func (a *account) depositsValue() (total exact.Num) {
	for _, d := range a.deposits {
		total = total.Add(d.value())
	}
	return total
}

func (a *account) revalueCollateral() { a.collateral = a.depositsValue().Floor() }

func (e *Engine) moveCollateral(a *account, in *events.CollateralMoved) *refusal {
	name := cmp.Or(in.Asset, events.HUF)
	var before exact.Num
	at, held := a.findDeposit(name)
	if held {
		before = a.deposits[at].amount
	}
	switch after := before.Add(exact.From(in.Amount)); {
	case after.Sign() < 0:
		return refuse(events.InsufficientCollateral, "amount is %s, but account %s holds %s of %q; withdraw no more than that", in.Amount, a.id, before, name)
	case held && after.IsZero():
		a.deposits, a.notes = slices.Delete(a.deposits, at, at+1), nil
	case held:
		a.deposits[at].amount = after
	case !after.IsZero():
		s := e.asset(name)
		a.deposits, a.notes = slices.Insert(a.deposits, at, deposit{s, after}), nil
		s.addHolder(a)
	}
	a.revalueCollateral()
	return nil
}

// addHolder leaves out the holders of HUF, whose value never changes.
func (s *asset) addHolder(a *account) {
	if s.name != events.HUF {
		s.holders.add(a.index)
	}
}

func (e *Engine) valueCollateral(in *events.CollateralValued) {
	valued := map[*asset]bool{}
	for _, v := range in.Assets {
		s := e.asset(v.Asset)
		s.isValued, s.price, s.haircutPct = true, exact.From(v.Price), exact.From(v.HaircutPct)
		valued[s] = true
		e.affect(&s.holders)
	}
	for i := range e.affected.all() {
		a := e.accounts[i]
		a.revalueCollateral()
		for _, d := range a.deposits {
			if valued[d.asset] {
				d.asset.addHolder(a)
			}
		}
	}
}
