package events

import "github.com/shopspring/decimal"

// AddonsChanged sets or ends named extra margin. Add-ons that it does not name stay as they are.
type AddonsChanged struct {
	Header
	Addons []Addon `json:"addons"`
}

// Type returns [TypeAddonsChanged].
func (*AddonsChanged) Type() Type { return TypeAddonsChanged }

// AddonName tells the add-ons of one account apart. Case counts.
type AddonName string

// Addon is one row of [AddonsChanged]. It replaces the account's add-on of the same name,
// and ends it if it has neither Amount nor InitialPct.
type Addon struct {
	Account AccountID `json:"account"`
	Name    AddonName `json:"name"`
	// Amount is a sum in the house's currency.
	Amount *decimal.Decimal `json:"amount,omitempty"`
	// InitialPct is a share of the initial margin before add-ons.
	InitialPct *decimal.Decimal `json:"initial_pct,omitempty"`
}

func readAddons(o *object) *AddonsChanged {
	type key struct {
		account AccountID
		name    AddonName
	}
	seen := map[key]bool{}
	return &AddonsChanged{Addons: rows(o, "addons", required, func(o *object) Addon {
		addon := Addon{
			Account:    o.account(),
			Name:       AddonName(o.label("name", required, maxNameChars)),
			Amount:     o.optionalDecimal("amount", notNegative),
			InitialPct: o.optionalDecimal("initial_pct", notNegative),
		}
		refuseRepeat(o, "name", seen, key{addon.Account, addon.Name})
		return addon
	})}
}
