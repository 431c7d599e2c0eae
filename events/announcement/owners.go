package announcement

import (
	"math"
	"slices"
)

// The lines of names can be shared among a table's figures in several ways. Each way has a cost,
// which counts what is odd about it. A name is sure only if all the cheapest ways agree on it.

const (
	maxNameLines = 6

	// A stray line above or below a table is less odd than one between its rows.
	strayAtEdgeCost = 1
	brokenRowCost   = 1
	// Laid-out text may round a centred name by half a line.
	roundedCost     = 1
	titleInNameCost = 2
	strayCost       = 3
	cutBondCost     = 3
	namelessCost    = 4
	impossible      = math.MaxInt32
)

// span is a range of a stretch's name lines.
type span struct{ first, end int }

// matching finds the cheapest ways to name a stretch's figures, if they are aligned in one way.
type matching struct {
	*stretch
	alignment alignment
	// headsAreKnown means that there were pages enough to find the running heads.
	headsAreKnown bool
	isText        bool
}

// spans returns the names that some figures could have, with their costs. An empty one stands for no name.
func (m matching) spans(i int) (spans []span, costs []int) {
	f := m.figures[i]
	lowest, highest := max(0, f.firstOwn-maxNameLines), min(len(m.names), f.endOwn+maxNameLines)
	if i > 0 {
		lowest = max(lowest, m.figures[i-1].endOwn)
	}
	if i+1 < len(m.figures) {
		highest = min(highest, m.figures[i+1].firstOwn)
	}
	for first := lowest; first <= f.firstOwn; first++ {
		for end := max(f.endOwn, first+1); end <= highest; end++ {
			if cost := m.nameCost(i, span{first, end}); cost < impossible {
				spans = append(spans, span{first, end})
				costs = append(costs, cost)
			}
		}
	}
	return append(spans, span{f.firstOwn, f.firstOwn}), append(costs, namelessCost)
}

func (m matching) nameCost(i int, name span) (cost int) {
	f := m.figures[i]
	first, last := m.names[name.first].place, m.names[name.end-1].place
	switch {
	case m.alignment.fits(first, last, f):
	case m.alignment == atMiddle && m.isText && f.offCentre(first, last) <= 0.5:
		if !f.rows[0].wasPushedDown {
			cost += roundedCost
		}
	default:
		return impossible
	}
	for at := name.first; at < name.end; at++ {
		isOwn := at > f.firstOwn && at < f.endOwn
		switch {
		case at == name.first || isOwn:
		case m.bonds[at] == twoNames:
			return impossible
		case m.bonds[at] == acrossPages && m.names[at].page > f.rows[0].page && m.headsAreKnown:
			cost += brokenRowCost
		case m.bonds[at] == acrossPages && m.names[at].page > f.rows[0].page:
			cost += m.strayCost(span{at, name.end})
		case m.bonds[at] == acrossPages:
			cost += m.strayCost(span{name.first, at})
		}
		if i == 0 && at < f.firstOwn {
			cost += headingCost(m.names[at].String())
		}
	}
	if m.bonds[name.first] == oneName {
		cost += cutBondCost
	}
	return cost
}

// headingCost is that of taking a line above a table for the start of its first name.
func headingCost(text string) int {
	switch {
	case columnWord.MatchString(text) || tableWord.MatchString(text):
		return titleInNameCost
	case prose.MatchString(text) || headingWord.MatchString(text): // names have such words too
		return strayAtEdgeCost
	}
	return 0
}

// strayCost is that of giving some lines to no figures.
func (m matching) strayCost(strays span) (cost int) {
	for at := strays.first; at < strays.end; at++ {
		if at < m.figures[0].firstOwn || at >= m.figures[len(m.figures)-1].endOwn {
			cost += strayAtEdgeCost
		} else {
			cost += strayCost
		}
	}
	if strays.first < strays.end && m.bonds[strays.first] == oneName {
		cost += cutBondCost
	}
	return cost
}

// cheapest returns the least cost, and for each of the figures the names that they have at that cost.
func (m matching) cheapest() (least int, names [][]span) {
	count := len(m.figures)
	// upTo is the least cost as far as a span and with it, and after is that of all that follows it.
	spans, upTo, after := make([][]span, count), make([][]int, count), make([][]int, count)
	own := make([][]int, count)
	for i := range count {
		spans[i], own[i] = m.spans(i)
		for n, name := range spans[i] {
			before := impossible
			if i == 0 {
				before = m.strayCost(span{0, name.first})
			} else {
				for p, previous := range spans[i-1] {
					before = min(before, m.withStrays(upTo[i-1][p], previous, name))
				}
			}
			upTo[i] = append(upTo[i], before+own[i][n])
		}
	}
	least = impossible
	for i := count - 1; i >= 0; i-- {
		for n, name := range spans[i] {
			rest := impossible
			if i == count-1 {
				rest = m.strayCost(span{name.end, len(m.names)})
				least = min(least, upTo[i][n]+rest)
			} else {
				for p, next := range spans[i+1] {
					rest = min(rest, m.withStrays(own[i+1][p]+after[i+1][p], name, next))
				}
			}
			after[i] = append(after[i], rest)
		}
	}
	names = make([][]span, count)
	for i := range count {
		for n, name := range spans[i] {
			if upTo[i][n]+after[i][n] == least {
				names[i] = append(names[i], name)
			}
		}
	}
	return least, names
}

