package announcement

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/shopspring/decimal"
	"golang.org/x/text/unicode/norm"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/luhn"
)

// document is an announcement being read. Each reader blanks what it understood out of
// the text, wherever the lines break, so that what is left in the end can be reported.
type document struct {
	text       []byte
	lineStarts []int
	// places are those of the lines.
	places []place
	isPDF  bool
	// isExtracted marks a text of pdftotext, which ends with a page break. isRaw marks one made with -raw, which has no empty line.
	isExtracted, isRaw bool
	// refusal says why no row can be trusted.
	refusal error
	// running are the heads and feet that were blanked out.
	running  []line
	warnings []Warning

	effective located[events.Date]
	signed    events.Date
	tables    []table
	products  []*located[events.ProductRow]
	series    []*located[events.SeriesRow]
	rules     []*located[events.FaceValueRule]
	spreads   []located[spread]
	rates     map[events.Currency]decimal.Decimal
	// byName finds a product by its folded code, and by its ISIN.
	byName       map[string]*located[events.ProductRow]
	seriesByName map[string]*located[events.SeriesRow]
	// cashAt and futuresAt are the line of a row of each kind, or 0.
	cashAt, futuresAt int
}

type located[T any] struct {
	line  int
	value T
}

func values[T any](rows []*located[T]) (all []T) {
	for _, row := range rows {
		all = append(all, row.value)
	}
	return all
}

// columnGap is what surely parts two columns. It is rewritten as a tab.
var columnGap = regexp.MustCompile(`[ \t]*[\t|][ \t|]*| {3,}`)

// gluedISIN is what becomes of a name that overflows its cell.
var gluedISIN = regexp.MustCompile(`[^\s\d]{3}[A-Z]{2}[A-Z0-9]{9}\d\b`)

func partISIN(text string) string {
	const isinLength = 12
	name, code := text[:len(text)-isinLength], text[len(text)-isinLength:]
	if !luhn.Fits(events.ISIN(code)) {
		return text
	}
	return name + gap + code
}

// plainText leaves one form of each letter and space, and no bullets.
func plainText(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\n' || r == '\t' || r == '\f':
			return r
		case unicode.IsSpace(r), unicode.IsControl(r), unicode.Is(unicode.Co, r), strings.ContainsRune("•▪●◦·", r):
			return ' '
		case unicode.Is(unicode.Cf, r):
			return -1
		}
		return r
	}, norm.NFC.String(text))
}

func newDocument(text string, places []place) *document {
	text = gluedISIN.ReplaceAllStringFunc(text, partISIN)
	d := &document{
		text: []byte(columnGap.ReplaceAllString(text, "\t") + "\n"), lineStarts: []int{0}, places: places,
		byName: map[string]*located[events.ProductRow]{}, seriesByName: map[string]*located[events.SeriesRow]{},
	}
	for i, c := range d.text {
		if c == '\n' {
			d.lineStarts = append(d.lineStarts, i+1)
		}
	}
	return d
}

func (d *document) rowCount() int { return len(d.products) + len(d.series) + len(d.rules) }

func (d *document) warnf(line int, format string, args ...any) {
	d.warnings = append(d.warnings, Warning{Line: line, Message: fmt.Sprintf(format, args...)})
}

func (d *document) lineAt(offset int) int {
	line, _ := slices.BinarySearch(d.lineStarts, offset+1)
	return line
}

// bounds returns the offsets at which a line starts and ends.
func (d *document) bounds(line int) (start, end int) { return d.lineStarts[line-1], d.lineStarts[line] }

// blank overwrites a part of the text with spaces, and keeps its lines.
func (d *document) blank(start, end int) {
	for i := start; i < end; i++ {
		if d.text[i] != '\n' {
			d.text[i] = ' '
		}
	}
}

