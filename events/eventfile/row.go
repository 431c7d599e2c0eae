package eventfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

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
		"buy": "buy", "b": "buy", "bought": "buy", "vetel": "buy", "v": "buy", "long": "buy",
		"sell": "sell", "s": "sell", "sold": "sell", "eladas": "sell", "e": "sell", "short": "sell",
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
	case timeOfDayValue:
		return readTimeOfDay(text), nil
	case factorValue:
		return s.factor(name, cell, text)
	case flagValue:
		return readFlag(text)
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

func (s *sheetFile) instant(line int, day events.Date, clock *locale.Clock) time.Time {
	zone := clock.Zone
	if zone == nil {
		zone = s.zone
		s.warn(line, "times that name no zone are read as "+zone.String()+" time")
	}
	year, month, date := day.Time().Date()
	return time.Date(year, month, date, 0, 0, int(clock.SinceMidnight/time.Second), int(clock.SinceMidnight%time.Second), zone)
}

// eventTime turns the "time" of a row's values into an event's. Calls fall due from
// it, so a row of today that has no time of day takes the present one.
func (s *sheetFile) eventTime(when string) string {
	if when == "" || when == s.Now.In(s.zone).Format(time.DateOnly) {
		return s.Now.UTC().Format(time.RFC3339Nano)
	}
	day, err := events.ParseDate(when)
	if err != nil {
		return when
	}
	moment := day.Time()
	isPriced := s.layout.eventType == events.TypePricesUpdated || s.layout.eventType == events.TypeCollateralValued
	if isPriced && s.Edition != events.Edition1 {
		moment = s.startOf(day + 1).Add(-time.Second) // a closing price must not be older than that day's ticks
	} else if start := s.startOf(day); start.After(moment) {
		moment = start // west of Greenwich, midnight UTC is still the day before
	}
	return moment.UTC().Format(time.RFC3339)
}

// startOf returns the first moment of a day in the house's zone.
func (s *sheetFile) startOf(day events.Date) time.Time {
	year, month, date := day.Time().Date()
	start := time.Date(year, month, date, 0, 0, 0, 0, s.zone)
	if start.Day() != date { // summer time began at midnight
		_, start = start.ZoneBounds()
	}
	return start
}

// appendMembers writes those of the named values that are not empty, each after a comma.
func (v values) appendMembers(data []byte, names ...field) []byte {
	for _, name := range names {
		value := v[name]
		if value == "" {
			continue
		}
		data = append(data, `,"`...)
		data = append(data, name...)
		data = append(data, `":`...)
		if value == "true" && valueKinds[name] == flagValue {
			data = append(data, value...)
		} else {
			data = appendString(data, value)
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
	record := Record{Place: Place{s.name, line}, IDMade: v["id"] == "" && !s.Balances}
	when := cmp.Or(v["time"], s.Date.String())
	head := values{"type": v["type"], "id": cmp.Or(v["id"], fmt.Sprint("line-", line)), "time": s.eventTime(when)}
	if v["note"] != "" {
		body = fmt.Appendf(body, `,"meta":%s`, object(v.appendMembers(nil, "note")))
	}
	write := func() []byte {
		const headBytes = 128
		members := head.appendMembers(make([]byte, 0, headBytes+len(body)), "type", "id", "time")
		return object(append(members, body...))
	}
	record.data = write()
	record.Input = s.decode(record.data, problem)
	if record.IDMade && !isBad(record.Input) {
		id := s.makeID(record.Input, when)
		record.Input.Head().ID = id
		head["id"] = string(id)
		record.data = write()
		if s.Edition == events.Edition1 && isBad(events.InEdition(s.Edition, record.Input)) { // the rejection must quote the made ID
			record.Input = s.decode(record.data, nil)
		}
	}
	return record
}

// decode reads the JSON made of a sheet's rows. A problem with their cells outranks what the decoder finds.
func (s *sheetFile) decode(data []byte, problem error) events.Input {
	in, err := events.Decode(data)
	bad, isBad := errors.AsType[*events.BadEvent](err)
	if !isBad {
		if problem == nil && s.Currency != "" {
			problem = events.CheckCurrency(s.Currency, in)
		}
		if problem == nil {
			return in
		}
		bad = &events.BadEvent{Header: *in.Head(), Claimed: in.Type(), Account: events.AccountOf(in), Reason: events.Invalid}
	}
	if problem != nil {
		bad.Message = problem.Error()
	}
	return bad
}

// object encloses members that each start with a comma.
func object(members []byte) []byte {
	if len(members) == 0 {
		return []byte("{}")
	}
	members[0] = '{'
	return append(members, '}')
}

// rowEvent makes a market event of one row.
func (s *sheetFile) rowEvent(row sheet.Row) Record {
	v, problem := s.values(row)
	if v["type"] != "" && !strings.EqualFold(v["type"], string(s.layout.eventType)) {
		problem = fmt.Errorf("type is %.64q, but the columns are those of %s; make them agree", v["type"], s.layout.eventType)
	}
	v["type"] = string(s.layout.eventType)
	body := v.appendMembers(nil, s.layout.own...)
	if slices.Contains(s.layout.own, "note") {
		delete(v, "note") // it is not meta as well
	}
	return s.event(row.Line, v, body, problem)
}
