package engine

import (
	"slices"

	"github.com/margind/margind/events"
)

// identity remembers, for every row that has arrived, which product it was.
type identity struct {
	byISIN map[events.ISIN]*product
	// byCode is the latest row with each folded code, and byBareCode the latest that had no ISIN.
	byCode, byBareCode map[string]*product
}

func newIdentity() identity {
	return identity{byISIN: map[events.ISIN]*product{}, byCode: map[string]*product{}, byBareCode: map[string]*product{}}
}

// productOfRow returns the product of the latest earlier row with this row's ISIN or,
// where either has none, with its code. Failing that, the row is a new product.
func (e *Engine) productOfRow(m *market, row *events.ProductRow) *product {
	code := events.Fold(row.Code)
	p := m.identity.byCode[code]
	if row.ISIN != "" {
		if p = m.identity.byISIN[row.ISIN]; p == nil {
			p = m.identity.byBareCode[code]
		}
	}
	if p == nil {
		p = e.newProduct(m)
	}

	m.identity.byCode[code] = p
	if row.ISIN == "" {
		m.identity.byBareCode[code] = p
	} else {
		m.identity.byISIN[row.ISIN], p.isin = p, row.ISIN
	}
	if !slices.Contains(p.codes, code) {
		p.codes = append(p.codes, code)
	}
	return p
}

func (e *Engine) productOfISIN(m *market, isin events.ISIN) *product {
	p := m.identity.byISIN[isin]
	if p == nil {
		p = e.newProduct(m)
		m.identity.byISIN[isin], p.isin = p, isin
	}
	return p
}

// names finds the product that a trade, a price or a spread means.
type names struct {
	folded map[string]*product
	// printed spares the usual spellings the cost of folding.
	printed map[events.ProductCode]*product
}

func (n names) find(code events.ProductCode) *product {
	if p, ok := n.printed[code]; ok {
		return p
	}
	return n.folded[events.Fold(code)]
}

// claim is how strong a product's right to a code is.
type claim int

const (
	claimNotInForce claim = iota
	claimOtherCodeRetired
	claimOtherCode // a former or coming code of a live product
	claimRetired
	claimLive
)

func (p *product) claimTo(code string) claim {
	if !p.row.isSet() {
		return claimNotInForce
	}
	current, retired := len(p.codes) == 1 || events.Fold(p.row.value.Code) == code, p.market.isRetired(p.row.stamp)
	switch {
	case current && !retired:
		return claimLive
	case current:
		return claimRetired
	case !retired:
		return claimOtherCode
	}
	return claimOtherCodeRetired
}

// indexNames gives each code to its strongest claimant, and among equals to the latest row.
func (m *market) indexNames() names {
	n := names{folded: map[string]*product{}, printed: map[events.ProductCode]*product{}}
	for _, p := range m.products {
		for _, code := range p.codes {
			if rival := n.folded[code]; rival == nil || p.outranks(rival, code) {
				n.folded[code] = p
			}
		}
	}
	for isin, p := range m.identity.byISIN {
		n.folded[events.Fold(isin)], n.printed[events.ProductCode(isin)] = p, p
	}
	for _, p := range m.products {
		if code := p.row.value.Code; code != "" {
			n.printed[code] = n.folded[events.Fold(code)]
		}
	}
	return n
}

func (p *product) outranks(rival *product, code string) bool {
	if mine, theirs := p.claimTo(code), rival.claimTo(code); mine != theirs {
		return mine > theirs
	}
	return p.row.compare(rival.row.stamp) >= 0
}
