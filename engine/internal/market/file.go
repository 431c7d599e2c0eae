package market

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/margind/margind/engine/internal/risk"
	"github.com/margind/margind/engine/internal/rules"
	"github.com/margind/margind/events"
)

// maxPendingFiles is how many coming days a market may have risk files for.
const maxPendingFiles = 10

// riskFile is a whole one. It is never changed.
type riskFile struct {
	stamp
	*events.RiskFilePublished
}

// compare orders files by effective date, then by when they were made, then by arrival.
func (f riskFile) compare(g riskFile) int {
	return cmp.Or(
		cmp.Compare(f.effective, g.effective),
		cmp.Compare(f.arrival/afterAnyLogged, g.arrival/afterAnyLogged),
		cmp.Compare(f.CreatedDate, g.CreatedDate),
		cmp.Compare(f.CreatedTime, g.CreatedTime),
		cmp.Compare(f.arrival, g.arrival),
	)
}

// fileInForce is a market's latest risk file, without its contracts, which its products hold.
// It also has the commodities of earlier files that it lacks. It is never changed.
type fileInForce struct {
	riskFile
	rules map[events.CommodityCode]*risk.CombinedRules
}

// Cluster is the products that must be margined together, since they share a combined commodity or a spread.
type Cluster struct {
	Products []ProductIndex
	// Spreads are those between its commodities, in order of priority.
	Spreads []risk.CombinedSpread
}

// HasRiskFiles reports whether the market takes its margins from risk files.
func (v *Venue) HasRiskFiles() bool { return v.file != nil || len(v.pendingFiles) > 0 }

// RiskFiles returns the file in force, which may be nil and has no contracts, and those that wait for their day.
func (v *Venue) RiskFiles() (inForce *events.RiskFilePublished, pending []*events.RiskFilePublished) {
	if v.file != nil {
		inForce = v.file.RiskFilePublished
	}
	for _, f := range v.pendingFiles {
		pending = append(pending, f.RiskFilePublished)
	}
	return inForce, pending
}

// SupposeFile takes a whole file that outranks every logged one of the same effective date.
func (s *State) SupposeFile(parts []*events.RiskFilePublished) *rules.Refusal {
	return s.takeFile(parts, afterAnyLogged)
}

func (s *State) takeFile(parts []*events.RiskFilePublished, precedence uint64) *rules.Refusal {
	file := riskFile{stamp{parts[0].EffectiveDate, precedence + s.arrivals + 1}, joinParts(parts)}
	err := cmp.Or(events.CheckCurrency(s.Rules.Currency, file.RiskFilePublished), s.checkMarketOf(file))
	if err != nil {
		return rules.Refuse(events.Invalid, "%v", err)
	}
	err = checkFile(file.RiskFilePublished)
	if err != nil {
		return rules.Refuse(events.Invalid, "risk file %q is not sound: %v; import it again", file.ID, err)
	}

	s.arrivals++
	v := s.editVenue(file.Market)
	v.Kind = events.Derivatives
	at, hasRival := slices.BinarySearchFunc(v.pendingFiles, file.effective, func(f riskFile, day events.Date) int { return cmp.Compare(f.effective, day) })
	switch {
	case v.file != nil && file.compare(v.file.riskFile) < 0:
		s.doubtOlderFile(file, v.file.riskFile)
	case hasRival && file.compare(v.pendingFiles[at]) < 0:
		s.doubtOlderFile(file, v.pendingFiles[at])
	case hasRival:
		v.pendingFiles = slices.Concat(v.pendingFiles[:at], []riskFile{file}, v.pendingFiles[at+1:])
	default:
		v.pendingFiles = slices.Concat(v.pendingFiles[:at], []riskFile{file}, v.pendingFiles[at:])
	}
	if s.enforceDueFiles(v) {
		s.refresh(v)
		s.listDoubtful(v)
	}
	return nil
}

func (s *State) checkMarketOf(file riskFile) error {
	v := s.venues[file.Market]
	switch {
	case v == nil:
	case !v.HasRiskFiles() && (v.Kind != "" || len(v.products) > 0):
		return fmt.Errorf("market is %q, which takes its margins from parameters.changed; give the risk file a market of its own", v.Name)
	case len(v.pendingFiles) >= maxPendingFiles && file.effective > s.Date && file.effective != v.pendingFiles[len(v.pendingFiles)-1].effective:
		return fmt.Errorf("effective_date is %s, but %q has risk files waiting for %d other days; start those days first", file.effective, v.Name, maxPendingFiles)
	}
	return nil
}

func (s *State) doubtOlderFile(file, newer riskFile) {
	s.doubt(events.DoubtOldPrice, string(file.ID), func() string {
		return fmt.Sprintf("risk file %q, for %s and made %s %s, was skipped, as %q is newer; to go back to it, void the newer one",
			file.ID, file.effective, file.CreatedDate, file.CreatedTime, newer.ID)
	})
}

