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
	// list names the event's field, and item is the row's JSON in it. Both are empty for a row that only sets shared fields.
	list    field
	item    []byte
	problem error
}

// groupFields part the rows into events. An empty one is as in the row above.
var groupFields = [...]field{"id", "time", "market", "effective_date"}

var (
	cashFields        = fields("isin category series factor settlement_days")
	derivativesFields = fields(`clearing_code price_range contract_size spread_range delivery_pct vol_range_pct
		short_option_minimum_pct exercise credit_pct extreme_multiple extreme_cover_pct lookahead_days`)
)

func (s *sheetFile) readLists(yield func(Record) bool) error {
	if s.layout.eventType == events.TypeAddonsChanged && !s.has("initial_pct") && !s.has("type") {
		s.warn(s.row.Line, "the rows are read as add-ons, since they have a name; for collateral, pass --ignore-column name")
	}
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
			byKey[key] = g
			groups = append(groups, g)
		}
		s.add(g, row.Line, v, problem)
		if g.bytes > events.MaxEventBytes {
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
	g.rows = append(g.rows, row)
	g.bytes += len(row.item)
}

// item returns a row's JSON, and the list that it belongs in.
func (s *sheetFile) item(v values) (list field, item []byte, problem error) {
	rest := maps.Clone(v)
	if s.layout.eventType == events.TypeParametersChanged {
		return s.parameterItem(rest)
	}
	var losses [][]byte
	for _, name := range lossFields {
		if rest[name] != "" {
			losses = append(losses, appendString(nil, rest[name]))
			delete(rest, name)
		}
	}
	members := rest.take(s.layout.own...)
	if losses != nil {
		members = fmt.Appendf(members, `,"risk_array":[%s]`, bytes.Join(losses, []byte(",")))
	}
	return s.layout.list, object(members), nil
}

// take removes the named values, and returns them as members of an object.
func (v values) take(names ...field) []byte {
	members := v.appendMembers(nil, names...)
	for _, name := range names {
		delete(v, name)
	}
	return members
}

func (v values) hasAny(names []field) bool {
	return slices.ContainsFunc(names, func(name field) bool { return v[name] != "" })
}

// takeLeg removes the columns of a spread's first or second leg, and returns its JSON.
func (v values) takeLeg(n field) []byte {
	leg := values{"product": v["product_"+n], "ratio": v["ratio_"+n]}
	v.take("product_"+n, "ratio_"+n)
	return object(leg.take("product", "ratio"))
}

// parameterItem tells a row's list by the cells that it fills. It uses up v.
func (s *sheetFile) parameterItem(v values) (list field, item []byte, problem error) {
	switch {
	case v["series"] != "":
		list = "series"
		v["name"] = v["series"]
		delete(v, "series")
		item = object(v.take(parameterLists[list].names()...))
	case v["rate"] != "":
		list = "fx"
		item = fmt.Appendf(nil, "%s:%s", appendString(nil, v["currency"]), appendString(nil, v["rate"]))
		v.take("currency", "rate")
	case v["class"]+v["factor"] != "":
		list = "face_value_rules"
		item = object(v.take(parameterLists[list].names()...))
	case v["credit_pct"] != "":
		list = "product_spreads"
		members := v.take(parameterLists[list].names()...)
		item = object(fmt.Appendf(members, `,"legs":[%s,%s]`, v.takeLeg("1"), v.takeLeg("2")))
	case v.hasAny(parameterLists["scenarios"].names()):
		list = "scenarios"
		item = bytes.TrimPrefix(v.take(parameterLists[list].names()...), []byte(","))
	case v["settlement_days"] != "" && !v.hasAny(s.layout.own):
		return "", nil, nil
	default:
		return s.layout.list, object(v.take(s.layout.own...)), nil
	}
	for _, name := range s.layout.own {
		if v[name] != "" {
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
			bad.Message = rowPath.ReplaceAllString(bad.Message, "")
			records = append(records, record)
		}
	}
	if records != nil {
		return records, nil
	}
	record := s.event(g.rows[0].line, g.head, s.listBody(g.head, g.rows), nil)
	if bad, isBad := record.Input.(*events.BadEvent); isBad {
		if path := rowPath.FindStringSubmatch(bad.Message); path != nil {
			rows := slices.DeleteFunc(g.rows, func(row listRow) bool { return row.list != field(path[1]) })
			if index, _ := strconv.Atoi(path[2]); index < len(rows) {
				record.Place.Line = rows[index].line
				bad.Message = strings.Replace(bad.Message, path[0], "", 1)
			}
		}
	}
	return []Record{record}, nil
}

func (s *sheetFile) completeParameters(g *group) error {
	h := g.head
	h["effective_date"] = cmp.Or(s.Effective.String(), h["effective_date"], s.Date.String())
	if h["effective_date"] == "" {
		return errors.New("the parameters have no effective date; add an effective_date column, or use 'margind params import --effective'")
	}
	h["time"] = cmp.Or(h["time"], h["effective_date"])
	h["mode"] = cmp.Or(string(s.Mode), h["mode"], string(events.Amend))
	h["kind"] = cmp.Or(string(s.Kind), h["kind"], string(g.kind))
	if h["kind"] == "" {
		h["kind"] = string(events.Cash)
		s.warn(g.rows[0].line, "no column shows the kind of market, so it is taken to be cash; a kind column, or --kind, settles it")
	}
	return nil
}

func (s *sheetFile) listBody(head values, rows []listRow) []byte {
	body := head.appendMembers(nil, s.layout.shared...)
	items := map[field][][]byte{}
	for _, row := range rows {
		if row.list != "" {
			items[row.list] = append(items[row.list], row.item)
		}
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
