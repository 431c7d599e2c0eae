package eventfile

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/sheet"
)

// extras are what a platform's export holds beside its trades.
type extras struct {
	// further holds the indexes of the columns that are passed over.
	further []int
	// totals holds the lines of the rows that are passed over, in order.
	totals []int
	// lastBare is the line of the latest row, if that has only figures, and else 0.
	lastBare int
	// sawCollateral is set once a row has had an amount and no product.
	sawCollateral bool
	// telling holds what the cells of each further column have said so far.
	telling map[int]meaning
}

// stems match the key of a heading that was probably meant for a field, though it is spelt quite differently.
var stems = map[field]*regexp.Regexp{
	"settlement_date":  regexp.MustCompile(`^(set|stl).*(date|dt|days?)$|^val(ue)?(date|dt)$|^erteknap$`),
	"expiry":           regexp.MustCompile(`^exp(ir|date|dt)`),
	"strike":           regexp.MustCompile(`^strike`),
	"position_account": regexp.MustCompile(`^pos.*acc`),
}

// resembled returns the field of the sheet's layout that an unknown heading is close to, if there is one.
func (s *sheetFile) resembled(index int) (nearest field, likely bool) {
	key := headingKey(s.row.Cells[index].Text)
	for _, name := range slices.Sorted(maps.Keys(stems)) {
		if !s.has(name) && stems[name].MatchString(key) {
			return name, true
		}
	}
	if s.named[index] != "" { // rightly spelt, but a field of another kind of sheet
		return "", false
	}
	known := s.layout.fields()
	for _, knownKey := range slices.Sorted(maps.Keys(fieldsByHeading)) {
		name := fieldsByHeading[knownKey]
		if slices.Contains(known, name) && isSlipFor(key, knownKey) {
			return name, true
		}
	}
	return "", false
}

// isSlipFor reports whether key could be a mistyped known: by one edit or swap or, in a long word, by two edits.
func isSlipFor(key, known string) bool {
	const shortest, long = 4, 10
	if len(known) < shortest || len(key) > 2*len(known) {
		return false
	}
	edits := levenshtein.ComputeDistance(key, known)
	return edits <= 1 || edits == 2 && (len(known) >= long || sortedLetters(key) == sortedLetters(known))
}

func sortedLetters(word string) string { return string(slices.Sorted(slices.Values([]rune(word)))) }

// meaning is the field that every filled cell of a further column could be a value of.
type meaning struct {
	name field
	// isMixed is set once a cell has said something else.
	isMixed bool
}

var undoneStatuses = strings.Fields("cancelled canceled busted rejected void voided storno sztorno torolve")

// noteExtras looks at a row in the first reading of a sheet of trades, and reports whether it is one of totals.
func (s *sheetFile) noteExtras(row sheet.Row) (isTotal bool) {
	s.lastBare = 0
	if s.isLabelledTotal(row) {
		s.totals = append(s.totals, row.Line)
		return true
	}
	if s.hasOnlyFigures(row) {
		s.lastBare = row.Line
		return true
	}
	if s.cell(row, "amount") != "" && s.cell(row, "product") == "" {
		s.sawCollateral = true
	}
	for _, i := range s.further {
		if i < len(row.Cells) && row.Cells[i].Text != "" {
			s.noteFurtherCell(row.Line, i, row.Cells[i].Text)
		}
	}
	return false
}

func (s *sheetFile) noteFurtherCell(line, index int, text string) {
	if slices.ContainsFunc(undoneStatuses, func(status string) bool { return strings.EqualFold(status, text) }) {
		s.warn(line, fmt.Sprintf("%.64q is %q, but that column is passed over, so such rows count; remove them if they should not",
			s.row.Cells[index].Text, text))
	}
	earlier := s.telling[index]
	if earlier.isMixed {
		return
	}
	var name field
	switch word := events.Fold(text); {
	case words["side"][word] != "":
		name = "side"
	case words["put_call"][word] != "" || word == "put" || word == "call":
		name = "put_call"
	}
	s.telling[index] = meaning{name: name, isMixed: name == "" || earlier.name != "" && earlier.name != name}
}

// settleExtras ends the first reading. It refuses a further column that holds what the sheet otherwise lacks.
func (s *sheetFile) settleExtras() error {
	for _, i := range s.further {
		if told := s.telling[i]; told.name != "" && !told.isMixed && !s.has(told.name) {
			return fmt.Errorf("%w: the unknown column %.64q seems to give the %s. Rename it, or pass --ignore-column %.64[2]q",
				ErrColumns, s.row.Cells[i].Text, told.name)
		}
	}
	if s.lastBare != 0 {
		s.totals = append(s.totals, s.lastBare)
	}
	if !s.sawCollateral {
		s.dropCollateralColumns()
	}
	s.warnOfExtras()
	return nil
}

