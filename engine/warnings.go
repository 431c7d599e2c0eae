package engine

import (
	"fmt"
	"slices"

	"github.com/margind/margind/events"
)

// warning is something about a holding that the engine could not compute, or took from old parameters.
type warning uint8

const (
	warnRetired warning = iota
	warnRetiredRate
	warnOutdated
	warnNoRate
	warnNoContractSize
	warnNoPrice
	warnUnvalued
	warnNoOptionPrice
	warningKinds
)

var warningTexts = [warningKinds]string{
	warnRetired:        "retired; margined at its last parameters",
	warnRetiredRate:    "its exchange rate is retired; the last one is used",
	warnOutdated:       "the parameters in force give it no margin; margined at its last ones",
	warnNoRate:         "no exchange rate, so its results and option values count 0",
	warnNoContractSize: "no contract_size, so its results and option values count 0",
	warnNoPrice:        "no price yet, so its result counts 0",
	warnUnvalued:       "an option cannot be valued; each short contract is charged one full margin",
	warnNoOptionPrice:  "an option has a risk array but no price, so its value counts 0",
}

// warnings is a set of them.
type warnings uint16

// uncountedResults are the reasons, other than a missing price, for which a result counts 0.
const uncountedResults warnings = 1<<warnNoRate | 1<<warnNoContractSize

func (w warning) set() warnings { return 1 << w }

func (p *product) appendNotices(texts []string, set warnings) []string {
	for w := warning(0); set>>w != 0; w++ {
		if set&w.set() != 0 {
			if p.notices[w] == "" {
				p.notices[w] = fmt.Sprintf("%s in %s: %s", p.code(), p.market.name, warningTexts[w])
			}
			texts = append(texts, p.notices[w])
		}
	}
	return texts
}

const (
	// maxWarnings and maxParameterIDs keep an output event small, whatever the account holds.
	// An explanation lists all of both under its products.
	maxWarnings     = 20
	maxParameterIDs = 200
)

// digest sorts warnings, drops repeats and cuts the list short. It never returns nil.
func digest(texts []string) []string {
	slices.Sort(texts)
	if texts = slices.Compact(texts); len(texts) > maxWarnings {
		return append(texts[:maxWarnings:maxWarnings], fmt.Sprintf("and %d more", len(texts)-maxWarnings))
	}
	if texts == nil {
		return []string{}
	}
	return slices.Clip(texts)
}

// notes are what a call says beside its figures. Outputs share the slices, so they are never changed.
type notes struct {
	generation   uint64
	parameterIDs []events.ID
	warnings     []string
}

// notesOf is cached until the next market event, or until the account sets its notes to nil.
func (e *Engine) notesOf(a *account) *notes {
	if a.notes != nil && a.notes.generation == e.generation {
		return a.notes
	}
	ids, texts := []events.ID{}, []string(nil)
	for h := range e.allHoldings(a) {
		texts, ids = h.product.appendNotices(texts, h.warnings), h.product.appendSources(ids)
	}
	slices.Sort(ids)
	a.notes = &notes{
		generation: e.generation, parameterIDs: slices.Clip(ids),
		warnings: slices.Clip(append(digest(texts), a.ownWarnings()...)),
	}
	return a.notes
}

// appendSources adds those of the changes behind the product's margin that ids lacks.
func (p *product) appendSources(ids []events.ID) []events.ID {
	add := func(id events.ID) {
		if len(ids) < maxParameterIDs && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	for _, id := range p.sources {
		add(id)
	}
	if p.terms.earnsCredit {
		add(p.market.spreads.event)
	}
	return ids
}

// ownWarnings are those that belong to no holding.
func (a *account) ownWarnings() []string {
	var texts []string
	for _, d := range a.deposits {
		if !d.asset.isValued {
			texts = append(texts, fmt.Sprintf("collateral %s: no valuation, so it counts 0", d.asset.name))
		}
	}
	texts = digest(texts)
	if len(a.parked) > 0 {
		first := a.parked[0].trade
		text := fmt.Sprintf("trade %q (%s in %s) is parked and not margined", first.ID, first.Product, first.Market)
		if more := len(a.parked) - 1; more > 0 {
			text += fmt.Sprintf(", with %d more", more)
		}
		texts = append(texts, text)
	}
	return texts
}
