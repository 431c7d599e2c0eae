package announcement

import (
	"math"
	"strings"
	"unicode"
)

// place is where a line stands: in points for a PDF, and in lines for a text, whose letters are half a line wide.
type place struct {
	page int
	// y is the line's middle, and grows downwards.
	y, height   float64
	left, right float64
	// lastCell is where the line's last column starts.
	lastCell float64
	// hasTab is set for a line of text in which a tab or a bar parts the columns. Its place then says nothing about them.
	hasTab bool
}

func (p place) isLevelWith(other place) bool {
	return p.page == other.page && math.Abs(p.y-other.y) < 0.3*max(p.height, other.height)
}

// placesInText gives each line the place that it has in a fixed-width font.
func placesInText(text string) (places []place) {
	const letterWidth, gapSpaces = 0.5, 3
	page := 1
	for line := range strings.SplitSeq(text, "\n") {
		p := place{page: page, y: float64(len(places)), height: 1, hasTab: strings.ContainsAny(line, "\t|")}
		column, spaces := 0, 0
		for _, r := range line {
			switch {
			case r == '\f':
				page++
				continue
			case unicode.IsSpace(r):
				spaces++
			default:
				x := float64(column) * letterWidth
				if p.right == 0 {
					p.page = page
					p.left = x
				}
				if p.right == 0 || spaces >= gapSpaces {
					p.lastCell = x
				}
				p.right = x + letterWidth
				spaces = 0
			}
			column++
		}
		places = append(places, p)
	}
	return places
}
