package book

import (
	"fmt"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// CombinedHolding is a holding in a product that risk files list.
type CombinedHolding struct {
	own     held
	product *market.Product
	// Commodities are those of its open positions. It carries the charges of those in Carried:
	// a commodity's go to the first of the products that are held in it.
	Commodities, Carried []*risk.Combined
	Result               exact.Num
	warnings             risk.Warnings
}

func (h *CombinedHolding) share() risk.Margins {
	share := risk.Margins{Variation: h.Result.Neg()}
	for _, c := range h.Carried {
		share.Initial = share.Initial.Add(c.Initial())
	}
	return share
}

// remarginCluster recomputes a position account's holdings in products that must be margined together.
func (b *Book) remarginCluster(a *Account, pa *positionAccount, cluster *market.Cluster) {
	for _, h := range b.combine(a, pa, cluster, false) {
		b.setShare(a, pa, h.own.holding, h.product, h.share(), h.warnings)
	}
}

func (b *Book) combine(a *Account, pa *positionAccount, cluster *market.Cluster, explains bool) (holdings []CombinedHolding) {
	var commodities []*risk.Combined
	for _, product := range cluster.Products {
		own, isHeld := pa.find(product)
		if !isHeld {
			continue
		}
		h := CombinedHolding{own: own, product: b.market.Product(product)}
		h.warnings = b.market.Warnings(h.product)
		for i := range own.positions {
			position := &own.positions[i]
			lot := a.lot(position)
			h.warnings |= position.marks.warnings()
			if lot.Quantity.IsZero() {
				h.Result = h.Result.Add(b.market.TermsOf(b.contracts.list[position.contract].Contract).ClosedResult(lot.Cost))
				continue
			}
			v := b.value(position.contract, h.product)
			listed := b.contracts.list[position.contract].valued.Listed
			at := slices.IndexFunc(commodities, func(c *risk.Combined) bool { return c.Rules == listed.Commodity })
			if at < 0 {
				at = len(commodities)
				commodities = append(commodities, &risk.Combined{Rules: listed.Commodity, Explains: explains})
				h.Carried = append(h.Carried, commodities[at])
			}
			if explains && !slices.Contains(h.Commodities, commodities[at]) {
				h.Commodities = append(h.Commodities, commodities[at])
			}
			commodities[at].Add(listed.Terms, listed.Period, v, lot.Quantity)
			h.Result = h.Result.Add(v.Result(listed.Terms, lot.Quantity, lot.Cost))
			h.warnings |= v.Warnings
		}
		holdings = append(holdings, h)
	}
	risk.FinishCombined(commodities, cluster.Spreads)
	return holdings
}

// Combined works a listed product's margin out again, step by step.
func (h Holding) Combined() CombinedHolding {
	all := h.in.book.combine(h.in.account, h.in.own, h.Product.Cluster, true)
	return all[slices.IndexFunc(all, func(c CombinedHolding) bool { return c.product.Index == h.Product.Index })]
}

// listedContract returns the contract of a listed product that a deal names. One that no file has had must wait, unless it is held.
func (b *Book) listedContract(a *Account, d deal, p *market.Product) (c market.Contract, waits events.Reason, refused *rules.Refusal) {
	key, err := p.Resolve(d.Trade.Series)
	if err != nil {
		return c, "", rules.Refuse(events.Invalid, "%s %q: %v", d.noun(), d.Trade.ID, err)
	}
	c = market.Contract{Product: p.Index, Key: key}
	if !p.CanMargin(key) && b.position(a.positionAccount(d.Trade.PositionAccount), c) == nil {
		return c, events.NoSeries, nil
	}
	return c, "", nil
}

// doubtListed tells a holder, once a day, where the risk file does not fully margin a contract.
func (b *Book) doubtListed(a *Account, c market.Contract) {
	isMissing, unsupported := b.market.FileDoubts(c)
	if isMissing {
		name := b.market.Describe(c)
		a.doubtOnce(events.DoubtNotInFile, name, func() string {
			return name + " is not in the latest risk file, and is margined at its last figures; " +
				"publish a file that has it, or its price and risk_array in prices.updated"
		})
	}
	if unsupported != "" {
		name := b.market.Describe(market.Contract{Product: c.Product})
		a.doubtOnce(events.DoubtUnsupported, name, func() string {
			return fmt.Sprintf("the risk file margins %s by rules that are not supported (%s), so the clearing house may ask for more; "+
				"compare with its figures, and cover a gap with addons.changed", name, unsupported)
		})
	}
}

func (b *Book) doubtListedHolders(product market.ProductIndex) {
	for a, positions := range b.holdingsOf(product) {
		b.affect(a)
		for _, position := range positions {
			if !position.quantity.IsZero() {
				b.doubtListed(a, b.contracts.list[position.contract].Contract)
			}
		}
	}
}
