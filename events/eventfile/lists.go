package eventfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/luhn"
)

// group is the rows of a sheet that make one market event.
type group struct {
	head values
	rows []listRow
	// kind is what the columns of parameters show, if anything.
	kind events.MarketKind
	// bytes is about the size of the event so far.
	bytes int
}

type listRow struct {
	line int
	// list names the event's field, and item is the row's JSON in it.
	list    string
	item    []byte
	problem error
}

// groupFields part the rows into events. An empty one is as in the row above.
var groupFields = [...]field{"id", "time", "market", "effective_date"}

var (
	totalNames        = strings.Fields("total totals grandtotal sum osszesen mindosszesen")
	cashFields        = fields("isin category series factor")
	derivativesFields = fields(`clearing_code price_range contract_size spread_range delivery_pct vol_range_pct
		short_option_minimum_pct exercise credit_pct extreme_multiple extreme_cover_pct lookahead_days`)
)

func (s *sheetFile) readLists(yield func(Record) bool) error {
	var groups []*group
	byKey := map[[len(groupFields)]string]*group{}
	key := [len(groupFields)]string{}
	for row, err := range s.body() {
		if err != nil {
			return err
		}
		v, problem := s.values(row)
		if slices.Contains(s.layout.shared, "market") {
			v["market"] = cmp.Or(v["market"], string(s.Market))
		}
		for i, name := range groupFields {
			key[i] = cmp.Or(v[name], key[i])
			v[name] = key[i]
		}
		g := byKey[key]
		if g == nil {
			g = &group{head: values{"type": string(s.layout.eventType)}}
			byKey[key], groups = g, append(groups, g)
		}
		if s.add(g, row.Line, v, problem); g.bytes > events.MaxEventBytes {
			return s.errorAt(row.Line, fmt.Errorf("the rows up to here make an event larger than the limit of %d MiB; split the sheet", events.MaxEventBytes>>20))
		}
	}
	for _, g := range groups {
		records, err := s.listEvent(g)
		if err != nil {
			return s.errorAt(g.rows[0].line, err)
		}
		for _, record := range records {
			if !yield(record) {
				return nil
			}
		}
	}
	return nil
}

func (s *sheetFile) add(g *group, line int, v values, problem error) {
	for _, name := range slices.Concat(fields("type id time"), s.layout.shared) {
		if g.head[name] == "" {
			g.head[name] = v[name]
		} else if v[name] != "" && !strings.EqualFold(v[name], g.head[name]) {
			problem = cmp.Or(problem, fmt.Errorf("%s is %.64q, but this row's event has %q; make them agree", name, v[name], g.head[name]))
		}
	}
	filled := func(name field) bool { return v[name] != "" }
	if slices.ContainsFunc(derivativesFields, filled) || filled("code") && filled("currency") {
		g.kind = events.Derivatives
	} else if slices.ContainsFunc(cashFields, filled) && g.kind == "" {
		g.kind = events.Cash
	}
	if isin := events.ISIN(strings.ToUpper(v["isin"])); len(isin) == len("HU0000061726") && !luhn.Fits(isin) {
		s.warn(line, fmt.Sprintf("the check digit of the ISIN %s is wrong; it is kept as written", isin))
	}
	if name := cmp.Or(v["code"], v["product"], v["series"], v["asset"]); v["isin"] == "" && slices.Contains(totalNames, headingKey(name)) {
		s.warn(line, fmt.Sprintf("%q is read as a name; if this row is a total, remove it", name))
	}
	row := listRow{line: line}
	row.list, row.item, row.problem = s.item(v)
	row.problem = cmp.Or(problem, row.problem)
	g.rows, g.bytes = append(g.rows, row), g.bytes+len(row.item)
}