// dropCollateralColumns passes over an amount that is only ever a trade's worth, and its currency.
func (s *sheetFile) dropCollateralColumns() {
	for i, name := range s.columns {
		if (name == "amount" || name == "asset") && s.filled[i] {
			s.columns[i] = ""
			s.further = append(s.further, i)
		}
	}
	slices.Sort(s.further)
}

func (s *sheetFile) warnOfExtras() {
	const mostNamed = 30
	var headings, parts []string
	for _, i := range s.further {
		headings = append(headings, fmt.Sprintf("%.64q", s.row.Cells[i].Text))
	}
	if len(headings) > mostNamed {
		headings = append(headings[:mostNamed], fmt.Sprintf("and %d more", len(headings)-mostNamed))
	}
	line := s.row.Line
	switch len(headings) {
	case 0:
		if len(s.totals) > 0 {
			line = s.totals[0]
		}
	case 1:
		parts = append(parts, "the column "+headings[0])
	default:
		parts = append(parts, "the columns "+strings.Join(headings, ", "))
	}
	if len(s.totals) == 1 {
		parts = append(parts, fmt.Sprintf("the totals on line %d", s.totals[0]))
	} else if len(s.totals) > 1 {
		parts = append(parts, fmt.Sprintf("%d rows of totals, the first on line %d", len(s.totals), s.totals[0]))
	}
	if len(parts) > 0 {
		s.warn(line, "passed over "+strings.Join(parts, ", and "))
	}
}

func (s *sheetFile) isTotal(line int) bool {
	_, found := slices.BinarySearch(s.totals, line)
	return found
}

// cell returns the text of a row's cell for a field, or "" if there is none.
func (h *header) cell(row sheet.Row, name field) string {
	if at := slices.Index(h.columns, name); at >= 0 && at < len(row.Cells) {
		return row.Cells[at].Text
	}
	return ""
}

var totalNames = strings.Fields("total totals subtotal grandtotal sum summe gesamt osszesen mindosszesen osszes vegosszeg reszosszeg")

func saysTotal(text string) bool {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return !unicode.IsLetter(r) }) {
		if slices.Contains(totalNames, events.Fold(word)) {
			return true
		}
	}
	return false
}

// saysSubtotal reports whether a cell holds only a word for a total that is nobody's name.
func saysSubtotal(cell sheet.Cell) bool {
	text := strings.TrimSuffix(cell.Text, ":")
	return strings.EqualFold(text, "subtotal") || strings.EqualFold(text, "sub-total")
}

// isLabelledTotal reports whether a row calls itself a total and is no event. An account or a product may well be named TOTAL.
func (s *sheetFile) isLabelledTotal(row sheet.Row) bool {
	for _, name := range [...]field{"id", "type", "trade_id", "until"} {
		if text := s.cell(row, name); text != "" && !saysTotal(text) {
			return false
		}
	}
	account := s.cell(row, "account")
	product := s.cell(row, "product")
	if side := s.cell(row, "side"); side != "" && !saysTotal(side) {
		return product == "" && s.isLabelled(row) // that of all buys, or of all sells
	}
	lacksAccount := account == "" && s.has("account")
	lacksPrice := s.cell(row, "price") == "" && s.has("price")
	switch {
	case s.cell(row, "quantity") != "" && slices.ContainsFunc(row.Cells, saysSubtotal):
		return true
	case account != "" && product != "" && !lacksPrice && !s.has("side"):
		return false
	case saysTotal(account):
		return s.cell(row, "side") == "" || product == ""
	case saysTotal(product):
		return lacksAccount || lacksPrice
	}
	return product == "" && (account == "" || s.cell(row, "amount") == "") && s.isLabelled(row)
}

// isLabelled reports whether a cell calls its row a total, other than the note of a move of collateral.
func (s *sheetFile) isLabelled(row sheet.Row) bool {
	couldBeCollateral := !s.has("account") && s.cell(row, "amount") != "" && s.cell(row, "quantity") == ""
	return !couldBeCollateral && slices.ContainsFunc(row.Cells, func(cell sheet.Cell) bool { return saysTotal(cell.Text) })
}

// hasOnlyFigures reports whether a row has a quantity, but no price and nothing that names a trade.
// At the end of a sheet, that is a row of totals with no label.
func (s *sheetFile) hasOnlyFigures(row sheet.Row) bool {
	hasQuantity := s.cell(row, "quantity") != ""
	for i, name := range s.columns[:min(len(s.columns), len(row.Cells))] {
		isLabel := i == 0 && name == "id" && hasQuantity // such as "12 trades"
		if name != "" && name != "quantity" && name != "amount" && !isLabel && row.Cells[i].Text != "" {
			return false
		}
	}
	return row.Problem == "" && (hasQuantity || s.has("account"))
}
