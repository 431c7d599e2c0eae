package announcement

import (
	"cmp"
	"html"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// printed is a word of a PDF, or a line of them.
type printed struct {
	place
	text string
}

// wordBox matches the two elements of 'pdftotext -bbox' that matter. Its output is not always
// well-formed XML, since it passes a PDF's control characters on.
var wordBox = regexp.MustCompile(`<page |<word xMin="([^"]*)" yMin="([^"]*)" xMax="([^"]*)" yMax="([^"]*)">([^<]*)</word>`)

func printedWords(boxes string) (words []printed) {
	page := 0
	for _, m := range wordBox.FindAllStringSubmatch(boxes, -1) {
		if m[0] == "<page " {
			page++
			continue
		}
		var edges [4]float64
		for i := range edges {
			edges[i], _ = strconv.ParseFloat(m[i+1], 64) // a word with no place is still read
		}
		text := strings.Join(strings.Fields(html.UnescapeString(m[5])), " ")
		if strings.TrimSpace(plainText(text)) == "" {
			continue
		}
		words = append(words, printed{text: text, place: place{
			page: page, y: (edges[1] + edges[3]) / 2, height: max(edges[3]-edges[1], 1), left: edges[0], right: edges[2], lastCell: edges[0],
		}})
	}
	return words
}

// inReadingOrder sorts things on pages into rows from the top, and each row from the left.
func inReadingOrder[T any](things []T, placeOf func(T) place) (rows [][]T) {
	things = slices.Clone(things)
	slices.SortStableFunc(things, func(a, b T) int {
		return cmp.Or(cmp.Compare(placeOf(a).page, placeOf(b).page), cmp.Compare(placeOf(a).y, placeOf(b).y))
	})
	for len(things) > 0 {
		count := 1
		for count < len(things) && placeOf(things[count]).isLevelWith(placeOf(things[0])) {
			count++
		}
		row := things[:count]
		slices.SortStableFunc(row, func(a, b T) int { return cmp.Compare(placeOf(a).left, placeOf(b).left) })
		rows = append(rows, row)
		things = things[count:]
	}
	return rows
}

// printedLines joins each word to the one before it, if it goes on to the right of that.
func printedLines(words []printed) (lines []printed) {
	// These are widths of white space, in line heights. A space between words is about a quarter.
	const withinWord, betweenColumns = 0.05, 0.75
	for len(words) > 0 {
		line := words[0]
		var text strings.Builder
		text.WriteString(line.text)
		for words = words[1:]; len(words) > 0; words = words[1:] {
			next := words[0]
			space := (next.left - line.right) / line.height
			if !next.isLevelWith(line.place) || space < -betweenColumns {
				break
			}
			if space > betweenColumns {
				text.WriteString(gap)
				line.lastCell = next.left
			} else if math.Abs(space) > withinWord {
				text.WriteString(" ")
			}
			text.WriteString(next.text)
			line.right = next.right
		}
		line.text = text.String()
		lines = append(lines, line)
	}
	return lines
}

// textOf writes the lines out, with an empty line where they stand further apart than those of a paragraph.
func textOf(lines []printed) (string, []place) {
	const clearlyWider = 1.25
	closest := widestLeading
	for i := 1; i < len(lines); i++ {
		if pitch := pitchOf(lines[i-1].place, lines[i].place); pitch > 0.8 && lines[i].left < lines[i-1].right {
			closest = min(closest, pitch)
		}
	}
	var text strings.Builder
	var places []place
	for i, line := range lines {
		switch {
		case i == 0:
		case line.page != lines[i-1].page:
			text.WriteString("\f")
		case pitchOf(lines[i-1].place, line.place) > clearlyWider*closest:
			text.WriteString("\n")
			places = append(places, line.place)
		}
		text.WriteString(line.text + "\n")
		places = append(places, line.place)
	}
	return text.String(), append(places, places[len(places)-1])
}

// widestLeading is the largest pitch at which two lines can be of one paragraph or cell.
const widestLeading = 1.75

// pitchOf is how far one line stands below another, in line heights.
func pitchOf(upper, lower place) float64 {
	return (lower.y - upper.y) / max(upper.height, lower.height)
}
