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

// field is the name of a column: mostly that of an event's field.
type field string

func fields(names string) (all []field) {
	for name := range strings.FieldsSeq(names) {
		all = append(all, field(name))
	}
	return all
}

// lossFields are the columns of a risk array.
var lossFields = func() (all []field) {
	for n := range events.Scenarios {
		all = append(all, field(fmt.Sprint("risk_array_", n+1)))
	}
	return all
}()

type valueKind int

const (
	textValue valueKind = iota
	numberValue
	dateValue
	timeValue
)

var valueKinds = func() map[field]valueKind {
	kinds := map[field]valueKind{"time": timeValue, "date": timeValue}
	for _, name := range fields("settlement_date expiry maturity effective_date") {
		kinds[name] = dateValue
	}
	for _, name := range append(fields(`quantity price strike amount rate_pct volatility_pct delta face_value haircut_pct
		margin spread_discount_pct spread_charge buffer_pct price_range contract_size spread_range delivery_pct vol_range_pct
		short_option_minimum_pct rate factor minimum under_years up_to_years credit_pct ratio_1 ratio_2
		extreme_multiple extreme_cover_pct lookahead_days`), lossFields...) {
		kinds[name] = numberValue
	}
	return kinds
}()

// layout is one kind of sheet.
type layout struct {
	name string
	// eventType is that of the event whose list the rows fill. It is empty where each row is an event.
	eventType events.Type
	// shared are the fields of that event itself, and own those of a row.
	shared, own []field
	// needs are sets of columns, of which a sheet must have one.
	needs [][]field
	// standIns name a field by the columns that serve for it when it has none of its own.
	standIns map[field][]field
}

var (
	commonFields    = fields("type id time date note")
	productStandIns = map[field][]field{"product": fields("code isin name")}

	accountLayout = &layout{
		name:     "trades",
		own:      fields("account position_account market product side quantity price settlement_date expiry strike put_call trade_id amount asset"),
		needs:    [][]field{fields("account product quantity price"), fields("account amount"), fields("account trade_id")},
		standIns: map[field][]field{"product": productStandIns["product"], "asset": fields("currency")},
	}
	layouts = []*layout{accountLayout, {
		name: "prices", eventType: events.TypePricesUpdated, shared: fields("market rate_pct"),
		own:      append(fields("product expiry strike put_call price volatility_pct delta"), lossFields...),
		needs:    [][]field{fields("product price"), fields("product volatility_pct"), fields("product risk_array_1")},
		standIns: productStandIns,
	}, {
		name: "instruments", eventType: events.TypeInstrumentsListed, shared: fields("market"),
		own: fields("isin name class currency series face_value maturity"), needs: [][]field{fields("isin class")},
	}, {
		name: "valuations", eventType: events.TypeCollateralValued,
		own: fields("asset price haircut_pct"), needs: [][]field{fields("asset price haircut_pct")},
	}, {
		name: "parameters", eventType: events.TypeParametersChanged, shared: fields("market kind effective_date mode"),
		own: fields(`code isin category margin spread_discount_pct spread_charge buffer_pct clearing_code price_range contract_size
			currency spread_range delivery_pct vol_range_pct short_option_minimum_pct exercise series rate class factor minimum
			under_years up_to_years credit_pct product_1 ratio_1 product_2 ratio_2 extreme_multiple extreme_cover_pct lookahead_days`),
		needs: [][]field{
			fields("code margin"), fields("code price_range contract_size"), fields("series margin"), fields("currency rate"),
			fields("class currency factor minimum"), fields("credit_pct product_1 ratio_1 product_2 ratio_2"),
			fields("extreme_multiple"), fields("extreme_cover_pct"), fields("lookahead_days"),
		},
		standIns: map[field][]field{"code": fields("product name")},
	}}
)

