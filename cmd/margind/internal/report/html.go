package report

import (
	"cmp"
	_ "embed"
	"html/template"
	"io"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/cmd/margind/internal/web"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/replay"
)

const (
	chartedBars = 10
	// listedRows keeps the page one that a browser can open. CSV and JSON have every row.
	listedRows = 500
)

//go:embed report.html
var pages string

func execute[T any](w io.Writer, name string, currency events.Currency, data T) error {
	t, err := web.Template(render.House{Currency: currency}.OrDefault()).Funcs(template.FuncMap{
		"summary":  Summary,
		"callText": CallText,
	}).Parse(pages)
	if err != nil {
		return err
	}
	return t.ExecuteTemplate(w, name, data)
}

func first[T any](items []T, count int) []T { return items[:min(count, len(items))] }

func (f Figures) writeHTML(w io.Writer) error {
	page := struct {
		Figures
		Requirement, Collateral, Shortfall decimal.Decimal
		Listed                             []engine.Summary
		Requirements, Shortfalls           web.Bars
	}{Figures: f}
	for _, a := range f.Rows {
		page.Requirement, page.Collateral, page.Shortfall = page.Requirement.Add(a.Requirement), page.Collateral.Add(a.Collateral), page.Shortfall.Add(a.Shortfall)
	}
	sorted := slices.Clone(f.Rows)
	largest := func(title, class string, figure func(engine.Summary) decimal.Decimal) web.Bars {
		slices.SortStableFunc(sorted, func(a, b engine.Summary) int { return figure(b).Cmp(figure(a)) })
		var data []web.Datum
		for _, a := range first(sorted, chartedBars) {
			if figure(a).IsPositive() {
				data = append(data, web.Datum{Label: string(a.Account), Value: figure(a), Class: class})
			}
		}
		return web.NewBars(title, data)
	}
	page.Requirements = largest("Largest requirements", "", func(a engine.Summary) decimal.Decimal { return a.Requirement })
	page.Shortfalls = largest("Largest shortfalls", "up", func(a engine.Summary) decimal.Decimal { return a.Shortfall })
	page.Listed = first(sorted, listedRows)
	return execute(w, "figures", f.Currency, page)
}

type dayPage struct {
	replay.Day
	Listed               []replay.AccountImpact
	ByAccount, ByProduct web.Bars
}

func (r Impact) writeHTML(w io.Writer) error {
	page := struct {
		Impact
		Pages                    []dayPage
		Requirements, Shortfalls web.Columns
	}{Impact: r}
	var requirements, shortfalls []web.Group
	for _, day := range r.Days {
		page.Pages = append(page.Pages, newDayPage(day))
		requirements, shortfalls = append(requirements, dayGroup(day, day.Requirement)), append(shortfalls, dayGroup(day, day.Shortfall))
	}
	page.Requirements, page.Shortfalls = web.NewColumns("Total requirement at each close", requirements), web.NewColumns("Total shortfall at each close", shortfalls)
	return execute(w, "impact", r.Currency, page)
}

func dayGroup(day replay.Day, amounts replay.Pair) web.Group {
	date := day.BusinessDate.String()
	return web.Group{Label: day.BusinessDate.Time().Format("2 Jan"), Data: []web.Datum{
		{Hint: date + ", as it was", Value: amounts.Before, Class: "calm"}, {Hint: date + ", with the change", Value: amounts.After},
	}}
}

func newDayPage(day replay.Day) dayPage {
	var accounts, products []web.Datum
	for _, a := range first(day.Accounts, chartedBars) {
		accounts = append(accounts, web.Datum{Label: string(a.Account), Value: a.Requirement.Change(), Class: web.Trend(a.Requirement.Change())})
	}
	for _, p := range first(day.Products, chartedBars) {
		products = append(products, web.Datum{Label: string(p.Product), Value: p.Change, Class: web.Trend(p.Change)})
	}
	// Where not all can be listed, the accounts whose calls differ matter most.
	listed := slices.SortedStableFunc(slices.Values(day.Accounts), func(a, b replay.AccountImpact) int {
		return cmp.Compare(min(len(b.Effect), 1), min(len(a.Effect), 1))
	})
	return dayPage{
		Day: day, Listed: first(listed, listedRows),
		ByAccount: web.NewBars("Change in requirement, by account", accounts), ByProduct: web.NewBars("Change in margin, by product", products),
	}
}
