package announcement

import (
	"math"
	"slices"
	"strings"
)

// bond is what is known of two lines of names, one below the other.
type bond int

const (
	unknownBond bond = iota
	oneName
	twoNames
	// acrossPages is as likely a head or a foot as a part of the name.
	acrossPages
)

// findBonds returns the bond of each name line with the one before it. byCell says that
// the PDF writes all the lines of a cell before the next cell.
func (s *stretch) findBonds(isPDF, byCell bool) []bond {
	const clearlyWider = 1.12
	leading, widest, rowPitch := widestLeading, 0.0, math.Inf(1)
	for i := 1; i < len(s.names); i++ {
		if s.names[i-1].page == s.names[i].page {
			pitch := pitchOf(s.names[i-1].place, s.names[i].place)
			leading = min(leading, pitch)
			widest = max(widest, pitch)
		}
	}
	for i := 1; i < len(s.figures); i++ {
		if upper, lower := s.figures[i-1].rows[0], s.figures[i].rows[0]; upper.page == lower.page {
			rowPitch = min(rowPitch, pitchOf(upper.place, lower.place))
		}
	}
	rowsAreSpaced := s.rowsAreSpaced()
	isPadded := rowPitch > clearlyWider*leading && widest > clearlyWider*leading
	mayEndBrokenRow := false
	bonds := make([]bond, len(s.names)+1)
	for i := 1; i < len(s.names); i++ {
		upper, lower := s.names[i-1], s.names[i]
		pitch := pitchOf(upper.place, lower.place)
		// At the top of a page, the end of a broken row is written just before the next name.
		mayEndBrokenRow = upper.page != lower.page || mayEndBrokenRow && upper.isAlone && lower.order == upper.order+1
		writtenTogether := byCell && lower.written == upper.written+1 && (upper.isAlone || upper.lastWritten > lower.written)
		switch {
		case isUnfinished(upper.words) || strings.HasPrefix(lower.words[0], "("):
			bonds[i] = oneName
		case upper.page != lower.page:
			bonds[i] = acrossPages
		case !isPDF:
			// Only an empty line says anything. A line of figures may stand between the two.
			if hasEmptyLine(upper.line, lower.line) {
				bonds[i] = twoNames
			} else if rowsAreSpaced {
				bonds[i] = oneName
			}
		case pitch > min(widestLeading, clearlyWider*leading) || math.Abs(upper.height/lower.height-1) > 0.1:
			bonds[i] = twoNames
		case mayEndBrokenRow && !isPadded:
		case writtenTogether, pitch*clearlyWider < rowPitch:
			bonds[i] = oneName
		}
	}
	return bonds
}

// hasEmptyLine reports whether there is one between two lines of a text.
func hasEmptyLine(upper, lower line) bool { return int(lower.y-upper.y) > lower.order-upper.order }

// rowsAreSpaced reports whether a text has an empty line between any two rows, and shows that more than once.
func (s *stretch) rowsAreSpaced() bool {
	seen := 0
	for i := 1; i < len(s.figures); i++ {
		above := s.figures[i-1].rows
		upper, lower := above[len(above)-1], s.figures[i].rows[0]
		if upper.page != lower.page {
			continue
		}
		if !hasEmptyLine(upper, lower) {
			return false
		}
		seen++
	}
	return seen > 1
}

// isWrittenByColumn reports whether the names of two rows were written with no figures between them.
func (s *stretch) isWrittenByColumn() bool {
	for i := 1; i < len(s.figures); i++ {
		if s.figures[i].rows[0].written < s.figures[i-1].rows[0].lastWritten {
			return true
		}
	}
	return false
}

// isWrittenByCell reports whether a PDF ever goes back up to start the next cell, and writes no whole columns.
// In one that is written line by line, the order of writing says nothing.
func (d *document) isWrittenByCell(stretches []*stretch) bool {
	if !d.isPDF || slices.ContainsFunc(stretches, (*stretch).isWrittenByColumn) {
		return false
	}
	for i := 1; i < len(d.places); i++ {
		before, after := d.places[i-1], d.places[i]
		rise := -pitchOf(before, after)
		if before.page == after.page && after.left > before.lastCell && rise > 0.3 && rise < maxNameLines {
			return true
		}
	}
	return false
}