func (l *layout) fields() []field { return slices.Concat(commonFields, l.shared, l.own) }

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
	for name, others := range map[field]string{
		"id": "azonosító", "time": "timestamp idő időpont", "date": "trade_date dátum kötésnap",
		"note": "notes comment comments remark remarks megjegyzés", "account": "account_id számla", "market": "piac",
		"product": "instrument ticker symbol termék értékpapír", "side": "b/s buy/sell direction irány vétel/eladás",
		"quantity": "qty mennyiség darab db", "price": "ár árfolyam", "settlement_date": "settlement elszámolási_nap teljesítés",
		"expiry": "expiry_date lejárat", "strike": "strike_price kötési_ár", "put_call": "call/put p/c", "amount": "összeg",
		"margin": "initial_margin",
	} {
		for other := range strings.FieldsSeq(others) {
			byHeading[headingKey(other)] = name
		}
	}
	return byHeading
}()

var headingUnits = strings.NewReplacer("%", "pct", "(huf)", "", "(ft)", "", "(huf/piece)", "")

// headingKey is the form in which headings are compared: without case, accents, spacing or punctuation.
func headingKey(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, headingUnits.Replace(events.Fold(heading)))
}

// header is a row read as the headings of a layout.
type header struct {
	row    sheet.Row
	layout *layout
	// columns has "" where a heading is empty, ignored or unknown.
	columns []field
	known   int
	// missing are the columns that the layout still needs.
	missing []field
}

func (h *header) has(name field) bool { return slices.Contains(h.columns, name) }

func (h *header) score() int {
	if len(h.missing) == 0 {
		return 2*h.known + 1
	}
	return 2 * h.known
}

func isIgnored(heading string, ignored []string) bool {
	return slices.ContainsFunc(ignored, func(name string) bool { return events.Fold(name) == events.Fold(heading) })
}

// readHeader reads a row as the headings of the layout that knows most of them.
func readHeader(row sheet.Row, ignored []string) *header {
	named := make([]field, len(row.Cells))
	for i, cell := range row.Cells {
		if cell.Text != "" && !isIgnored(cell.Text, ignored) {
			named[i] = fieldsByHeading[headingKey(cell.Text)]
		}
	}
	var best *header
	for _, l := range layouts {
		if h := l.bind(row, named); best == nil || h.score() > best.score() {
			best = h
		}
	}
	return best
}

func (l *layout) bind(row sheet.Row, named []field) *header {
	h := &header{row: row, layout: l, columns: slices.Clone(named)}
	for _, name := range slices.Sorted(maps.Keys(l.standIns)) {
		for _, standIn := range l.standIns[name] {
			// Beside trades, a currency is that of the price.
			if at := slices.Index(h.columns, standIn); at >= 0 && !h.has(name) && (name != "asset" || h.has("amount")) {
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
		if met := len(need) - len(missing); met > mostMet || len(missing) == 0 {
			h.missing, mostMet = missing, met
		}
		if len(missing) == 0 {
			break
		}
	}
	return h
}

// check refuses a header with a column that is unknown, repeated or missing.
func (h *header) check(ignored []string) error {
	for i, name := range h.columns {
		heading := h.row.Cells[i].Text
		if first := slices.Index(h.columns, name); name != "" && first < i {
			return fmt.Errorf("the columns %q and %q both give the %s; remove one, or rename it and pass --ignore-column",
				h.row.Cells[first].Text, heading, name)
		}
		if name == "" && heading != "" && !isIgnored(heading, ignored) {
			mend := fmt.Sprintf("the known ones are %v", h.layout.fields())
			if nearest, likely := events.Nearest(field(heading), h.layout.fields()); likely {
				mend = fmt.Sprintf("the nearest known one is %q", nearest)
			}
			return fmt.Errorf("unknown column %.64q in a sheet of %s; %s. Rename it, or pass --ignore-column %.64q", heading, h.layout.name, mend, heading)
		}
	}
	if len(h.missing) > 0 {
		return fmt.Errorf("a sheet of %s needs a column named %q; add it", h.layout.name, h.missing[0])
	}
	return nil
}
