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
	// filled says of each column whether any row has a value in it.
	filled []bool
}

// ambiguity is a value with two readings, between which nothing decides.
type ambiguity struct{ error }

// doubt is a value that may turn out to be ambiguous.
type doubt struct {
	line, index int
	cell        sheet.Cell
}

// survey learns the sheet's habits and extras, and refuses it if they leave a value ambiguous.
func (s *sheetFile) survey() error {
	const maxDoubts = 10_000
	var doubts []doubt
	noted := map[string]bool{}
	rows := 0
	s.ruledOut = map[DateOrder]bool{}
	s.filled = make([]bool, len(s.columns))
	for row, err := range s.body() {
		if err != nil {
			return err
		}
		rows++
		if rows > maxRows {
			return s.errorAt(row.Line, fmt.Errorf("the sheet has more than the limit of %d rows; split it", maxRows))
		}
		if s.holdsTrades() && s.noteExtras(row) {
			continue
		}
		for i, cell := range row.Cells[:min(len(row.Cells), len(s.columns))] {
			s.filled[i] = s.filled[i] || cell.Text != ""
			isDoubtful := cell.Kind == sheet.Text && s.learn(s.columns[i], cell.Text)
			if isDoubtful && !noted[cell.Text] && len(doubts) < maxDoubts {
				doubts = append(doubts, doubt{row.Line, i, cell})
				noted[cell.Text] = true
			}
		}
	}
	if s.holdsTrades() {
		if err := s.settleExtras(); err != nil {
			return s.errorAt(s.row.Line, err)
		}
	}
	return s.refuseAmbiguous(doubts)
}

func (s *sheetFile) refuseAmbiguous(doubts []doubt) error {
	for _, d := range doubts {
		name := s.columns[d.index]
		var err error
		switch valueKinds[name] {
		case numberValue, factorValue:
			_, err = s.number(name, d.cell)
		case dateValue, timeValue:
			text, _ := locale.CutClock(d.cell.Text)
			_, err = s.date(text)
		}
		if _, ambiguous := errors.AsType[ambiguity](err); ambiguous {
			return s.errorAt(d.line, cellError(name, d.cell, err))
		}
	}
	return nil
}

// learn notes what a value shows, and reports whether it may be ambiguous.
func (s *sheetFile) learn(name field, text string) (doubtful bool) {
	switch kind := valueKinds[name]; {
	case text == "" || kind == textValue || kind == flagValue || kind == timeOfDayValue:
		return false
	case kind == numberValue || kind == factorValue:
		n := locale.ReadNumber(s.units.cutFromNumber(name, text))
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
	// shortened is how Excel writes a long number when it has dropped the last digits.
	shortened = regexp.MustCompile(`^-?\d[.,]\d{1,5}E\+(?:1[1-9]|[2-9]\d)$`)

	errNoNumber  = errors.New("write a number, such as 1530.25 or 1 530,25")
	errShortened = errors.New("the spreadsheet has cut its last digits off; format the column as text, and enter it again")
)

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
	n := locale.ReadNumber(s.units.cutFromNumber(name, cell.Text))
	switch {
	case n.WithPoint == "" && n.WithComma == "":
		return "", errNoNumber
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
