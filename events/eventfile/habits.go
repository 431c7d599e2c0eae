package eventfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/internal/locale"
	"github.com/margind/margind/events/internal/sheet"
)

// habits are what a sheet's plain numbers and dates show about its ambiguous ones.
type habits struct {
	sawPoint, sawComma bool
	// ruledOut holds the orders in which some date of the sheet is impossible.
	ruledOut map[DateOrder]bool
}

// ambiguity is a value with two readings, between which nothing decides.
type ambiguity struct{ error }

// survey learns the sheet's habits, and refuses it if they leave a value ambiguous.
func (s *sheetFile) survey() error {
	type doubt struct {
		line int
		name field
		cell sheet.Cell
	}
	const maxDoubts = 10_000
	var doubts []doubt
	s.ruledOut = map[DateOrder]bool{}
	rows, noted := 0, map[string]bool{}
	for row, err := range s.body() {
		if err != nil {
			return err
		}
		if rows++; rows > maxRows {
			return s.errorAt(row.Line, fmt.Errorf("the sheet has more than the limit of %d rows; split it", maxRows))
		}
		for i, cell := range row.Cells[:min(len(row.Cells), len(s.columns))] {
			if name := s.columns[i]; cell.Kind == sheet.Text && s.learn(name, cell.Text) && !noted[cell.Text] && len(doubts) < maxDoubts {
				doubts, noted[cell.Text] = append(doubts, doubt{row.Line, name, cell}), true
			}
		}
	}
	for _, d := range doubts {
		var err error
		if valueKinds[d.name] == numberValue {
			_, err = s.number(d.name, d.cell)
		} else {
			text, _ := locale.CutClock(d.cell.Text)
			_, err = s.date(text)
		}
		if _, ambiguous := errors.AsType[ambiguity](err); ambiguous {
			return s.errorAt(d.line, cellError(d.name, d.cell, err))
		}
	}
	return nil
}

// learn notes what a value shows, and reports whether it may be ambiguous.
func (s *sheetFile) learn(name field, text string) (doubtful bool) {
	switch kind := valueKinds[name]; {
	case text == "" || kind == textValue:
		return false
	case kind == numberValue:
		n := locale.ReadNumber(withoutUnit(name, text))
		s.sawPoint = s.sawPoint || n.WithComma == "" && n.WithPoint != ""
		s.sawComma = s.sawComma || n.WithPoint == "" && n.WithComma != ""
		return n.WithPoint != n.WithComma && n.WithPoint != "" && n.WithComma != ""
	}
	text, _ = locale.CutClock(text)
	d := locale.ReadDate(text, s.grid.From1904)
	if d.Separator == 0 || cmp.Or(d.DayFirst, d.MonthFirst, d.YearFirst) == 0 {
		return false
	}
	for _, order := range dateOrders {
		s.ruledOut[order] = s.ruledOut[order] || order.of(d) == 0
	}
	return true
}

var (
	units = regexp.MustCompile(`(?i)^(?:HUF|Ft) ?| ?(?:HUF|Ft\.?)$`)
	// shortened is how Excel writes a long number when it has dropped the last digits.
	shortened = regexp.MustCompile(`^-?\d[.,]\d{1,5}E\+(?:1[1-9]|[2-9]\d)$`)

	errShortened = errors.New("the spreadsheet has cut its last digits off; format the column as text, and enter it again")
)

func withoutUnit(name field, text string) string {
	switch {
	case locale.Digits(text):
		return text
	case strings.HasSuffix(string(name), "_pct"):
		return strings.TrimSpace(strings.TrimSuffix(text, "%"))
	case name == "quantity":
		return strings.TrimSpace(strings.TrimSuffix(text, "db"))
	case strings.ContainsAny(text, "Ff"):
		return units.ReplaceAllString(text, "")
	}
	return text
}

