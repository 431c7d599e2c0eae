// Package web holds what the console and the HTML report share: a style sheet, charts, and template functions.
package web

import (
	_ "embed"
	"html/template"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
)

// Style is the style sheet.
//
//go:embed style.css
var Style string

//go:embed charts.html
var charts string

// Template returns a new template set that has the shared functions, and the
// templates "columns" and "bars", which draw a [Columns] and a [Bars].
func Template(house render.House) *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"amount":   render.Amount,
		"change":   render.Change,
		"moment":   func(t time.Time) string { return render.Moment(t, house.TimeZone) },
		"currency": func() events.Currency { return house.Currency },
		"ids":      render.List[events.ID],
		"number":   func(n int) string { return render.Amount(decimal.NewFromInt(int64(n))) },
		"trend":    Trend,
		"style":    func() template.CSS { return template.CSS(Style) },
	}).Parse(charts))
}

// Trend returns the style class of a change in margin.
func Trend(change decimal.Decimal) string {
	return [...]string{"down", "flat", "up"}[change.Sign()+1]
}
