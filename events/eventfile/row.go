package eventfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // a scratch image has no zones

	"github.com/go-faster/jx"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/locale"
	"github.com/margind/margind/events/internal/sheet"
)

// values are the cells of a row that are not empty, written as an event writes them.
// Their "time" is a date, if the row has no time of day, or else an instant in UTC.
type values map[field]string

var words = map[field]map[string]string{
	"side": {
		"buy": "buy", "b": "buy", "bought": "buy", "vetel": "buy", "v": "buy",
		"sell": "sell", "s": "sell", "sold": "sell", "eladas": "sell", "e": "sell",
	},
	"put_call": {"p": "put", "eladasi": "put", "c": "call", "veteli": "call"},
}

// values reads a row. With an error it still returns the cells that it could read.
func (s *sheetFile) values(row sheet.Row) (values, error) {
	v := make(values, len(row.Cells)+2)
	if row.Problem != "" {
		return v, errors.New(row.Problem)
	}
	var problem error
	var day events.Date
	var clock *locale.Clock
	for i, cell := range row.Cells {
		var err error
		switch {
		case cell.Text == "":
		case i >= len(s.columns) || s.row.Cells[i].Text == "":
			if slices.ContainsFunc(s.columns[:min(i, len(s.columns))], func(name field) bool { return name != "" }) {
				return v, fmt.Errorf("cell %d, %.64q, has no heading; add one or, if a value holds the delimiter, put that value in quotes", i+1, cell.Text)
			}
			s.warn(s.row.Line, fmt.Sprintf("column %d has no heading, and is passed over", i+1))
		case s.columns[i] == "":
		case cell.Kind == sheet.Broken:
			err = errors.New("mend the cell, and save the workbook from a spreadsheet program")
		case valueKinds[s.columns[i]] == timeValue:
			err = s.readTime(cell.Text, &day, &clock)
		default:
			v[s.columns[i]], err = s.value(s.columns[i], cell)
		}
		if err != nil && problem == nil {
			problem = cellError(s.columns[i], cell, err)
		}
	}
	switch {
	case clock != nil && cmp.Or(day, s.Date) == 0:
		problem = cmp.Or(problem, errors.New("the time has no day; add a date column, or pass --date"))
	case clock != nil:
		v["time"] = s.instant(row.Line, cmp.Or(day, s.Date), clock).UTC().Format(time.RFC3339Nano)
	case day != 0:
		v["time"] = day.String()
	}
	return v, problem
}

func (s *sheetFile) value(name field, cell sheet.Cell) (string, error) {
	text := cell.Text
	if inner, ok := strings.CutPrefix(text, `="`); ok && strings.HasSuffix(inner, `"`) { // keeps leading zeros from Excel
		text = strings.TrimSuffix(inner, `"`)
	} else if len(text) > 1 && text[0] == '\'' && strings.IndexByte("=+-@", text[1]) >= 0 { // keeps text from being a formula
		text = text[1:]
	}
	switch valueKinds[name] {
	case numberValue:
		return s.number(name, cell)
	case dateValue:
		text, _ = locale.CutClock(text)
		day, err := s.date(text)
		return day.String(), err
	}
	if meanings := words[name]; meanings != nil {
		if meanings[text] == "" && meanings[events.Fold(text)] == "" && name == "side" {
			return "", errors.New("write buy or sell, B or S, or vétel or eladás")
		}
		return cmp.Or(meanings[events.Fold(text)], text), nil
	}
	if strings.Contains(text, "E+") && shortened.MatchString(text) {
		return "", errShortened
	}
	return text, nil
}

// readTime reads a cell of the date or the time column, either of which may hold both.
func (s *sheetFile) readTime(text string, day *events.Date, clock **locale.Clock) error {
	text, found := locale.CutClock(text)
	if found != nil && (*clock == nil || found.SinceMidnight != 0) {
		*clock = found
	}
	if text == "" {
		return nil
	}
	date, err := s.date(text)
	if errors.Is(err, errNoDate) {
		return errors.New("write a real day or time, such as 2022-02-23 or 2022-02-23 10:00")
	}
	if err == nil && *day != 0 && *day != date {
		return fmt.Errorf("the row also gives the day %s; keep one", *day)
	}
	*day = date
	return err
}

var budapest = sync.OnceValue(func() *time.Location {
	zone, _ := time.LoadLocation("Europe/Budapest") // it is embedded
	return zone
})

func (s *sheetFile) instant(line int, day events.Date, clock *locale.Clock) time.Time {
	zone := clock.Zone
	if zone == nil {
		zone = budapest()
		s.warn(line, "times that name no zone are read as Budapest time")
	}
	year, month, date := day.Time().Date()
	return time.Date(year, month, date, 0, 0, int(clock.SinceMidnight/time.Second), int(clock.SinceMidnight%time.Second), zone)
}

