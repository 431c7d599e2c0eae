package book

import (
	"cmp"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

// Addon is named extra margin.
type Addon struct {
	Name events.AddonName
	risk.Addon
}

// Addons returns the account's, in order of name.
func (a *Account) Addons() []Addon {
	if a.extras == nil {
		return nil
	}
	return a.extras.addons
}

// hasShareAddon reports whether an add-on grows with the account's initial margin.
func (a *Account) hasShareAddon() bool {
	return slices.ContainsFunc(a.Addons(), func(addon Addon) bool { return !addon.Share.IsZero() })
}

// ChangeAddons sets or ends add-ons. An account that gets one exists from then on.
func (b *Book) ChangeAddons(in *events.AddonsChanged) {
	for _, row := range in.Addons {
		ends := row.Amount == nil && row.InitialPct == nil
		a := b.find(row.Account)
		if !b.Holds(row.Account) || a == nil && ends {
			continue
		}
		if a == nil {
			a = b.newAccount(row.Account)
			b.admit(a)
		}
		b.affect(a)
		x := a.editExtras()
		at, isThere := slices.BinarySearchFunc(x.addons, row.Name, func(addon Addon, name events.AddonName) int { return cmp.Compare(addon.Name, name) })
		if isThere {
			x.addons = slices.Delete(x.addons, at, at+1)
		}
		if !ends {
			terms := risk.Addon{Amount: exact.Given(row.Amount, 0), Share: exact.Fraction(row.InitialPct)}
			x.addons = slices.Insert(x.addons, at, Addon{row.Name, terms})
		}
	}
}
