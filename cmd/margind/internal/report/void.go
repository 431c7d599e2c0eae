package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/replay"
)

// Void prints an event, and the impact of voiding it.
func Void(w io.Writer, v replay.VoidImpact, asJSON bool) error {
	const shownChars, shownAlerts = 600, 50
	event, err := events.Encode(v.Target.Input)
	if err != nil {
		return err
	}
	if asJSON {
		return json.NewEncoder(w).Encode(voidObjectOf(v, event))
	}

	text := []rune(string(event))
	if len(text) > shownChars {
		text = append(text[:shownChars], []rune(fmt.Sprintf("... (%s)", render.Count(len(event), "byte")))...)
	}
	fmt.Fprintf(w, "Input %d is the %s event %s:\n  %s\n\n", v.Target.Sequence, v.Target.Input.Type(), render.Text(v.Target.Input.Head().ID), render.Text(string(text)))
	fmt.Fprintf(w, "Without it, on the log up to input %d. Amounts are in %s.\n", v.Sequence, v.Before.Currency)
	if v.Day.BusinessDate != v.Before.BusinessDate {
		fmt.Fprintf(w, "The business date goes from %s to %s.\n", v.Before.BusinessDate, cmp.Or(v.Day.BusinessDate.String(), "none"))
	}
	if err := writeDay(w, v.Day); err != nil {
		return err
	}
	if err := writeAdjustments(w, v.Adjustments); err != nil || len(v.Alerts) == 0 {
		return err
	}
	fmt.Fprintf(w, "\nThe corrected history rejects or parks %s anew:\n", render.Count(len(v.Alerts), "event"))
	alerts := render.NewTable("ACCOUNT", "ALERT", "REASON", "MESSAGE")
	for _, alert := range v.Alerts[:min(len(v.Alerts), shownAlerts)] {
		alerts.Add(string(alert.Account), string(alert.Type), string(alert.Reason), alert.Message)
	}
	if len(v.Alerts) > shownAlerts {
		alerts.Add("", "", "", "--json lists the rest")
	}
	return alerts.Write(w)
}

func writeAdjustments(w io.Writer, adjustments []replay.Adjustment) error {
	if len(adjustments) == 0 {
		_, err := fmt.Fprintln(w, "\nNo settlement is adjusted.")
		return err
	}
	fmt.Fprintln(w, "\nSettlements to be adjusted in the next statements; the account gets a positive amount:")
	table := render.NewTable("ACCOUNT", ">ADJUSTMENT")
	total := decimal.Zero
	for _, a := range adjustments {
		table.Add(string(a.Account), render.Change(a.Amount))
		total = total.Add(a.Amount)
	}
	table.Add("All accounts", render.Change(total))
	return table.Write(w)
}

type voidObject struct {
	Event              json.RawMessage                      `json:"event"`
	EventSequence      uint64                               `json:"event_sequence"`
	Sequence           uint64                               `json:"sequence"`
	BusinessDateBefore events.Date                          `json:"business_date_before,omitzero"`
	BusinessDateAfter  events.Date                          `json:"business_date_after,omitzero"`
	Accounts           []impactLine                         `json:"accounts"`
	Adjustments        map[events.AccountID]decimal.Decimal `json:"adjustments"`
	Alerts             []*events.Alert                      `json:"alerts"`
}

func voidObjectOf(v replay.VoidImpact, event []byte) voidObject {
	object := voidObject{
		Event: event, EventSequence: v.Target.Sequence, Sequence: v.Sequence,
		BusinessDateBefore: v.Before.BusinessDate, BusinessDateAfter: v.Day.BusinessDate,
		Accounts:    append([]impactLine{}, Impact{Impact: replay.Impact{Days: []replay.Day{v.Day}}}.lines()...),
		Adjustments: map[events.AccountID]decimal.Decimal{},
		Alerts:      append([]*events.Alert{}, v.Alerts...),
	}
	for _, a := range v.Adjustments {
		object.Adjustments[a.Account] = a.Amount
	}
	return object
}
