package movement

import (
	_ "embed"
	"html/template"
	"io"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/cmd/margind/internal/web"
	"github.com/margind/margind/engine"
)

//go:embed movement.html
var pages string

func (r Report) templates() *template.Template {
	return template.Must(web.Template(render.House{Currency: r.Currency, TimeZone: r.zone}).Funcs(template.FuncMap{
		"ifAny":    changeIfAny,
		"contract": render.Contract,
	}).Parse(pages))
}

// view is a report as a page shows it.
type view struct {
	Report
	Charts []web.Waterfall
	// Effects are those that did something.
	Effects []Effect
}

// partOthers stands for the lines that a page has no room for.
const partOthers engine.PartKind = "all the rest"

// view sums up each cause's lines beyond mostLines in one. Zero keeps them all.
func (r Report) view(mostLines int) view {
	v := view{Report: r}
	for _, effect := range r.Causes {
		if mostLines > 0 && len(effect.Lines) > mostLines+1 {
			others := Line{Part: engine.Part{Kind: partOthers}}
			for _, line := range effect.Lines[mostLines:] {
				others.Amounts = others.plus(line.Amounts)
			}
			effect.Lines = append(effect.Lines[:mostLines:mostLines], others)
		}
		if len(effect.Lines) > 0 {
			v.Effects = append(v.Effects, effect)
		}
	}
	v.Charts = []web.Waterfall{
		r.chart("Requirement", func(a Amounts) decimal.Decimal { return a.Requirement }),
		r.chart("Shortfall", func(a Amounts) decimal.Decimal { return a.Shortfall }),
	}
	return v
}

func (r Report) chart(title string, figure func(Amounts) decimal.Decimal) web.Waterfall {
	var changes []web.Datum
	for _, effect := range r.Causes {
		if len(effect.Lines) > 0 {
			changes = append(changes, web.Datum{Label: effect.Cause.Label(), Value: figure(effect.Amounts)})
		}
	}
	return web.NewWaterfall(title, figure(r.Start.Amounts), changes)
}

// Fragment returns the charts and a short table, for a page that has [web.Style].
func (r Report) Fragment() (template.HTML, error) {
	const mostLines = 6
	var html strings.Builder
	err := r.templates().ExecuteTemplate(&html, "movement", r.view(mostLines))
	return template.HTML(html.String()), err
}

// WriteStatement prints a page that needs no other file and names no other account. now explains the account at the report's end.
func (r Report) WriteStatement(w io.Writer, now engine.Explanation) error {
	return r.templates().ExecuteTemplate(w, "statement", struct {
		View view
		Now  engine.Explanation
	}{r.view(0), now})
}