// number returns a cell's number in JSON's notation.
func (s *sheetFile) number(name field, cell sheet.Cell) (string, error) {
	switch {
	case cell.Kind == sheet.Percent && !strings.HasSuffix(string(name), "_pct"):
		return "", errors.New("the cell is formatted as a percentage, but this column is not one; format it as a number")
	case cell.Kind == sheet.Percent:
		share, err := decimal.NewFromString(cell.Text)
		return share.Shift(2).String(), err
	case cell.Kind == sheet.Number, locale.Digits(cell.Text):
		return cell.Text, nil
	case shortened.MatchString(cell.Text):
		return "", errShortened
	}
	n := locale.ReadNumber(withoutUnit(name, cell.Text))
	switch {
	case n.WithPoint == "" && n.WithComma == "":
		return "", errors.New("write a number, such as 1530.25 or 1 530,25")
	case s.Decimal == DecimalPoint && n.WithPoint == "", s.Decimal == DecimalComma && n.WithComma == "":
		return "", fmt.Errorf("that is no number with a decimal %s, which --decimal asks for", s.Decimal)
	case s.Decimal == DecimalPoint, n.WithComma == "", n.WithComma == n.WithPoint:
		return n.WithPoint, nil
	case s.Decimal == DecimalComma, n.WithPoint == "", s.sawComma && !s.sawPoint:
		return n.WithComma, nil
	// Where commas part the cells, a point is the decimal mark unless a number shows otherwise.
	case !s.sawComma && (s.sawPoint || s.grid.Delimiter == ',' && strings.Contains(cell.Text, ".")):
		return n.WithPoint, nil
	}
	return "", ambiguity{fmt.Errorf("that is ambiguous, and the other numbers do not settle it: pass --decimal point if it means %s, or --decimal comma if it means %s",
		n.WithPoint, n.WithComma)}
}

var dateOrders = []DateOrder{DayFirst, MonthFirst, YearFirst}

func (o DateOrder) of(d locale.Date) events.Date {
	switch o {
	case DayFirst:
		return d.DayFirst
	case MonthFirst:
		return d.MonthFirst
	}
	return d.YearFirst
}

var errNoDate = errors.New("write a real day, such as 2022-02-25 or 2022.02.25")

func (s *sheetFile) date(text string) (events.Date, error) {
	d := locale.ReadDate(text, s.grid.From1904)
	orders := slices.DeleteFunc(slices.Clone(dateOrders), func(o DateOrder) bool { return o.of(d) == 0 })
	switch {
	case len(orders) == 0:
		return 0, errNoDate
	case d.Separator == 0:
		return d.DayFirst, nil
	case s.DateOrder != "" && s.DateOrder.of(d) == 0:
		return 0, fmt.Errorf("that is no date in the order %s, which --date-order asks for", s.DateOrder)
	case s.DateOrder != "":
		return s.DateOrder.of(d), nil
	}
	// Each test narrows the orders, unless it would leave none. No office puts the month
	// first with points, or a short year first with slashes.
	for _, unlikely := range []func(DateOrder) bool{
		func(o DateOrder) bool { return s.ruledOut[o] },
		func(o DateOrder) bool {
			unused := o == MonthFirst && d.Separator == '.' || o == YearFirst && d.Separator == '/'
			return unused && !s.ruledOut[DayFirst] || unused && o == YearFirst
		},
	} {
		if likely := slices.DeleteFunc(slices.Clone(orders), unlikely); len(likely) > 0 {
			orders = likely
		}
	}
	for _, other := range orders[1:] {
		if other.of(d) != orders[0].of(d) {
			return 0, ambiguity{fmt.Errorf("that is ambiguous, and the other dates do not settle it: pass --date-order %s if it means %s, or --date-order %s if it means %s",
				orders[0], orders[0].of(d), other, other.of(d))}
		}
	}
	return orders[0].of(d), nil
}

func cellError(name field, cell sheet.Cell, err error) error {
	return fmt.Errorf("%s is %.64q; %w", name, cell.Text, err)
}
