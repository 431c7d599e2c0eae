package movement

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// Report splits the change between two points of the log. In each of the three amounts
// the lines add up to their cause, the causes to Change, and Start and Change to End.
type Report struct {
	Account  events.AccountID `json:"account"`
	Currency events.Currency  `json:"currency"`
	Start    Point            `json:"start"`
	End      Point            `json:"end"`
	Change   Amounts          `json:"change"`
	// Causes has each cause once, in a fixed order.
	Causes []Effect `json:"causes"`

	zone events.TimeZone
}

// Point is an account's figures after one input.
type Point struct {
	Sequence     uint64      `json:"sequence"`
	BusinessDate events.Date `json:"business_date,omitzero"`
	Amounts
}

// Effect is what one cause did.
type Effect struct {
	Cause Cause `json:"cause"`
	Amounts
	// Lines are those that are not 0. Products come first, and among them the largest change.
	Lines []Line `json:"lines"`
}

// Line is what one cause did to one part.
type Line struct {
	engine.Part
	Amounts
}

var kinds = []engine.PartKind{
	engine.PartProduct, engine.PartUncredited, engine.PartAddon, engine.PartDebt, engine.PartDeposit, engine.PartRounding, PartSpare,
}

// Report returns the changes so far, given the sequence that the engine has reached. The tracker can go on afterwards.
func (t *Tracker) Report(sequence uint64) Report {
	t.settle()
	status := t.engine.Status()
	r := Report{Account: t.account, Currency: status.Currency, zone: status.TimeZone, Start: t.start, End: t.point(sequence)}
	r.Change = r.End.minus(r.Start.Amounts)
	for _, cause := range causes {
		effect := Effect{Cause: cause, Amounts: t.changes[cause].total(), Lines: []Line{}}
		for part, amounts := range t.changes[cause] {
			effect.Lines = append(effect.Lines, Line{part, amounts})
		}
		slices.SortFunc(effect.Lines, compareLines)
		r.Causes = append(r.Causes, effect)
	}
	return r
}

func compareLines(a, b Line) int {
	return cmp.Or(
		cmp.Compare(slices.Index(kinds, a.Kind), slices.Index(kinds, b.Kind)),
		b.Shortfall.Abs().Cmp(a.Shortfall.Abs()),
		cmp.Compare(a.Market, b.Market), cmp.Compare(a.Product, b.Product), cmp.Compare(a.Addon, b.Addon), cmp.Compare(a.Asset, b.Asset),
	)
}

// Label names the cause for a person.
func (c Cause) Label() string {
	return map[Cause]string{
		Trades: "Trades", Prices: "Prices", Parameters: "Parameters", Days: "Passing days", Addons: "Add-ons", Collateral: "Collateral", Corrections: "Corrections",
	}[c]
}

// Label names the part for a person.
func (l Line) Label() string {
	switch l.Kind {
	case engine.PartProduct:
		return fmt.Sprintf("%s in %s", l.Product, l.Market)
	case engine.PartUncredited:
		return "option value and gains that earn no credit"
	case engine.PartAddon:
		return "add-on " + string(l.Addon)
	case engine.PartDebt:
		return "owed on corrected settlements"
	case engine.PartDeposit:
		return "deposit of " + string(l.Asset)
	case PartSpare:
		if l.Shortfall.IsNegative() {
			return "met from spare collateral"
		}
		return "left as spare collateral"
	}
	return string(l.Kind)
}

// Label says where in the log the point is.
func (p Point) Label() string {
	if p.BusinessDate == 0 {
		return "Before the first day"
	}
	return fmt.Sprintf("On %s, at input %d", p.BusinessDate, p.Sequence)
}

// WriteTable prints the report for a terminal.
func (r Report) WriteTable(w io.Writer) error {
	t := render.NewTable(fmt.Sprintf("Account %s, in %s", r.Account, r.Currency), ">REQUIREMENT", ">COLLATERAL", ">SHORTFALL")
	add := func(label string, a Amounts, write func(decimal.Decimal) string) {
		t.Add(label, write(a.Requirement), write(a.Collateral), write(a.Shortfall))
	}
	add(r.Start.Label(), r.Start.Amounts, render.Amount)
	for _, effect := range r.Causes {
		if len(effect.Lines) > 0 {
			add("  "+effect.Cause.Label(), effect.Amounts, render.Change)
		}
		for _, line := range effect.Lines {
			add("    "+line.Label(), line.Amounts, changeIfAny)
		}
	}
	add("Change", r.Change, render.Change)
	add(r.End.Label(), r.End.Amounts, render.Amount)
	return t.Write(w)
}

func changeIfAny(d decimal.Decimal) string {
	if d.IsZero() {
		return ""
	}
	return render.Change(d)
}
