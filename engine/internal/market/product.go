package market

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

// ProductIndex numbers products in order of first mention. It is the same in every engine of a log.
type ProductIndex uint32

// Product is what positions net within: a share, a listed instrument, or the futures and options on one
// underlying. A pointer to one is good until the next market event.
type Product struct {
	Index ProductIndex
	// ChangedAt is the generation of the last event that touched it.
	ChangedAt uint64
	// Spot is the quote with no expiry: a cash product's own, or a derivative's underlying.
	Spot  *Quote
	Terms risk.Terms
	// Weight is the margin, rounded up to a whole unit and no less than 1. It is the largest uint64 if that does not fit.
	Weight uint64
	// Lacks says why the parameters in force give no margin. The terms are then the last known ones, if any.
	Lacks  events.Reason
	Market events.Market
	// Sources are the changes behind the terms.
	Sources    []events.ID
	BufferPct  exact.Num
	Instrument *events.Instrument
	// Cluster is nil unless risk files list the product.
	Cluster *Cluster

	quotes  map[Key]*Quote
	listing *listing // nil unless risk files list the product
	row     dated[events.ProductRow]
	isin    events.ISIN
	codes   []string // folded, of every row that has arrived
	// contractSize is the last one that was in force. isResized is set if it changed today with no adjustment.
	contractSize exact.Num
	isResized    bool
	// unsettled goes as far back as an adjustment that comes late can reach.
	unsettled []unsettledDays

	era           *era
	placeInChange int
}

// Product returns a product.
func (s *State) Product(index ProductIndex) *Product { return s.products[index] }

// ProductCount is how many products have been mentioned.
func (s *State) ProductCount() int { return len(s.products) }

func (s *State) newProduct(v *Venue) *Product {
	p := &Product{Index: ProductIndex(len(s.products)), Market: v.Name, Lacks: events.UnknownProduct, Spot: noQuote, era: s.era}
	s.products = append(s.products, p)
	v.products = append(v.products, p.Index)
	return p
}

// editProduct returns a product that may be written.
func (s *State) editProduct(index ProductIndex) *Product {
	if shared := s.products[index]; shared.era != s.era {
		own := *shared
		own.era = s.era
		own.quotes = maps.Clone(shared.quotes)
		own.codes = slices.Clone(shared.codes)
		s.products[index] = &own
	}
	return s.products[index]
}

// Code is the name by which a trade can ask for the product.
func (p *Product) Code() events.ProductCode {
	return cmp.Or(p.row.value.Code, events.ProductCode(p.isin))
}

// ISIN is that of the row in force, or else the last that the product was given.
func (p *Product) ISIN() events.ISIN { return cmp.Or(p.row.value.ISIN, p.isin) }

// Warnings are those that every holding of the product carries.
func (s *State) Warnings(p *Product) risk.Warnings {
	warnings := p.Terms.Warnings
	if p.isResized {
		warnings |= risk.WarnSizeChanged
	}
	if !p.Terms.IsDerivative {
		warnings |= s.priceWarnings(p.Spot)
	}
	return warnings
}

// AppendNotices adds the texts of some of the product's warnings.
func (p *Product) AppendNotices(texts []string, set risk.Warnings) []string {
	for text := range set.Texts() {
		texts = append(texts, string(p.Code())+" in "+string(p.Market)+": "+text)
	}
	return texts
}

// Citations yields the changes behind a product's margin. One may come twice.
func (s *State) Citations(p *Product) iter.Seq[events.ID] {
	return func(yield func(events.ID) bool) {
		for _, id := range p.Sources {
			if !yield(id) {
				return
			}
		}
		if p.Terms.EarnsCredit {
			yield(s.venues[p.Market].spreads.event)
		}
	}
}
