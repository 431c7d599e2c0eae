package eventfile

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/sheet"
)

// otherNames are the further headings that name a field.
var otherNames = map[field]string{
	"id": "azonosító", "time": "timestamp idő időpont", "date": "trade_date dátum kötésnap",
	"note": "notes comment comments remark remarks megjegyzés", "account": "account_id számla", "market": "piac",
	"product": "instrument ticker symbol termék értékpapír", "side": "b/s buy/sell direction irány vétel/eladás",
	"quantity": "qty mennyiség darab db", "price": "ár árfolyam", "settlement_date": "settlement elszámolási_nap teljesítés",
	"expiry": "expiry_date lejárat", "strike": "strike_price kötési_ár", "put_call": "call/put p/c", "amount": "összeg",
	"margin": "initial_margin", positionColumn: "position net_position net_quantity pozíció", withdrawalColumn: "withdrawal",
}

// fieldsByHeading finds a field by the key of its name, or of another name for it.
var fieldsByHeading = func() map[string]field {
	byHeading := map[string]field{}
	for _, l := range layouts {
		for _, name := range l.fields() {
			byHeading[headingKey(strings.TrimSuffix(string(name), "_pct"))] = name
		}
	}
	for _, l := range layouts {
		for _, name := range l.fields() {
			byHeading[headingKey(string(name))] = name
		}
	}
	for name, others := range otherNames {
		for other := range strings.FieldsSeq(others) {
			byHeading[headingKey(other)] = name
		}
	}
	return byHeading
}()

// headingKey is the form in which headings are compared: without case, accents, spacing or punctuation.
func headingKey(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, strings.ReplaceAll(events.Fold(heading), "%", "pct"))
}

// header is a row read as the headings of a layout.
type header struct {
	row    sheet.Row
	layout *layout
	// named holds the field that each heading names, in whichever layout.
	named []field
	// columns has "" where a heading is empty, ignored or unknown.
	columns []field
	known   int
	// missing are the columns that the layout still needs.
	missing []field
}

func (h *header) has(name field) bool { return slices.Contains(h.columns, name) }

// standsIn reports whether a column of that name serves for another field.
func (h *header) standsIn(name field) bool {
	at := slices.Index(h.named, name)
	return at >= 0 && h.columns[at] != "" && h.columns[at] != name
}

// holdsTrades reports whether the sheet has the columns of trades or positions, which no other kind of sheet has.
func (h *header) holdsTrades() bool { return h.has("product") && h.has("quantity") }

// isMeantForTrades reports whether the sheet holds trades, or would if one heading were mended.
func (h *header) isMeantForTrades() bool {
	return h.holdsTrades() || h.has("side") && len(h.missing) > 0 && (h.has("product") || h.has("quantity"))
}

// score ranks the readings of a header. Trades come first, since an export's further columns may look like any other sheet's.
func (h *header) score() int {
	switch {
	case len(h.missing) > 0:
		return 2 * h.known
	case h.holdsTrades():
		return 2*len(h.columns) + 1
	}
	return 2*h.known + 1
}

func (s *sheetFile) isIgnored(heading string) bool {
	return slices.ContainsFunc(s.IgnoredColumns, func(name string) bool { return events.Fold(name) == events.Fold(heading) })
}

// readHeader reads a row as the headings of the layout that knows most of them.
func (s *sheetFile) readHeader(row sheet.Row) *header {
	named := make([]field, len(row.Cells))
	for i, cell := range row.Cells {
		if cell.Text != "" && !s.isIgnored(cell.Text) {
			named[i] = fieldsByHeading[headingKey(s.units.cutFromHeading(cell.Text))]
		}
	}
	if s.Balances {
		return s.bind(accountLayout, row, named)
	}
	var best *header
	for _, l := range layouts {
		h := s.bind(l, row, named)
		if best == nil || h.score() > best.score() {
			best = h
		}
	}
	return best
}

func (s *sheetFile) bind(l *layout, row sheet.Row, named []field) *header {
	h := &header{row: row, layout: l, named: named, columns: slices.Clone(named)}
	for _, name := range slices.Sorted(maps.Keys(l.standIns)) {
		for _, standIn := range l.standIns[name] {
			at := slices.Index(h.columns, standIn)
			if at >= 0 && !h.has(name) && h.admits(name, standIn) {
				h.columns[at] = name
			}
		}
	}
	if at := slices.Index(h.columns, "trade_id"); at >= 0 && h.has("product") && !h.has("id") && !h.has("type") {
		h.columns[at] = "id"
	}
	known := l.fields()
	for i, name := range h.columns {
		if slices.Contains(known, name) {
			h.known++
		} else {
			h.columns[i] = ""
		}
	}
	mostMet := -1
	for _, need := range l.needs {
		missing := slices.DeleteFunc(slices.Clone(need), h.has)
		met := len(need) - len(missing)
		missing = slices.DeleteFunc(missing, func(name field) bool { return l == accountLayout && s.supplies(name) })
		if met > mostMet || len(missing) == 0 {
			h.missing = missing
			mostMet = met
		}
		if len(missing) == 0 {
			break
		}
	}
	return h
}

// admits reports whether the other columns let one stand in for a field.
func (h *header) admits(name, standIn field) bool {
	switch {
	case name == "asset": // beside trades, a currency is that of the price
		return h.has("amount")
	case standIn == "name" && h.has("amount"): // beside an amount alone, a name is an add-on's
		return h.has("quantity") || h.has(positionColumn)
	}
	return true
}

// supplies reports whether the options let a sheet of account events do without a column.
func (o *Options) supplies(name field) bool {
	return name == "account" && o.Account != "" || name == "price" && o.Balances ||
		o.Portfolio && (name == "account" || name == "price")
}

// checkHeader refuses a header with a column that is unknown, repeated or missing.
// Beside trades, an unknown one that resembles no known one is noted as a further column.
func (s *sheetFile) checkHeader() error {
	for i, name := range s.columns {
		heading := s.row.Cells[i].Text
		if first := slices.Index(s.columns, name); name != "" && first < i {
			return fmt.Errorf("the columns %q and %q both give the %s; remove one, or rename it and pass --ignore-column",
				s.row.Cells[first].Text, heading, name)
		}
		if name != "" || heading == "" || s.isIgnored(heading) {
			continue
		}
		nearest, likely := events.Nearest(field(heading), s.layout.fields())
		if s.isMeantForTrades() {
			nearest, likely = s.resembled(i)
		}
		if s.isMeantForTrades() && !likely {
			s.further = append(s.further, i)
			continue
		}
		mend := fmt.Sprintf("the known ones are %v", s.layout.fields())
		if likely {
			mend = fmt.Sprintf("the nearest known one is %q", nearest)
		}
		return fmt.Errorf("unknown column %.64q in a sheet of %s; %s. Rename it, or pass --ignore-column %.64q", heading, s.layout.name, mend, heading)
	}
	if len(s.missing) > 0 {
		return fmt.Errorf("a sheet of %s needs a column named %q; add it", s.layout.name, s.missing[0])
	}
	return nil
}