// item returns a row's JSON, and the list that it belongs in.
func (s *sheetFile) item(v values) (list string, item []byte, problem error) {
	rest := maps.Clone(v)
	take := func(names ...field) []byte {
		members := rest.appendMembers(nil, names...)
		for _, name := range names {
			delete(rest, name)
		}
		return members
	}
	switch s.layout.eventType {
	case events.TypeInstrumentsListed:
		return "instruments", object(take(s.layout.own...)), nil
	case events.TypeCollateralValued:
		return "assets", object(take(s.layout.own...)), nil
	case events.TypePricesUpdated:
		var losses [][]byte
		for _, name := range lossFields {
			if len(take(name)) > 0 {
				losses = append(losses, appendString(nil, v[name]))
			}
		}
		if item = take(s.layout.own...); losses != nil {
			item = fmt.Appendf(item, `,"risk_array":[%s]`, bytes.Join(losses, []byte(",")))
		}
		return "prices", object(item), nil
	}
	leg := func(n field) []byte {
		take("product_"+n, "ratio_"+n)
		return object(values{"product": v["product_"+n], "ratio": v["ratio_"+n]}.appendMembers(nil, "product", "ratio"))
	}
	switch {
	case v["series"] != "":
		rest["name"], rest["series"] = v["series"], ""
		list, item = "series", object(take("name", "margin", "buffer_pct"))
	case v["rate"] != "":
		take("currency", "rate")
		list, item = "fx", appendString(append(appendString(nil, v["currency"]), ':'), v["rate"])
	case v["class"]+v["factor"] != "":
		list, item = "face_value_rules", object(take(fields("class currency factor minimum under_years up_to_years buffer_pct")...))
	case v["credit_pct"] != "":
		list, item = "product_spreads", object(fmt.Appendf(take("credit_pct"), `,"legs":[%s,%s]`, leg("1"), leg("2")))
	case v["extreme_multiple"]+v["extreme_cover_pct"]+v["lookahead_days"] != "":
		list, item = "scenarios", take("extreme_multiple", "extreme_cover_pct", "lookahead_days")[1:]
	default:
		return "products", object(take(s.layout.own...)), nil
	}
	for _, name := range s.layout.own {
		if rest[name] != "" {
			return list, item, fmt.Errorf("%s is %.64q, but a row of %s has none; give it a row of its own", name, v[name], list)
		}
	}
	return list, item, nil
}

// rowPath is how the decoder names a row of a list.
var rowPath = regexp.MustCompile(`(\w+)\[(\d+)\]\.`)

// listEvent returns a group's event or, since a market event is rejected whole, only its bad rows.
func (s *sheetFile) listEvent(g *group) (records []Record, err error) {
	if s.layout.eventType == events.TypeParametersChanged {
		if err := s.completeParameters(g); err != nil {
			return nil, err
		}
	}
	trial := maps.Clone(g.head) // with an ID, so that trials are not counted as equal rows
	trial["id"] = cmp.Or(trial["id"], fmt.Sprint("line-", g.rows[0].line))
	for i, row := range g.rows {
		record := s.event(row.line, trial, s.listBody(g.head, g.rows[i:i+1]), row.problem)
		if bad, isBad := record.Input.(*events.BadEvent); isBad {
			bad.Message, records = rowPath.ReplaceAllString(bad.Message, ""), append(records, record)
		}
	}
	if records != nil {
		return records, nil
	}
	record := s.event(g.rows[0].line, g.head, s.listBody(g.head, g.rows), nil)
	if bad, isBad := record.Input.(*events.BadEvent); isBad {
		if path := rowPath.FindStringSubmatch(bad.Message); path != nil {
			rows := slices.DeleteFunc(g.rows, func(row listRow) bool { return row.list != path[1] })
			if index, _ := strconv.Atoi(path[2]); index < len(rows) {
				record.Place.Line, bad.Message = rows[index].line, strings.Replace(bad.Message, path[0], "", 1)
			}
		}
	}
	return []Record{record}, nil
}

func (s *sheetFile) completeParameters(g *group) error {
	h := g.head
	if h["effective_date"] = cmp.Or(s.Effective.String(), h["effective_date"], s.Date.String()); h["effective_date"] == "" {
		return errors.New("the parameters have no effective date; add an effective_date column, or use 'margind params import --effective'")
	}
	h["time"], h["mode"] = cmp.Or(h["time"], h["effective_date"]), cmp.Or(string(s.Mode), h["mode"], string(events.Amend))
	if h["kind"] = cmp.Or(string(s.Kind), h["kind"], string(g.kind)); h["kind"] == "" {
		h["kind"] = string(events.Cash)
		s.warn(g.rows[0].line, "no column shows the kind of market, so it is taken to be cash; a kind column, or --kind, settles it")
	}
	return nil
}

func (s *sheetFile) listBody(head values, rows []listRow) []byte {
	body := head.appendMembers(nil, s.layout.shared...)
	items := map[string][][]byte{}
	for _, row := range rows {
		items[row.list] = append(items[row.list], row.item)
	}
	for _, list := range slices.Sorted(maps.Keys(items)) {
		format := `,"%s":[%s]`
		if list == "fx" || list == "scenarios" {
			format = `,"%s":{%s}`
		}
		body = fmt.Appendf(body, format, list, bytes.Join(items[list], []byte(",")))
	}
	return body
}