// eventTime turns the "time" of a row's values into an event's. Calls fall due from
// it, so a row of today that has no time of day takes the present one.
func (s *sheetFile) eventTime(when string) string {
	switch {
	case when == "" || when == s.Now.In(budapest()).Format(time.DateOnly):
		return s.Now.UTC().Format(time.RFC3339Nano)
	case len(when) == len(time.DateOnly):
		return when + "T00:00:00Z"
	}
	return when
}

// appendMembers writes those of the named values that are not empty, each after a comma.
func (v values) appendMembers(data []byte, names ...field) []byte {
	for _, name := range names {
		if v[name] != "" {
			data = appendString(append(append(append(data, `,"`...), name...), `":`...), v[name])
		}
	}
	return data
}

func appendString(data []byte, text string) []byte {
	w := jx.Writer{Buf: data}
	w.Str(text)
	return w.Buf
}

// event makes a record of the header in v and the members in body. A problem makes it a bad one.
func (s *sheetFile) event(line int, v values, body []byte, problem error) Record {
	record := Record{Place: Place{s.name, line}, IDMade: v["id"] == ""}
	when := cmp.Or(v["time"], s.Date.String())
	head := values{"type": v["type"], "id": cmp.Or(v["id"], fmt.Sprint("line-", line)), "time": s.eventTime(when)}
	if v["note"] != "" {
		body = append(appendString(append(body, `,"meta":{"note":`...), v["note"]), '}')
	}
	write := func() []byte {
		return object(append(head.appendMembers(make([]byte, 0, len(body)+128), "type", "id", "time"), body...))
	}
	record.data = write()
	in, err := events.Decode(record.data)
	bad, isBad := errors.AsType[*events.BadEvent](err)
	switch {
	case isBad:
		record.Input = bad
	case problem != nil:
		bad = &events.BadEvent{Header: *in.Head(), Claimed: in.Type(), Account: events.AccountOf(in), Reason: events.Invalid}
		record.Input = bad
	case record.IDMade:
		in.Head().ID = s.makeID(in, when)
		head["id"] = string(in.Head().ID)
		record.Input, record.data = in, write()
	default:
		record.Input = in
	}
	if problem != nil {
		bad.Message = problem.Error()
	}
	return record
}

// object encloses members that each start with a comma.
func object(members []byte) []byte {
	if len(members) == 0 {
		return []byte("{}")
	}
	members[0] = '{'
	return append(members, '}')
}

var accountFields = map[events.Type][]field{
	events.TypeTradeExecuted:   fields("account position_account market product side quantity price settlement_date expiry strike put_call"),
	events.TypeTradeCancelled:  fields("account trade_id"),
	events.TypeCollateralMoved: fields("account amount asset"),
}

func (s *sheetFile) accountEvent(row sheet.Row) Record {
	v, problem := s.values(row)
	v["account"] = cmp.Or(v["account"], string(s.Account))
	kind := events.Type(strings.ToLower(v["type"]))
	switch trade := v["product"]+v["quantity"]+v["price"] != ""; {
	case kind != "":
	case !trade && v["trade_id"] != "":
		kind = events.TypeTradeCancelled
	case !trade && (v["amount"] != "" || s.has("amount") && !s.has("product")):
		kind = events.TypeCollateralMoved
	default:
		kind = events.TypeTradeExecuted
	}
	own, known := accountFields[kind]
	if !known {
		problem = fmt.Errorf("type is %.64q; in a sheet of accounts use %s, %s or %s",
			v["type"], events.TypeTradeExecuted, events.TypeTradeCancelled, events.TypeCollateralMoved)
	}
	if v["type"] = string(kind); kind == events.TypeTradeExecuted {
		v["market"] = cmp.Or(v["market"], string(s.Market))
		problem = cmp.Or(problem, s.settleSide(v))
	}
	for _, name := range accountLayout.own {
		if v[name] != "" && name != "market" && !slices.Contains(own, name) {
			problem = cmp.Or(problem, fmt.Errorf("%s is %.64q, but a %s event has none; empty the cell, or pass --ignore-column", name, v[name], kind))
		}
	}
	if folded := strings.ToLower(v["account"]); s.accounts[folded] == "" {
		s.accounts[strings.Clone(folded)] = strings.Clone(v["account"])
	} else if first := s.accounts[folded]; first != v["account"] {
		s.warn(row.Line, fmt.Sprintf("%q and %q are two accounts, since case counts", first, v["account"]))
	}
	return s.event(row.Line, v, v.appendMembers(nil, own...), problem)
}

// settleSide takes the side from the sign of the quantity, unless a side is given.
func (s *sheetFile) settleSide(v values) error {
	quantity, negative := strings.CutPrefix(v["quantity"], "-")
	switch {
	case negative && v["side"] == string(events.Buy):
		return fmt.Errorf("quantity is %s, but the side is buy; a negative quantity is a sale, so mend one of them", v["quantity"])
	case negative:
		v["side"], v["quantity"] = string(events.Sell), quantity
	case !s.has("side"):
		v["side"] = string(events.Buy)
	}
	return nil
}
