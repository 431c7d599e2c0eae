// Package paramview shows a parameter change as tables and as a sheet, and compares two.
package paramview

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/paramset"
)

// list names a field of parameters.changed that holds rows.
type list string

const (
	products   list = "products"
	series     list = "series"
	rates      list = "fx"
	rules      list = "face_value_rules"
	spreads    list = "product_spreads"
	scenarios  list = "scenarios"
	settlement list = "settlement"
)

var lists = []list{products, series, rates, rules, spreads, scenarios, settlement}

// row holds a row's values by the columns of a sheet of parameters.
type row map[string]string

var (
	textColumns = strings.Fields("code isin category clearing_code series class currency exercise product_1 product_2")
	allColumns  = append(slices.Clone(textColumns), strings.Fields(`margin price_range contract_size spread_discount_pct spread_charge
		spread_range delivery_pct vol_range_pct short_option_minimum_pct rate under_years up_to_years factor minimum
		ratio_1 ratio_2 credit_pct extreme_multiple extreme_cover_pct lookahead_days settlement_days buffer_pct`)...)
)

func isNumber(column string) bool { return !slices.Contains(textColumns, column) }

// rowOf takes the columns from a struct's JSON, so that they cannot drift from the event's fields.
func rowOf[T events.ProductRow | events.FaceValueRule | events.ScenarioSettings](value T) row {
	data, _ := json.Marshal(value) // these types always marshal, to objects
	var members map[string]json.RawMessage
	_ = json.Unmarshal(data, &members)
	r := row{}
	for name, member := range members {
		text := string(member)
		_ = json.Unmarshal(member, &text) // a number stays as it is
		r[name] = text
	}
	return r
}

func rowsOf(change *events.ParametersChanged) map[list][]row {
	rows := map[list][]row{}
	for _, product := range change.Products {
		rows[products] = append(rows[products], rowOf(product))
	}
	for _, s := range change.Series {
		r := row{"series": string(s.Name), "margin": s.Margin.String()}
		if s.BufferPct != nil {
			r["buffer_pct"] = s.BufferPct.String()
		}
		rows[series] = append(rows[series], r)
	}
	for _, currency := range slices.Sorted(maps.Keys(change.FX)) {
		rows[rates] = append(rows[rates], row{"currency": string(currency), "rate": change.FX[currency].String()})
	}
	for _, rule := range change.FaceValueRules {
		rows[rules] = append(rows[rules], rowOf(rule))
	}
	for _, s := range change.ProductSpreads {
		rows[spreads] = append(rows[spreads], row{
			"credit_pct": s.CreditPct.String(), "product_1": string(s.Legs[0].Product), "ratio_1": s.Legs[0].Ratio.String(),
			"product_2": string(s.Legs[1].Product), "ratio_2": s.Legs[1].Ratio.String(),
		})
	}
	if change.Scenarios != nil {
		rows[scenarios] = []row{rowOf(*change.Scenarios)}
	}
	if change.SettlementDays != nil {
		rows[settlement] = []row{{"settlement_days": fmt.Sprint(*change.SettlementDays)}}
	}
	return rows
}

// usedColumns returns the columns that some row fills.
func usedColumns(rows ...row) []string {
	return slices.DeleteFunc(slices.Clone(allColumns), func(column string) bool {
		return !slices.ContainsFunc(rows, func(r row) bool { return r[column] != "" })
	})
}

// shown writes a value for a person.
func shown(column, value string) string {
	if number, err := decimal.NewFromString(value); err == nil && isNumber(column) {
		return render.Amount(number)
	}
	return value
}

// Effective writes a change's effective date, and marks one that is assumed.
func Effective(change *events.ParametersChanged) string {
	if paramset.ProvenanceOf(change).EffectiveDateAssumed {
		return change.EffectiveDate.String() + " (assumed)"
	}
	return change.EffectiveDate.String()
}

// Summary is a set's line in a list.
type Summary struct {
	Name           string            `json:"name"`
	Market         events.Market     `json:"market"`
	Kind           events.MarketKind `json:"kind"`
	EffectiveDate  events.Date       `json:"effective_date"`
	Products       int               `json:"products"`
	Series         int               `json:"series"`
	FaceValueRules int               `json:"face_value_rules"`
	Rates          int               `json:"fx"`
	paramset.Provenance
}

// Summarize counts a set's rows.
func Summarize(name string, set *events.ParametersChanged) Summary {
	return Summary{
		name, set.Market, set.Kind, set.EffectiveDate,
		len(set.Products), len(set.Series), len(set.FaceValueRules), len(set.FX), paramset.ProvenanceOf(set),
	}
}

// WriteTables prints a table for each list that has rows.
func WriteTables(w io.Writer, change *events.ParametersChanged) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s (%s), effective %s, mode %s. Margins and charges are in the house's currency.\n", render.Text(change.Market), change.Kind, Effective(change), change.Mode)
	for _, note := range paramset.ProvenanceOf(change).Notes {
		fmt.Fprintln(&text, render.Text(note))
	}
	rows := rowsOf(change)
	for _, name := range lists {
		columns := usedColumns(rows[name]...)
		if len(columns) == 0 {
			continue
		}
		headings := make([]string, len(columns))
		for i, column := range columns {
			if headings[i] = strings.ToUpper(strings.NewReplacer("_pct", " %", "_", " ").Replace(column)); isNumber(column) {
				headings[i] = ">" + headings[i]
			}
		}
		table := render.NewTable(headings...)
		for _, r := range rows[name] {
			cells := make([]string, len(columns))
			for i, column := range columns {
				cells[i] = shown(column, r[column])
			}
			table.Add(cells...)
		}
		text.WriteByte('\n')
		if err := table.Write(&text); err != nil {
			return err
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}

// WriteCSV prints all the lists as one sheet of parameters.
func WriteCSV(w io.Writer, change *events.ParametersChanged) error {
	var all []row
	rows := rowsOf(change)
	for _, name := range lists {
		all = append(all, rows[name]...)
	}
	columns := usedColumns(all...)
	records := [][]string{slices.Concat(columns, strings.Fields("market kind effective_date mode"))}
	for _, r := range all {
		cells := make([]string, len(columns))
		for i, column := range columns {
			if cells[i] = r[column]; !isNumber(column) {
				cells[i] = render.Cell(cells[i])
			}
		}
		records = append(records, append(cells, render.Cell(change.Market), string(change.Kind), change.EffectiveDate.String(), string(change.Mode)))
	}
	return csv.NewWriter(w).WriteAll(records)
}
