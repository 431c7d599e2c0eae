package market

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/margind/margind/events"
)

// identity remembers, for every row that has arrived, which product it was.
type identity struct {
	byISIN map[events.ISIN]ProductIndex
	// byCode is the latest row with each folded code, and byBareCode the latest that had no ISIN.
	byCode, byBareCode map[string]ProductIndex
}

// productOfRow returns the product of the latest earlier row with this row's ISIN or,
// where either has none, with its code. Failing that, the row is a new product.
func (s *State) productOfRow(v *Venue, row *events.ProductRow) ProductIndex {
	code := events.Fold(row.Code)
	index, isKnown := v.identity.byCode[code]
	if row.ISIN != "" {
		index, isKnown = v.identity.byISIN[row.ISIN]
	}
	if row.ISIN != "" && !isKnown {
		index, isKnown = v.identity.byBareCode[code]
	}
	if !isKnown {
		index = s.newProduct(v).Index
	}

	p := s.editProduct(index)
	v.identity.byCode[code] = index
	if row.ISIN == "" {
		v.identity.byBareCode[code] = index
	} else {
		if len(p.Sources) > 0 && p.isin != row.ISIN {
			s.NotesVersion++ // a listed instrument goes by its ISIN
		}
		v.giveISIN(p, row.ISIN)
	}
	if !slices.Contains(p.codes, code) {
		p.codes = append(p.codes, code)
		v.names.addClaimant(code, index)
	}
	return index
}

func (s *State) productOfISIN(v *Venue, isin events.ISIN) *Product {
	if index, isKnown := v.identity.byISIN[isin]; isKnown {
		return s.editProduct(index)
	}
	p := s.newProduct(v)
	v.giveISIN(p, isin)
	return p
}

func (v *Venue) giveISIN(p *Product, isin events.ISIN) {
	p.isin = isin
	v.identity.byISIN[isin] = p.Index
	v.names.giveISIN(isin, p.Index)
}

// names finds the product that a trade, a price or a spread means. An ISIN outranks any code.
type names struct {
	folded map[string]ProductIndex
	// printed spares the usual spellings the cost of folding.
	printed map[events.ProductCode]string
	// claimants are the products that have had each folded code, in order. The lists are never changed in place.
	claimants map[string][]ProductIndex
}

func newNames() names {
	return names{map[string]ProductIndex{}, map[events.ProductCode]string{}, map[string][]ProductIndex{}}
}

func (n names) giveISIN(isin events.ISIN, index ProductIndex) {
	folded := events.Fold(isin)
	n.folded[folded] = index
	n.printed[events.ProductCode(isin)] = folded
}

func (n names) addClaimant(code string, index ProductIndex) {
	claimants := append(slices.Clone(n.claimants[code]), index)
	slices.Sort(claimants)
	n.claimants[code] = claimants
}

// Find returns the product that a code or an ISIN means now.
func (v *Venue) Find(code events.ProductCode) (ProductIndex, bool) {
	folded, ok := v.names.printed[code]
	if !ok {
		folded = events.Fold(code)
	}
	index, ok := v.names.folded[folded]
	return index, ok
}

// awardNames gives each of a product's codes to its strongest claimant, and among equals to the latest row.
func (s *State) awardNames(v *Venue, p *Product) {
	for _, code := range p.codes {
		if _, isISIN := v.identity.byISIN[events.ISIN(asciiUpper(code))]; isISIN {
			continue
		}
		var winner *Product
		for _, index := range v.names.claimants[code] {
			if rival := s.products[index]; winner == nil || v.outranks(rival, winner, code) {
				winner = rival
			}
		}
		v.names.folded[code] = winner.Index
	}
	if code := p.row.value.Code; code != "" && v.names.printed[code] == "" {
		v.names.printed[code] = events.Fold(code)
	}
}

func asciiUpper(text string) string {
	return strings.Map(func(r rune) rune {
		if r < utf8.RuneSelf {
			return unicode.ToUpper(r)
		}
		return r
	}, text)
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

func (v *Venue) claimOf(p *Product, code string) claim {
	if !p.row.isSet() {
		return claimNotInForce
	}
	isCurrent := len(p.codes) == 1 || events.Fold(p.row.value.Code) == code
	isRetired := v.isRetired(p.row.stamp)
	switch {
	case isCurrent && !isRetired:
		return claimLive
	case isCurrent:
		return claimRetired
	case !isRetired:
		return claimOtherCode
	}
	return claimOtherCodeRetired
}

func (v *Venue) outranks(p, rival *Product, code string) bool {
	if mine, theirs := v.claimOf(p, code), v.claimOf(rival, code); mine != theirs {
		return mine > theirs
	}
	return p.row.compare(rival.row.stamp) >= 0
}
