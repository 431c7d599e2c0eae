package market

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

const (
	// maxPartialFiles is how many risk files may be on their way in at once. A further one pushes the oldest out.
	maxPartialFiles = 4
	// maxFileEntries bounds the contracts, tiers and legs of one file together.
	maxFileEntries = 2 * events.MaxRiskFileContracts
	// maxGroupsOfPeriod bounds the search for one contract.
	maxGroupsOfPeriod = 1000
)

// partialFile is a risk file of which some parts have arrived. It is never changed.
type partialFile struct {
	// parts are in order of number, and there is at least one.
	parts []*events.RiskFilePublished
	// hasSeenRoll is set once a day has ended without the rest.
	hasSeenRoll bool
}

func (f partialFile) id() events.ID { return f.parts[0].ID }

// TakePart keeps a part of a risk file. Nothing else changes until the file is whole.
// It then takes effect or is refused, all at once.
func (s *State) TakePart(in *events.RiskFilePublished) (isWhole bool, refused *rules.Refusal) {
	part := *in
	part.Header = events.Header{ID: in.ID}
	var file partialFile
	at := slices.IndexFunc(s.partialFiles, func(f partialFile) bool { return f.id() == in.ID && f.parts[0].RiskFileLabel == in.RiskFileLabel })
	if at >= 0 {
		file = s.partialFiles[at]
		s.partialFiles = slices.Concat(s.partialFiles[:at], s.partialFiles[at+1:])
	}

	place, isRepeat := slices.BinarySearchFunc(file.parts, in.Part, func(p *events.RiskFilePublished, number int) int { return cmp.Compare(p.Part, number) })
	if isRepeat && contentOf(file.parts[place]) != contentOf(&part) {
		return false, rules.Refuse(events.IDConflict, "part %d of risk file %q came twice with different content, so its parts were dropped; publish the file again",
			in.Part, in.ID)
	}
	if !isRepeat {
		file.parts = slices.Concat(file.parts[:place], []*events.RiskFilePublished{&part}, file.parts[place:])
	}
	if file.entries() > maxFileEntries {
		return false, rules.Refuse(events.Invalid, "risk file %q has more than %d contracts, tiers and legs; cut it to the products that you clear", in.ID, maxFileEntries)
	}
	if len(file.parts) == in.Parts {
		return true, s.takeFile(file.parts, 0)
	}

	s.partialFiles = append(slices.Clip(s.partialFiles), file)
	if in.Part == in.Parts {
		s.doubtIncomplete(file, "has not taken effect")
	}
	if len(s.partialFiles) > maxPartialFiles {
		s.doubtIncomplete(s.partialFiles[0], "was dropped for a newer one")
		s.partialFiles = slices.Clone(s.partialFiles[1:])
	}
	return false, nil
}

func (f partialFile) entries() (count int) {
	for _, part := range f.parts {
		count += len(part.Commodities)
		for i := range part.Commodities {
			c := &part.Commodities[i]
			count += len(c.ScanTiers) + len(c.ShortOptionMinimums) + len(c.SpotCharges)
		}
		for i := range part.IntraSpreads {
			count += len(part.IntraSpreads[i].Legs)
		}
		for i := range part.InterSpreads {
			count += len(part.InterSpreads[i].Legs)
		}
		for i := range part.Contracts {
			count += len(part.Contracts[i].Rows)
		}
	}
	return count
}

func (s *State) doubtIncomplete(f partialFile, outcome string) {
	s.doubt(events.DoubtIncompleteFile, string(f.id())+" "+outcome, func() string {
		return fmt.Sprintf("risk file %q %s, as only %d of its %d parts have arrived; publish the whole file again", f.id(), outcome, len(f.parts), f.parts[0].Parts)
	})
}

