// Package market is what all accounts share: the day, parameters, names, prices and valuations.
//
// Only market events write it. Accounts only read it, so any number of them can be margined at once.
// Each event leaves a [Change], which says whose figures it may have moved.
package market

import (
	"maps"
	"slices"

	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// State is every market of a clearing house. Its exported fields are for reading.
type State struct {
	Rules rules.Rules
	// Date is the business date. It is 0 until the first day starts.
	Date     events.Date
	Calendar Calendar
	Policy   Policy
	// Generation counts market events. NotesVersion counts those that changed a name or a source that a call may cite.
	Generation, NotesVersion uint64
	// ArchivedBefore is the first business date whose events can still be voided.
	ArchivedBefore events.Date
	// Voids are all that the log has had, in order.
	Voids []Void

	day      day
	products []*Product // in order of first mention
	venues   map[events.Market]*Venue
	assets   map[events.Asset]Asset
	arrivals uint64 // parameter changes so far

	partialFiles []partialFile // oldest first, and never changed in place

	pendingAdjustments, adjustments []*Adjustment
	lastAdjustedOn                  events.Date

	remembered map[events.ID]memory
	// lastTime is that of the last accepted market event. It stands in for a cause's
	// unreadable time, as it is the same whichever accounts an engine has.
	lastTime rules.Moment
	doubted  rules.Doubted

	era    *era
	change Change
}

// era marks the products and venues that a state has to itself. It copies any other before it writes to it.
type era struct{ _ byte }

// New returns the state before any event.
func New(edition events.Edition) *State {
	return &State{
		Rules:      rules.Of(edition, rules.DefaultHouse()),
		Policy:     defaultPolicy,
		Generation: 1,
		venues:     map[events.Market]*Venue{},
		assets:     map[events.Asset]Asset{},
		remembered: map[events.ID]memory{},
		era:        new(era),
	}
}

// Fork returns a state that goes on apart from s, also on another goroutine. It is quick,
// since the two share each product and venue until one of them changes it.
func (s *State) Fork() *State {
	fork := s.ForkFor(nil)
	fork.remembered = maps.Clone(s.remembered)
	return fork
}

// ForkFor is [State.Fork] for trying the given events. Of all remembered IDs it copies only theirs.
func (s *State) ForkFor(inputs []events.Input) *State {
	fork := *s
	s.Freeze()
	fork.era = new(era)
	fork.change = Change{}
	fork.products = slices.Clone(s.products)
	fork.venues = maps.Clone(s.venues)
	fork.assets = maps.Clone(s.assets)
	fork.doubted = maps.Clone(s.doubted)
	fork.Voids = slices.Clone(s.Voids)
	fork.pendingAdjustments = slices.Clone(s.pendingAdjustments)
	fork.adjustments = slices.Clone(s.adjustments)
	fork.remembered = map[events.ID]memory{}
	for _, in := range inputs {
		if earlier, ok := s.remembered[in.Head().ID]; ok {
			fork.remembered[in.Head().ID] = earlier
		}
	}
	return &fork
}

// Freeze keeps each product as it is for those who point to it. A later event changes a copy.
func (s *State) Freeze() { s.era = new(era) }

// Change is what a market event did.
type Change struct {
	Touched []Touch
	// Valued are the assets with a new valuation.
	Valued []events.Asset
	// AffectsAll is set if any account's call may change, whatever it holds.
	AffectsAll bool
	// MayFreeTrades is set if a parked trade may now be booked.
	MayFreeTrades bool
	// Adjusted are the adjustments that came into force, in order.
	Adjusted []Adjusting
	// Resized are the products whose contract size changed with no adjustment.
	Resized []ProductIndex
	// Doubtful are the products in which the risk file may not fully margin some contract.
	Doubtful []ProductIndex
	// Doubts are those about the event's own content.
	Doubts rules.Doubts
}

// Touch names a product whose holders' figures may have changed.
type Touch struct {
	Product ProductIndex
	// IsRepriced is set if only its prices changed. SpotBefore is then its former price with no expiry.
	IsRepriced bool
	SpotBefore *Quote
}

// Begin must come before each market event.
func (s *State) Begin() {
	s.Generation++
	s.change = Change{Touched: s.change.Touched[:0]}
}

// Change returns what the event since [State.Begin] did.
func (s *State) Change() *Change { return &s.change }

// reprice returns a product whose prices are about to change.
func (s *State) reprice(index ProductIndex) *Product {
	p := s.editProduct(index)
	if p.ChangedAt != s.Generation {
		p.ChangedAt = s.Generation
		p.placeInChange = len(s.change.Touched)
		s.change.Touched = append(s.change.Touched, Touch{Product: index, IsRepriced: true, SpotBefore: p.Spot})
	}
	return p
}

// touch returns a product whose holders' figures may change in any way.
func (s *State) touch(index ProductIndex) *Product {
	p := s.reprice(index)
	s.change.Touched[p.placeInChange].IsRepriced = false
	return p
}

func (s *State) touchAll() {
	for index := range s.products {
		s.touch(ProductIndex(index))
	}
	s.change.AffectsAll = true
}

// doubt raises one about the event's own content, unless the same thing has had it today.
func (s *State) doubt(reason events.DoubtReason, thing string, describe func() string) {
	if s.Rules.RaisesDoubts && s.doubted.Mark(reason, thing) {
		s.change.Doubts.Add(reason, describe)
	}
}
