// Package report prints the results of a replay: as a table, as JSON Lines, as CSV, or as one HTML page.
package report

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"io"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/engine"
)

// Format is a way of printing.
type Format string

// The formats.
const (
	Table Format = "table"
	JSON  Format = "json"
	CSV   Format = "csv"
	HTML  Format = "html"
)

// Figures are the accounts' figures at one point of a log.
type Figures struct {
	engine.Status
	Sequence uint64
	Rows     []engine.Summary
}

// Write prints the figures.
func (f Figures) Write(w io.Writer, format Format) error {
	switch format {
	case JSON:
		return jsonLines(w, f.Rows, func(a engine.Summary) engine.Summary {
			a.Call = nil // calls are events, and are printed as such
			return a
		})
	case CSV:
		headings := []string{"account", "initial_margin", "variation_margin", "requirement", "collateral", "shortfall"}
		return csvRows(w, headings, f.Rows, func(a engine.Summary) []string {
			return []string{
				render.Cell(a.Account), a.InitialMargin.String(), a.VariationMargin.String(), a.Requirement.String(), a.Collateral.String(), a.Shortfall.String(),
			}
		})
	case HTML:
		return f.writeHTML(w)
	}
	table := render.NewTable("ACCOUNT", ">INITIAL", ">VARIATION", ">REQUIREMENT", ">COLLATERAL", ">SHORTFALL")
	for _, a := range f.Rows {
		table.Add(string(a.Account), render.Amount(a.InitialMargin), render.Amount(a.VariationMargin),
			render.Amount(a.Requirement), render.Amount(a.Collateral), render.Amount(a.Shortfall))
	}
	return table.Write(w)
}

// Explanations prints the parts of each account's figures, as text or else as JSON Lines.
func Explanations(w io.Writer, e *engine.Engine, accounts []engine.Summary, asJSON bool) error {
	explain := func(a engine.Summary) engine.Explanation {
		x, _ := e.Explain(a.Account)
		return x
	}
	if asJSON {
		return jsonLines(w, accounts, explain)
	}
	for i, a := range accounts {
		if i > 0 {
			if _, err := io.WriteString(w, "\n"); err != nil {
				return err
			}
		}
		if err := render.Explanation(w, explain(a)); err != nil {
			return err
		}
	}
	return nil
}

func jsonLines[Row, Line any](w io.Writer, rows []Row, line func(Row) Line) error {
	out := bufio.NewWriter(w)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	for _, row := range rows {
		if err := encoder.Encode(line(row)); err != nil {
			return err
		}
	}
	return out.Flush()
}

func csvRows[Row any](w io.Writer, headings []string, rows []Row, cells func(Row) []string) error {
	out := csv.NewWriter(w)
	err := out.Write(headings)
	for i := 0; i < len(rows) && err == nil; i++ {
		err = out.Write(cells(rows[i]))
	}
	if out.Flush(); err != nil {
		return err
	}
	return out.Error()
}