// withStrays adds the cost of the lines between two names.
func (m matching) withStrays(cost int, upper, lower span) int {
	if upper.end > lower.first {
		return impossible
	}
	return min(impossible, cost+m.strayCost(span{upper.end, lower.first}))
}

// matchOwners returns the rows of the stretches with their names. Tables of one kind are taken to be aligned alike.
func (d *document) matchOwners(stretches []*stretch) (rows []line) {
	type result struct {
		cost  int
		names [][]span
	}
	results := make([][alignments]result, len(stretches))
	totals := map[tableKind][alignments]int{}
	headsAreKnown := len(d.running) > 0 || d.places[len(d.places)-1].page > 3
	byCell := d.isWrittenByCell(stretches)
	for i, s := range stretches {
		if len(s.figures) == 0 {
			continue
		}
		s.bonds = s.findBonds(d.isPDF, byCell)
		total := totals[s.kind]
		for a := range alignments {
			results[i][a].cost, results[i][a].names = matching{s, a, headsAreKnown, !d.isPDF}.cheapest()
			total[a] += results[i][a].cost
		}
		totals[s.kind] = total
	}
	for i, s := range stretches {
		total := totals[s.kind]
		// One stray line at a table's edge is too little to rule an alignment out. In a text, more is needed if none fits well.
		limit := slices.Min(total[:]) + strayAtEdgeCost
		if !d.isPDF {
			limit += slices.Min(total[:])
		}
		names := make([]map[span]bool, len(s.figures))
		for f := range names {
			names[f] = map[span]bool{}
			for a := range alignments {
				if total[a] > limit {
					continue
				}
				for _, name := range results[i][a].names[f] {
					names[f][name] = true
				}
			}
		}
		rows = append(rows, d.namedRows(s, names)...)
	}
	return rows
}

// namedRows puts the sure names before their figures, and reports the rest.
func (d *document) namedRows(s *stretch, names []map[span]bool) (rows []line) {
	isTaken := make([]bool, len(s.names))
	reaches := make([]span, len(s.figures))
	for i, f := range s.figures {
		reaches[i] = span{f.firstOwn, f.endOwn}
		for name := range names[i] {
			reaches[i] = span{min(reaches[i].first, name.first), max(reaches[i].end, name.end)}
		}
		for at := reaches[i].first; at < reaches[i].end; at++ {
			isTaken[at] = true
		}
	}
	// A line that has no owner casts doubt on a name that it touches.
	isLoose := func(at, bond int) bool {
		return at >= 0 && at < len(s.names) && !isTaken[at] && s.bonds[bond] != twoNames && headingCost(s.names[at].String()) < titleInNameCost
	}
	hasPairs := slices.ContainsFunc(s.figures, func(f figures) bool { return len(f.rows) > 1 })
	for i, f := range s.figures {
		reach := reaches[i]
		if isLoose(reach.first-1, reach.first) {
			reach.first--
		}
		if isLoose(reach.end, reach.end) {
			reach.end++
		}
		var words []string
		for _, name := range s.names[reach.first:reach.end] {
			words = joinWrapped(words, name.words)
		}
		lacksTwin := hasPairs && len(f.rows) == 1 && sideWord.MatchString(f.rows[0].words[0])
		isSure := len(names[i]) == 1 && names[i][reach] && !lacksTwin && (d.isPDF || !s.hidesRow(reach))
		for _, row := range f.rows {
			row.isWhole = true
			switch {
			case isSure && len(words) > 0:
				row.words = slices.Concat(words, []string{gap}, row.words)
			case !isin.MatchString(row.words[0]):
				d.warnUnsureFigures(row.number, row.String(), words)
				continue
			default:
				row.doubtfulName = words
			}
			rows = append(rows, row)
		}
	}
	for at, name := range s.names {
		switch {
		case isTaken[at]:
		case len(s.figures) > 0 && (at > 0 && s.bonds[at] != twoNames || at+1 < len(s.names) && s.bonds[at+1] != twoNames):
			d.warnf(name.number, "not read: %.120q", name.line)
		default:
			rows = append(rows, name.line)
		}
	}
	return rows
}

// hidesRow reports whether a line of a name starts like another, and ends in a number.
// It may be another series, whose figure a text has set too close to its name.
func (s *stretch) hidesRow(name span) bool {
	lines := s.names[name.first:name.end]
	for _, l := range lines {
		startsAlike := func(other nameLine) bool { return other.number != l.number && other.words[0] == l.words[0] }
		if l.isAlone && trailingFigures(l.words) < len(l.words) && slices.ContainsFunc(lines, startsAlike) {
			return true
		}
	}
	return false
}
