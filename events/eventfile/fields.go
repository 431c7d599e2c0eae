package eventfile

import (
	"fmt"
	"reflect"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
)

// field is the name of a column: mostly that of an event's field.
type field string

func fields(names string) (all []field) {
	for name := range strings.FieldsSeq(names) {
		all = append(all, field(name))
	}
	return all
}

// valueKind says how a column's cells are read.
type valueKind int

const (
	textValue valueKind = iota
	numberValue
	dateValue
	timeValue
	timeOfDayValue
	factorValue
	flagValue
)

// column is a field that fits in one cell.
type column struct {
	name field
	kind valueKind
}

// shape is an event, or a row of one, as its Go type declares it.
type shape struct {
	columns []column
	// lists are the fields that hold rows.
	lists map[field]shape
}

// lossFields are the columns of a risk array.
var lossFields = func() (all []field) {
	for n := range events.Scenarios {
		all = append(all, field(fmt.Sprint("risk_array_", n+1)))
	}
	return all
}()

func eventShape(eventType events.Type) shape {
	return shapeOf(reflect.TypeOf(events.NewInput(eventType)).Elem())
}

func shapeOf(goType reflect.Type) shape {
	s := shape{lists: map[field]shape{}}
	for _, declared := range reflect.VisibleFields(goType) {
		tag, _, _ := strings.Cut(declared.Tag.Get("json"), ",")
		name := field(tag)
		inner := declared.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		kind, fitsCell := cellKind(inner)
		switch {
		case name == "" || name == "id" || name == "time": // the header has columns of its own
		case fitsCell:
			s.columns = append(s.columns, column{name, kind})
		case name == "risk_array":
			for _, loss := range lossFields {
				s.columns = append(s.columns, column{loss, numberValue})
			}
		case inner.Kind() == reflect.Struct:
			s.lists[name] = shapeOf(inner)
		case inner.Kind() == reflect.Slice && inner.Elem().Kind() == reflect.Struct:
			s.lists[name] = shapeOf(inner.Elem())
		}
	}
	return s
}

func cellKind(goType reflect.Type) (kind valueKind, fitsCell bool) {
	switch goType {
	case reflect.TypeFor[decimal.Decimal]():
		return numberValue, true
	case reflect.TypeFor[events.Date]():
		return dateValue, true
	case reflect.TypeFor[events.TimeOfDay]():
		return timeOfDayValue, true
	case reflect.TypeFor[events.Factor]():
		return factorValue, true
	}
	switch goType.Kind() {
	case reflect.Int, reflect.Int64:
		return numberValue, true
	case reflect.Bool:
		return flagValue, true
	}
	return textValue, goType.Kind() == reflect.String
}

func (s shape) names() (all []field) {
	for _, c := range s.columns {
		all = append(all, c.name)
	}
	return all
}

// valueKinds holds the kind of every column. A name has the same kind in every sheet.
var valueKinds = func() map[field]valueKind {
	kinds := map[field]valueKind{
		"time": timeValue, "date": timeValue, "rate": numberValue, "ratio_1": numberValue, "ratio_2": numberValue,
	}
	for _, l := range layouts {
		for _, c := range l.declared {
			kinds[c.name] = c.kind
		}
	}
	return kinds
}()
