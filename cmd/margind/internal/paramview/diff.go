package paramview

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
)

type verb string

const (
	added   verb = "added"
	retired verb = "retired"
	renamed verb = "renamed"
	changed verb = "changed"
)

var verbs = []verb{added, retired, renamed, changed}

// Difference is a row that comes or goes, or one value of a row that stays.
type Difference struct {
	Change verb   `json:"change"`
	List   list   `json:"list"`
	Name   string `json:"name"`
	ISIN   string `json:"isin,omitempty"`
	Field  string `json:"field,omitempty"`
	Before string `json:"before,omitempty"`
	After  string `json:"after,omitempty"`
	// Percent is the change of a figure that was not 0, rounded to 0.1.
	Percent *decimal.Decimal `json:"change_pct,omitempty"`
}

// Diff returns what after does to the parameters when it follows before.
func Diff(before, after *events.ParametersChanged) (differences []Difference) {
	old, current := rowsOf(before), rowsOf(after)
	carried := map[list]bool{rules: after.FaceValueRules != nil, spreads: after.ProductSpreads != nil, scenarios: after.Scenarios != nil}
	for _, l := range lists {
		differences = append(differences, l.diff(old[l], current[l], after.Mode == events.Replace || carried[l])...)
	}
	slices.SortStableFunc(differences, func(a, b Difference) int { return slices.Index(verbs, a.Change) - slices.Index(verbs, b.Change) })
	return differences
}

func (l list) name(r row) string {
	switch l {
	case rules:
		name := r["class"] + " " + r["currency"]
		if r["under_years"] != "" {
			name += " under " + r["under_years"] + " years"
		}
		if r["up_to_years"] != "" {
			name += " up to " + r["up_to_years"] + " years"
		}
		return name
	case spreads:
		return r["product_1"] + " against " + r["product_2"]
	}
	return cmp.Or(r["code"], r["series"], r["currency"], string(l))
}

func (l list) diff(old, current []row, retireRest bool) (differences []Difference) {
	byISIN, byName := map[string]int{}, map[string]int{}
	for i, r := range old {
		byISIN[r["isin"]], byName[events.Fold(l.name(r))] = i, i
	}
	delete(byISIN, "")
	kept := make([]bool, len(old))
	for place, r := range current {
		i, found := byISIN[r["isin"]]
		if !found {
			i, found = byName[events.Fold(l.name(r))]
			found = found && (r["isin"] == "" || old[i]["isin"] == "")
		}
		if !found {
			d := l.about(added, r)
			d.After = r[d.Field]
			differences = append(differences, d)
			continue
		}
		if kept[i] = true; l == rules || l == spreads { // the first that fits applies
			r["priority"], old[i]["priority"] = strconv.Itoa(place+1), strconv.Itoa(i+1)
		}
		differences = append(differences, l.changes(old[i], r)...)
	}
	for i, r := range old {
		if !kept[i] && retireRest {
			d := l.about(retired, r)
			d.Before = r[d.Field]
			differences = append(differences, d)
		}
	}
	return differences
}

// about starts a difference in a row, with the field of its chief figure.
func (l list) about(change verb, r row) Difference {
	d := Difference{Change: change, List: l, Name: l.name(r), ISIN: r["isin"]}
	for _, column := range strings.Fields("margin price_range rate factor credit_pct extreme_multiple extreme_cover_pct lookahead_days settlement_days") {
		if d.Field == "" && r[column] != "" {
			d.Field = column
		}
	}
	return d
}

func (l list) changes(old, current row) (differences []Difference) {
	for _, column := range append(usedColumns(old, current), "priority") {
		d := l.about(changed, current)
		d.Field, d.Before, d.After = column, old[column], current[column]
		// Some announcements print no categories.
		if d.Before == d.After || column == "category" && (d.Before == "" || d.After == "") {
			continue
		}
		if column == "code" || column == "series" {
			d.Change = renamed
		}
		d.Percent = percentChange(d)
		differences = append(differences, d)
	}
	return differences
}

// percentChange is nil unless the field is a figure that was not 0.
func percentChange(d Difference) *decimal.Decimal {
	from, errFrom := decimal.NewFromString(d.Before)
	to, errTo := decimal.NewFromString(d.After)
	if !isNumber(d.Field) || d.Field == "priority" || errFrom != nil || errTo != nil || from.IsZero() {
		return nil
	}
	return new(to.Sub(from).Shift(2).DivRound(from, 1))
}

// WriteDiff prints differences as a table, and counts the rows of each kind.
func WriteDiff(w io.Writer, differences []Difference) error {
	if len(differences) == 0 {
		_, err := fmt.Fprintln(w, "No differences.")
		return err
	}
	table := render.NewTable("CHANGE", "NAME", "ISIN", "FIELD", ">BEFORE", ">AFTER", ">%")
	counts, counted := map[verb]int{}, map[Difference]bool{}
	for _, d := range differences {
		percent := ""
		if d.Percent != nil {
			if percent = d.Percent.StringFixed(1) + "%"; d.Percent.IsPositive() {
				percent = "+" + percent
			}
		}
		table.Add(string(d.Change), d.Name, d.ISIN, d.Field, shown(d.Field, d.Before), shown(d.Field, d.After), percent)
		if key := (Difference{Change: d.Change, List: d.List, Name: d.Name}); !counted[key] {
			counted[key] = true
			counts[d.Change]++
		}
	}
	if err := table.Write(w); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "\n%d added, %d retired, %d renamed, %d changed.\n", counts[added], counts[retired], counts[renamed], counts[changed])
	return err
}
