package announcement

import "fmt"

// pdftotext may write a table's cells far from the rest of their rows. Nothing in such a text says whose a figure is.

const importThePDF = "import the PDF itself, or the text of 'pdftotext -layout'"

// checkNoStack refuses a text that lists the cells of one column one after another.
func checkNoStack(lines []line) error {
	for i := 1; i < len(lines); i++ {
		upper, lower := lines[i-1].words, lines[i].words
		last, next := upper[len(upper)-1], lower[0]
		areISINs := isin.MatchString(last) && isin.MatchString(next)
		areSides := sideWord.MatchString(last) && sideWord.MatchString(next) && len(lower) == 1
		if areISINs || areSides {
			return fmt.Errorf("line %d: %q follows %q with no figure between them, so it is unsure whose each figure is; %s",
				lines[i].number, next, last, importThePDF)
		}
	}
	return nil
}

// checkRowsAreWhole refuses a text in which hardly any figures share a line with their name. pdftotext makes
// one when it is given no option, and then also moves cells and drops the hyphens at which names wrap.
func (d *document) checkRowsAreWhole(lines []line) error {
	var parted []line
	whole := 0
	for _, l := range lines {
		switch at := d.rawFiguresStart(l); {
		case at < 0 || sideWord.MatchString(l.words[at]):
		case at == 0:
			parted = append(parted, l)
		default:
			whole++
		}
	}
	if len(parted) < 2 || len(parted) <= 2*whole {
		return nil
	}
	return fmt.Errorf("line %d: %q has no name on its line, like most rows of this text, so it is unsure whose each figure is; %s",
		parted[0].number, parted[0], importThePDF)
}