// phrase compiles a pattern that ignores case, and in which a space stands for any
// white space, a tilde for any or none, and a # for a number, which is captured.
func phrase(text string) pattern {
	return sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile("(?im)" + strings.NewReplacer(" ", `\s+`, "~", `\s*`, "#", `(\d{1,15}(?:[.,]\d{1,10})?)`).Replace(text))
	})
}

// pattern is compiled on first use, so that no other command waits for it.
type pattern func() *regexp.Regexp

// match holds the text of a pattern's groups, each on one line, and where they start.
type match struct {
	groups []string
	lines  []int
}

func (m match) number(group int) decimal.Decimal {
	return decimal.RequireFromString(strings.Replace(m.groups[group], ",", ".", 1))
}

// take finds a pattern and blanks it out.
func (d *document) take(p pattern) (matches []match) {
	for _, at := range p().FindAllSubmatchIndex(d.text, -1) {
		m := match{groups: make([]string, len(at)/2), lines: make([]int, len(at)/2)}
		for i := range m.groups {
			if start, end := at[2*i], at[2*i+1]; start >= 0 {
				text := bytes.TrimLeft(d.text[start:end], " \t\n\f")
				var words []string
				for part := range strings.Lines(string(text)) {
					words = joinWrapped(words, strings.Fields(part))
				}
				m.groups[i] = strings.Join(words, " ")
				m.lines[i] = d.lineAt(end - len(text))
			}
		}
		d.blank(at[0], at[1])
		matches = append(matches, m)
	}
	return matches
}

// unwrap puts each occurrence of a pattern on one line.
func (d *document) unwrap(p pattern) {
	d.text = p().ReplaceAllFunc(d.text, func(text []byte) []byte { return bytes.ReplaceAll(text, []byte("\n"), []byte(" ")) })
}

// product finds the row that a note or a spread names, and warns if there is none.
func (d *document) product(line int, name, figure string) *located[events.ProductRow] {
	row := d.lookUp(name)
	if row == nil {
		d.warnf(line, "%s has no row, so its %s is left out; add the product with an amendment", name, figure)
	}
	return row
}

func (d *document) lookUp(name string) *located[events.ProductRow] {
	if row := d.byName[events.Fold(name)]; row != nil {
		return row
	}
	return d.byName[events.Fold(name)+"."] // the full stop may have ended the sentence too
}

func (d *document) addProduct(line int, row events.ProductRow) {
	code := events.Fold(row.Code)
	added := &located[events.ProductRow]{line, row}
	earlier := d.byName[code]
	if earlier == nil && row.ISIN != "" {
		earlier = d.byName[string(row.ISIN)]
	}
	if earlier != nil {
		d.warnf(line, "%s has the name or ISIN of %s on line %d; of the two rows, the one with the higher margin is kept",
			row.Code, earlier.value.Code, earlier.line)
		other := d.byName[string(row.ISIN)]
		if !weight(row).GreaterThan(weight(earlier.value)) || other != nil && other != earlier {
			return
		}
		*earlier = *added
		added = earlier
	} else {
		d.products = append(d.products, added)
	}
	d.byName[code] = added
	if row.ISIN != "" {
		d.byName[string(row.ISIN)] = added
	}
}

// weight orders two rows of one product by their margin.
func weight(row events.ProductRow) decimal.Decimal {
	if row.Margin != nil {
		return *row.Margin
	}
	return row.PriceRange.Mul(*row.ContractSize)
}

func (d *document) addSeries(line int, name string, margin decimal.Decimal) {
	d.cashAt = line
	if earlier := d.seriesByName[events.Fold(name)]; earlier != nil {
		d.warnf(line, "the series %s is on line %d too; the higher margin is kept", name, earlier.line)
		earlier.value.Margin = decimal.Max(earlier.value.Margin, margin)
		return
	}
	added := &located[events.SeriesRow]{line, events.SeriesRow{Name: events.SeriesName(name), Margin: margin}}
	d.series = append(d.series, added)
	d.seriesByName[events.Fold(name)] = added
}
