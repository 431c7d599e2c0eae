package market

import (
	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// Asset is the valuation of something that accounts hold as collateral.
type Asset struct {
	Price, HaircutPct exact.Num
	Dating
}

// UnitValue is what one unit counts for.
func (a Asset) UnitValue() exact.Num {
	return a.Price.Mul(exact.One.Sub(a.HaircutPct.Mul(exact.OnePercent)))
}

// Asset returns an asset's valuation, and whether it has one. The house's currency always counts in full.
func (s *State) Asset(name events.Asset) (Asset, bool) {
	if name == s.Rules.Cash() {
		return Asset{Price: exact.One}, true
	}
	asset, ok := s.assets[name]
	return asset, ok
}

// ValueCollateral sets the valuations that are not older than those held.
func (s *State) ValueCollateral(in *events.CollateralValued, cause *rules.Cause) {
	for _, row := range in.Assets {
		if row.Asset == s.Rules.Cash() {
			continue
		}
		held := s.assets[row.Asset].Dating
		dating, isOlder := s.date(held, cause)
		if isOlder {
			s.doubtOld("collateral "+string(row.Asset), held, cause)
			continue
		}
		s.assets[row.Asset] = Asset{Price: exact.From(row.Price), HaircutPct: exact.From(row.HaircutPct), Dating: dating}
		s.change.Valued = append(s.change.Valued, row.Asset)
	}
}
