package book

import (
	"fmt"
	"slices"
	"sync"

	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/events"
)

const (
	// maxWarnings and maxParameterIDs keep an output event small, whatever the account holds.
	// An explanation lists all of both under its products.
	maxWarnings     = 20
	maxParameterIDs = 200
	// worthATally is the number of holdings from which an account's notes are kept up, and not made anew.
	worthATally = 64
)

// notes are what a call says of an account's holdings. Outputs share the slices, so they are never changed.
type notes struct {
	version      uint64 // the market's NotesVersion
	isCurrent    bool
	parameterIDs []events.ID
	warnings     []string
	// These are nil in a small account.
	idCounts      *tally[events.ID]
	warningCounts *tally[string]
	// later is set in notes that have nothing else; see [Book.WarningsLater].
	later func() []string
}

// tallied returns the account's notes if they are kept up. Otherwise it drops them, since they are about to be wrong.
func (b *Book) tallied(a *Account) *notes {
	n := a.notes
	if n == nil {
		return nil
	}
	if n.idCounts == nil || n.version != b.market.NotesVersion {
		a.notes = nil
		return nil
	}
	n.isCurrent = false
	return n
}

// noteHolding counts a product that the account has begun (+1) or ceased (-1) to hold.
func (b *Book) noteHolding(a *Account, p *market.Product, by int) {
	if n := b.tallied(a); n != nil {
		for id := range b.market.Citations(p) {
			n.idCounts.add(id, by)
		}
	}
}

func (b *Book) noteWarnings(a *Account, p *market.Product, before, after risk.Warnings) {
	n := b.tallied(a)
	if n == nil {
		return
	}
	for _, text := range p.AppendNotices(nil, before&^after) {
		n.warningCounts.add(text, -1)
	}
	for _, text := range p.AppendNotices(nil, after&^before) {
		n.warningCounts.add(text, +1)
	}
}

func (b *Book) hasNotes(a *Account) bool {
	return a.notes != nil && a.notes.version == b.market.NotesVersion
}

func (b *Book) notesOf(a *Account) *notes {
	if !b.hasNotes(a) || a.notes.later != nil {
		b.startNotes(a)
	}
	n := a.notes
	switch {
	case n.isCurrent:
	case n.idCounts == nil:
		n.parameterIDs = b.firstCitations(a)
		n.warnings = digest(b.appendNotices(nil, a))
	case n.idCounts.size() > maxParameterIDs:
		n.parameterIDs = b.firstCitations(a)
		n.warnings = withRest(n.warningCounts.lowest(maxWarnings), n.warningCounts.size())
	default:
		n.parameterIDs = n.idCounts.lowest(maxParameterIDs)
		n.warnings = withRest(n.warningCounts.lowest(maxWarnings), n.warningCounts.size())
	}
	n.isCurrent = true
	return n
}

func (b *Book) startNotes(a *Account) {
	a.notes = &notes{version: b.market.NotesVersion}
	if a.holdingCount < worthATally {
		return
	}
	a.notes.idCounts = newTally[events.ID]()
	a.notes.warningCounts = newTally[string]()
	for _, h := range a.holdings {
		p := b.market.Product(h.product)
		b.noteHolding(a, p, +1)
		b.noteWarnings(a, p, 0, h.warnings)
	}
}

// firstCitations returns, sorted, the first changes that the holdings cite.
func (b *Book) firstCitations(a *Account) []events.ID {
	ids := []events.ID{}
	for _, h := range a.holdings {
		ids = AppendCitations(ids, b.market, b.market.Product(h.product))
		if len(ids) == maxParameterIDs {
			break
		}
	}
	slices.Sort(ids)
	return slices.Clip(ids)
}

// AppendCitations adds those of the changes behind a product's margin that ids lacks, up to a limit.
func AppendCitations(ids []events.ID, m *market.State, p *market.Product) []events.ID {
	for id := range m.Citations(p) {
		if len(ids) < maxParameterIDs && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

func (b *Book) appendNotices(texts []string, a *Account) []string {
	for _, h := range a.holdings {
		if h.warnings != 0 {
			texts = b.market.Product(h.product).AppendNotices(texts, h.warnings)
		}
	}
	return texts
}

// digest sorts warnings, drops repeats and cuts the list short. It never returns nil.
func digest(texts []string) []string {
	slices.Sort(texts)
	texts = slices.Compact(texts)
	return withRest(texts[:min(len(texts), maxWarnings)], len(texts))
}

// withRest ends the first warnings with a count of the others.
func withRest(first []string, all int) []string {
	switch {
	case all == 0:
		return []string{}
	case all == len(first):
		return slices.Clip(first)
	}
	return slices.Concat(first, []string{fmt.Sprintf("and %d more", all-len(first))})
}

// Warnings are those that the account's calls carry. The result must not be changed.
func (b *Book) Warnings(a *Account) []string {
	return slices.Clip(append(b.notesOf(a).warnings, b.ownWarnings(a)...))
}

// WarningsLater is [Book.Warnings] in two steps. The function that it returns may run while the book goes on.
// It puts a large account's warnings into words, once for as long as they stay the same.
func (b *Book) WarningsLater(a *Account) (finish func() []string) {
	if a.holdingCount >= worthATally && !b.hasNotes(a) {
		a.notes = &notes{version: b.market.NotesVersion, later: sync.OnceValue(b.digestLater(a))}
	}
	if !b.hasNotes(a) || a.notes.later == nil {
		all := b.Warnings(a)
		return func() []string { return all }
	}
	later := a.notes.later
	own := b.ownWarnings(a)
	return func() []string { return slices.Clip(append(later(), own...)) }
}

func (b *Book) digestLater(a *Account) func() []string {
	type warned struct {
		product  *market.Product
		warnings risk.Warnings
	}
	b.market.Freeze()
	var all []warned
	for _, h := range a.holdings {
		if h.warnings == 0 {
			continue
		}
		if all == nil {
			all = make([]warned, 0, a.holdingCount)
		}
		all = append(all, warned{b.market.Product(h.product), h.warnings})
	}
	return func() []string {
		texts := make([]string, 0, len(all))
		for _, w := range all {
			texts = w.product.AppendNotices(texts, w.warnings)
		}
		return slices.Clip(slices.Clone(digest(texts)))
	}
}

// ownWarnings are those that belong to no holding.
func (b *Book) ownWarnings(a *Account) []string {
	var texts []string
	for _, d := range a.deposits {
		if _, isValued := b.market.Asset(d.Asset); !isValued {
			texts = append(texts, fmt.Sprintf("collateral %s: no valuation, so it counts 0", d.Asset))
		}
	}
	texts = digest(texts)
	if debt := a.Debt(); !debt.IsZero() {
		texts = append(texts, fmt.Sprintf("a void has corrected earlier settlements: %s is owed with the next statement, and counts in variation margin", debt))
	}
	if len(a.parked) > 0 {
		first := a.parked[0].deal
		text := fmt.Sprintf("%s %q (%s in %s) is parked and not margined", first.noun(), first.Trade.ID, first.Trade.Product, first.Trade.Market)
		if more := len(a.parked) - 1; more > 0 {
			text += fmt.Sprintf(", with %d more", more)
		}
		texts = append(texts, text)
	}
	return texts
}