// startFiledDay puts in force the files that have come due, and lets go of what has long expired.
func (s *State) startFiledDay() {
	s.agePartialFiles()
	for _, v := range s.Venues() {
		if !v.HasRiskFiles() {
			continue
		}
		v = s.editVenue(v.Name)
		s.enforceDueFiles(v)
		for _, index := range v.products {
			p := s.editProduct(index)
			p.listing = p.listing.pruned(s.Date)
		}
		s.listDoubtful(v)
	}
}

func (s *State) enforceDueFiles(v *Venue) (hasEnforced bool) {
	for len(v.pendingFiles) > 0 && v.pendingFiles[0].effective <= s.Date {
		s.enforceFile(v, v.pendingFiles[0])
		v.pendingFiles = slices.Clone(v.pendingFiles[1:])
		hasEnforced = true
	}
	return hasEnforced
}

func (s *State) enforceFile(v *Venue, file riskFile) {
	v.file = v.file.followedBy(file)
	v.IsInForce = true
	v.replaced = file.stamp
	from := s.sourceOf(file)
	groups := map[ProductIndex][]*group{}
	for _, given := range file.Contracts {
		index := s.productOfRow(v, &events.ProductRow{Code: given.Product})
		groups[index] = append(groups[index], newGroup(given, from, v.file.rules[given.Commodity]))
	}
	for _, index := range v.products {
		p := s.touch(index)
		if groups[index] != nil {
			s.relist(p, groups[index], origin{file.stamp, file.ID})
		}
	}
	s.formClusters(v)
	s.change.MayFreeTrades = true
}

// followedBy returns the file in force after another. f may be nil.
func (f *fileInForce) followedBy(next riskFile) *fileInForce {
	head := *next.RiskFilePublished
	head.Contracts = nil
	if f != nil {
		isDefined := map[events.CommodityCode]bool{}
		for _, c := range head.Commodities {
			isDefined[c.Code] = true
		}
		head.Commodities = slices.Concat(head.Commodities,
			slices.DeleteFunc(slices.Clone(f.Commodities), func(c events.CombinedCommodity) bool { return isDefined[c.Code] }))
		head.IntraSpreads = slices.Concat(head.IntraSpreads,
			slices.DeleteFunc(slices.Clone(f.IntraSpreads), func(s events.IntraSpread) bool { return isDefined[s.Legs[0].Commodity] }))
	}
	return newFileInForce(riskFile{next.stamp, &head})
}

func newFileInForce(head riskFile) *fileInForce {
	f := &fileInForce{riskFile: head, rules: map[events.CommodityCode]*risk.CombinedRules{}}
	for _, c := range head.Commodities {
		f.rules[c.Code] = risk.NewCombinedRules(c)
	}
	for _, spread := range head.IntraSpreads {
		f.rules[spread.Legs[0].Commodity].AddIntra(spread)
	}
	return f
}

// formClusters joins the commodities that share a spread or a product.
func (s *State) formClusters(v *Venue) {
	leader := map[events.CommodityCode]events.CommodityCode{}
	find := func(code events.CommodityCode) events.CommodityCode {
		root := code
		for leader[root] != "" {
			root = leader[root]
		}
		if root != code {
			leader[code] = root
		}
		return root
	}
	join := func(a, b events.CommodityCode) {
		if find(a) != find(b) {
			leader[find(b)] = find(a)
		}
	}
	for _, spread := range v.file.InterSpreads {
		for _, leg := range spread.Legs {
			join(spread.Legs[0].Commodity, leg.Commodity)
		}
	}
	for _, index := range v.products {
		l := s.products[index].listing
		for g := range l.groups {
			join(l.anyGroup().Commodity, g.Commodity)
		}
	}

	clusters := map[events.CommodityCode]*Cluster{}
	for _, index := range v.products {
		p := s.editProduct(index)
		root := find(p.listing.anyGroup().Commodity)
		if clusters[root] == nil {
			clusters[root] = new(Cluster)
		}
		p.Cluster = clusters[root]
		p.Cluster.Products = append(p.Cluster.Products, index)
	}
	for _, spread := range v.file.InterSpreads {
		first := spread.Legs[0].Commodity
		cluster := clusters[find(first)]
		if cluster != nil {
			cluster.Spreads = append(cluster.Spreads, risk.CombinedInter(spread, v.file.rules[first]))
		}
	}
}

// listDoubtful notes the products of which some contract may have a [State.FileDoubt].
func (s *State) listDoubtful(v *Venue) {
	for _, index := range v.products {
		for g := range s.products[index].listing.groups {
			isDoubtful := g.Expiry >= s.Date && (g.file != v.file.ID || v.file.rules[g.Commodity].Unsupported != "")
			if isDoubtful {
				s.change.Doubtful = append(s.change.Doubtful, index)
				break
			}
		}
	}
}