// agePartialFiles lets a file be published across one roll, and drops it at the second.
func (s *State) agePartialFiles() {
	var kept []partialFile
	for _, f := range s.partialFiles {
		if f.hasSeenRoll {
			s.doubtIncomplete(f, "was dropped")
			continue
		}
		s.doubtIncomplete(f, "has not taken effect")
		kept = append(kept, partialFile{parts: f.parts, hasSeenRoll: true})
	}
	s.partialFiles = kept
}

// dropParts forgets what has arrived of the files with an ID.
func (s *State) dropParts(id events.ID) {
	s.partialFiles = slices.DeleteFunc(slices.Clone(s.partialFiles), func(f partialFile) bool { return f.id() == id })
}

// joinParts makes one event of a file's parts, with each group's rows in order of name.
func joinParts(parts []*events.RiskFilePublished) *events.RiskFilePublished {
	file := &events.RiskFilePublished{Header: events.Header{ID: parts[0].ID}, RiskFileLabel: parts[0].RiskFileLabel}
	for _, part := range parts {
		file.Commodities = append(file.Commodities, part.Commodities...)
		file.IntraSpreads = append(file.IntraSpreads, part.IntraSpreads...)
		file.InterSpreads = append(file.InterSpreads, part.InterSpreads...)
		file.Contracts = append(file.Contracts, part.Contracts...)
	}
	for i := range file.Contracts {
		group := &file.Contracts[i]
		group.Period = group.Period.Short()
		group.DeltaPeriod = group.DeltaPeriod.Short()
		group.Rows = slices.Clone(group.Rows)
		slices.Sort(group.Rows)
	}
	return file
}

// checkFile finds what no single part can show: a name that is missing, or that is used twice.
func checkFile(file *events.RiskFilePublished) error {
	isDefined := map[events.CommodityCode]bool{}
	for _, c := range file.Commodities {
		if isDefined[c.Code] {
			return fmt.Errorf("it defines commodity %q twice", c.Code)
		}
		isDefined[c.Code] = true
	}
	for _, spread := range file.IntraSpreads {
		for _, leg := range spread.Legs {
			if !isDefined[leg.Commodity] || leg.Commodity != spread.Legs[0].Commodity {
				return fmt.Errorf("the intra spread %q is not within one of its commodities", spread)
			}
		}
	}
	for _, spread := range file.InterSpreads {
		for _, leg := range spread.Legs {
			if !isDefined[leg.Commodity] {
				return fmt.Errorf("a spread names commodity %q, which it does not define", leg.Commodity)
			}
		}
	}
	if len(file.Contracts) == 0 {
		return errors.New("it has no contracts")
	}
	return checkContracts(file.Contracts, isDefined)
}

func checkContracts(groups []events.ContractGroup, isDefined map[events.CommodityCode]bool) error {
	type productPeriod struct {
		product string
		period  events.Period
	}
	earlier := map[productPeriod][]*events.ContractGroup{}
	for i := range groups {
		group := &groups[i]
		if !isDefined[group.Commodity] {
			return fmt.Errorf("product %q is in commodity %q, which it does not define", group.Product, group.Commodity)
		}
		at := productPeriod{events.Fold(group.Product), group.Period}
		if len(earlier[at]) >= maxGroupsOfPeriod {
			return fmt.Errorf("%s %s has more than %d groups of contracts", group.Product, group.Period, maxGroupsOfPeriod)
		}
		for j, row := range group.Rows {
			if row.IsOption() != group.Rows[0].IsOption() {
				return fmt.Errorf("a group of %s %s has both a future and options", group.Product, group.Period)
			}
			hasNamesake := func(other *events.ContractGroup) bool { return rowIn(other, row.Name()) != "" }
			if j > 0 && group.Rows[j-1].Name() == row.Name() || slices.ContainsFunc(earlier[at], hasNamesake) {
				return fmt.Errorf("it has contract %s of %s %s twice", row.Name(), group.Product, group.Period)
			}
		}
		earlier[at] = append(earlier[at], group)
	}
	return nil
}
