package report

import (
	"fmt"
	"io"
	"strconv"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/replay"
)

// Impact is a change, and the difference that it makes.
type Impact struct {
	replay.Trial
	replay.Impact
}

// impactLine is one account on one day.
type impactLine struct {
	Account           events.AccountID   `json:"account"`
	BusinessDate      events.Date        `json:"business_date"`
	RequirementBefore decimal.Decimal    `json:"requirement_before"`
	RequirementAfter  decimal.Decimal    `json:"requirement_after"`
	ShortfallBefore   decimal.Decimal    `json:"shortfall_before"`
	ShortfallAfter    decimal.Decimal    `json:"shortfall_after"`
	Call              replay.CallEffect  `json:"call,omitempty"`
	CallBefore        decimal.Decimal    `json:"call_before"`
	CallAfter         decimal.Decimal    `json:"call_after"`
	RaisedBefore      int                `json:"calls_raised_before"`
	RaisedAfter       int                `json:"calls_raised_after"`
	Driver            events.ProductCode `json:"driver,omitempty"`
}

var impactHeadings = []string{
	"account", "business_date", "requirement_before", "requirement_after", "shortfall_before", "shortfall_after",
	"call", "call_before", "call_after", "calls_raised_before", "calls_raised_after", "driver",
}

func (l impactLine) cells() []string {
	return []string{
		render.Cell(l.Account), l.BusinessDate.String(), l.RequirementBefore.String(), l.RequirementAfter.String(),
		l.ShortfallBefore.String(), l.ShortfallAfter.String(), string(l.Call), l.CallBefore.String(), l.CallAfter.String(),
		strconv.Itoa(l.RaisedBefore), strconv.Itoa(l.RaisedAfter), render.Cell(l.Driver),
	}
}

func (r Impact) lines() (lines []impactLine) {
	for _, day := range r.Days {
		for _, a := range day.Accounts {
			lines = append(lines, impactLine{
				a.Account, day.BusinessDate, a.Requirement.Before, a.Requirement.After, a.Shortfall.Before, a.Shortfall.After,
				a.Effect, a.Call.Before, a.Call.After, a.RaisedCalls.Before, a.RaisedCalls.After, a.Driver,
			})
		}
	}
	return lines
}

// Write prints the impact. JSON and CSV have a line for each account that differs, on each day.
func (r Impact) Write(w io.Writer, format Format) error {
	switch format {
	case JSON:
		return jsonLines(w, r.lines(), func(l impactLine) impactLine { return l })
	case CSV:
		return csvRows(w, impactHeadings, r.lines(), impactLine.cells)
	case HTML:
		return r.writeHTML(w)
	}
	fmt.Fprintln(w, render.Text(r.Heading()))
	for _, day := range r.Days {
		if err := writeDay(w, day); err != nil {
			return err
		}
	}
	return nil
}

// Heading says what was compared.
func (r Impact) Heading() string {
	when := "as if in force now"
	if r.From != 0 {
		when = "had it applied from " + r.Days[0].BusinessDate.String()
	}
	return fmt.Sprintf("Change %s to %s, %s, on the log up to input %d. Amounts are in %s.", r.ID, r.Market, when, r.Sequence, r.Currency)
}

// Summary says in a line what differs on a day.
func Summary(day replay.Day) string {
	effects := map[replay.CallEffect]int{}
	for _, a := range day.Accounts {
		effects[a.Effect]++
	}
	return fmt.Sprintf("%d of %s affected; calls: %d would open, %d change, %d clear",
		len(day.Accounts), render.Count(day.Book, "account"), effects[replay.CallOpens], effects[replay.CallChanges], effects[replay.CallClears])
}

func writeDay(w io.Writer, day replay.Day) error {
	if _, err := fmt.Fprintf(w, "\n%s: %s.\n", day.BusinessDate, Summary(day)); err != nil || len(day.Accounts) == 0 {
		return err
	}
	accounts := render.NewTable("ACCOUNT", ">REQUIREMENT", ">AFTER", ">CHANGE", ">SHORTFALL", ">AFTER", "CALL", "MAINLY")
	row := func(name string, requirement, shortfall replay.Pair, call, driver string) {
		accounts.Add(name, render.Amount(requirement.Before), render.Amount(requirement.After), render.Change(requirement.Change()),
			render.Amount(shortfall.Before), render.Amount(shortfall.After), call, driver)
	}
	for _, a := range day.Accounts {
		row(string(a.Account), a.Requirement, a.Shortfall, CallText(a), string(a.Driver))
	}
	row("All accounts", day.Requirement, day.Shortfall, "", "")
	accounts.Add()

	products := render.NewTable("PRODUCT", "MARKET", ">MARGIN", ">AFTER", ">ACCOUNTS", ">CHANGE")
	for _, p := range day.Products {
		products.Add(string(p.Product), string(p.Market), render.Amount(p.Margin.Before), render.Amount(p.Margin.After), strconv.Itoa(p.Accounts), render.Change(p.Change))
	}
	if !day.Offsets.IsZero() {
		products.Add("Rounding and offsets", "", "", "", "", render.Change(day.Offsets))
	}
	if err := accounts.Write(w); err != nil {
		return err
	}
	return products.Write(w)
}

// CallText says what happens to an account's calls, those that came and went during the day too.
func CallText(a replay.AccountImpact) string {
	if a.Effect == "" && a.RaisedCalls.Before != a.RaisedCalls.After {
		return fmt.Sprintf("%d raised, not %d", a.RaisedCalls.After, a.RaisedCalls.Before)
	}
	return string(a.Effect)
}
