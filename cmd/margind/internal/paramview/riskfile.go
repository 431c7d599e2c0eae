package paramview

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/riskfile"
)

// commoditySummary is one combined commodity of a risk file. Its amounts are in the commodity's own currency.
type commoditySummary struct {
	Commodity events.CommodityCode `json:"commodity"`
	Products  []string             `json:"products"`
	Futures   int                  `json:"futures"`
	Options   int                  `json:"options"`
	// ScanRange is the worst loss of one future, long or short, of all that the commodity has.
	ScanRange decimal.Decimal `json:"scan_range"`
	// ShortOptionMinimum is that of the dearest tier.
	ShortOptionMinimum decimal.Decimal `json:"short_option_minimum"`
	IntraSpreads       int             `json:"intra_spreads"`
	InterSpreads       int             `json:"inter_spreads"`
	Unsupported        string          `json:"unsupported,omitempty"`
}

func summarize(file *riskfile.File) []*commoditySummary {
	var summaries []*commoditySummary
	byCode := map[events.CommodityCode]*commoditySummary{}
	of := func(code events.CommodityCode) *commoditySummary {
		if byCode[code] == nil {
			byCode[code] = &commoditySummary{Commodity: code, Products: []string{}}
			summaries = append(summaries, byCode[code])
		}
		return byCode[code]
	}
	for _, commodity := range file.Commodities {
		s := of(commodity.Code)
		s.Unsupported = commodity.Unsupported
		for _, minimum := range commodity.ShortOptionMinimums {
			s.ShortOptionMinimum = decimal.Max(s.ShortOptionMinimum, minimum.Charge)
		}
	}
	for _, group := range file.Contracts {
		of(group.Commodity).add(&group)
	}
	for _, spread := range file.IntraSpreads {
		of(spread.Legs[0].Commodity).IntraSpreads++
	}
	for _, spread := range file.InterSpreads {
		for _, leg := range spread.Legs {
			of(leg.Commodity).InterSpreads++
		}
	}
	return summaries
}

func (s *commoditySummary) add(group *events.ContractGroup) {
	if !slices.Contains(s.Products, string(group.Product)) {
		s.Products = append(s.Products, string(group.Product))
	}
	if group.Rows[0].IsOption() {
		s.Options += len(group.Rows)
		return
	}
	s.Futures += len(group.Rows)
	for _, loss := range group.Rows[0].Figures().Losses {
		if group.FX != nil {
			loss = loss.Mul(*group.FX)
		}
		s.ScanRange = decimal.Max(s.ScanRange, loss.Abs().Round(2))
	}
}

// WriteRiskFile prints what a risk file holds, and a row for each combined commodity.
func WriteRiskFile(w io.Writer, file *riskfile.File) error {
	futures, options := file.Count()
	_, err := fmt.Fprintf(w, "Risk file for %s, effective %s, made %s, in %s.\n"+
		"Combined commodities: %d. Futures: %d. Options: %d. Intra spreads: %d. Inter spreads: %d.\n\n",
		render.Text(file.Market), file.Date, file.Created.Format(createdLayout), file.Currency,
		len(file.Commodities), futures, options, len(file.IntraSpreads), len(file.InterSpreads))
	if err != nil {
		return err
	}
	table := render.NewTable("COMMODITY", "PRODUCTS", ">FUTURES", ">OPTIONS", ">SCAN RANGE", ">OPTION MINIMUM", ">INTRA", ">INTER", "NOT SUPPORTED")
	for _, s := range summarize(file) {
		table.Add(string(s.Commodity), strings.Join(s.Products, " "), strconv.Itoa(s.Futures), strconv.Itoa(s.Options), render.Amount(s.ScanRange),
			render.Amount(s.ShortOptionMinimum), strconv.Itoa(s.IntraSpreads), strconv.Itoa(s.InterSpreads), s.Unsupported)
	}
	return table.Write(w)
}

const createdLayout = "2006-01-02 15:04"

// WriteRiskFileJSON prints a line for each combined commodity.
func WriteRiskFileJSON(w io.Writer, file *riskfile.File) error {
	lines := json.NewEncoder(w)
	lines.SetEscapeHTML(false)
	for _, s := range summarize(file) {
		err := lines.Encode(struct {
			Market        events.Market   `json:"market"`
			EffectiveDate events.Date     `json:"effective_date"`
			Currency      events.Currency `json:"currency"`
			*commoditySummary
		}{file.Market, file.Date, file.Currency, s})
		if err != nil {
			return err
		}
	}
	return nil
}

// The lists of a risk file.
const (
	heading      list = "file"
	commodities  list = "commodities"
	intraSpreads list = "intra_spreads"
	interSpreads list = "inter_spreads"
)

// figure is one value of a risk file. A row's first is its chief one.
type figure struct {
	list               list
	name, field, value string
}

func figuresOf(file *riskfile.File) []figure {
	all := []figure{
		{heading, "file", "effective_date", file.Date.String()},
		{heading, "file", "created", file.Created.Format(createdLayout)},
		{heading, "file", "currency", string(file.Currency)},
	}
	add := func(l list, name string, fieldsAndValues ...string) {
		for pair := range slices.Chunk(fieldsAndValues, 2) {
			all = append(all, figure{l, name, pair[0], pair[1]})
		}
	}
	for _, s := range summarize(file) {
		add(commodities, string(s.Commodity), "scan_range", s.ScanRange.String(), "products", strings.Join(s.Products, " "),
			"futures", strconv.Itoa(s.Futures), "options", strconv.Itoa(s.Options), "unsupported", s.Unsupported)
	}
	for _, c := range file.Commodities {
		var tiers, minimums, spots []string
		for _, tier := range c.ScanTiers {
			tiers = append(tiers, tier.Periods())
		}
		for _, minimum := range c.ShortOptionMinimums {
			minimums = append(minimums, strings.TrimSpace(minimum.Periods()+" "+minimum.Charge.String()))
		}
		for _, spot := range c.SpotCharges {
			spots = append(spots, fmt.Sprintf("%s %s/%s", spot.Period, spot.Spread, spot.Outright))
		}
		add(commodities, string(c.Code), "short_option_minimum", strings.Join(minimums, ", "), "scan_tiers", strings.Join(tiers, ", "),
			"spot_charges", strings.Join(spots, ", "), "fx", text(c.FX), "cap_option_value", strconv.FormatBool(c.CapOptionValue))
	}
	for _, s := range file.IntraSpreads {
		add(intraSpreads, s.String(), "charge", s.Charge.String(), "priority", strconv.Itoa(s.Priority))
	}
	for _, s := range file.InterSpreads {
		add(interSpreads, s.String(), "credit_pct", text(s.CreditPct), "charge", text(s.Charge), "priority", strconv.Itoa(s.Priority))
	}
	return all
}

func text(d *decimal.Decimal) string {
	if d == nil {
		return ""
	}
	return d.String()
}

// DiffRiskFiles compares two risk files' commodities and spreads, and counts the contracts that differ.
func DiffRiskFiles(before, after *riskfile.File) []Difference {
	differences := slices.Concat(diffFigures(figuresOf(before), figuresOf(after)), diffContracts(before, after))
	slices.SortStableFunc(differences, func(a, b Difference) int {
		return cmp.Or(slices.Index(verbs, a.Change)-slices.Index(verbs, b.Change), cmp.Compare(a.List, b.List), cmp.Compare(a.Name, b.Name))
	})
	return differences
}

func diffFigures(old, current []figure) (differences []Difference) {
	was, is := map[figure]string{}, map[figure]string{} // by row and field, and by row alone
	for _, f := range old {
		was[figure{f.list, f.name, f.field, ""}] = f.value
		was[figure{list: f.list, name: f.name}] = f.name
	}
	for _, f := range current {
		is[figure{f.list, f.name, f.field, ""}] = f.value
		is[figure{list: f.list, name: f.name}] = f.name
	}
	isListed := map[figure]bool{}
	for _, f := range slices.Concat(current, old) {
		row, cell := figure{list: f.list, name: f.name}, figure{f.list, f.name, f.field, ""}
		d := Difference{Change: changed, List: f.list, Name: f.name, Field: f.field, Before: was[cell], After: is[cell]}
		if d.Before == d.After || isListed[row] || isListed[cell] {
			continue
		}
		switch {
		case was[row] == "":
			d.Change = added
			isListed[row] = true
		case is[row] == "":
			d.Change = retired
			isListed[row] = true
		default:
			d.Percent = percentChange(d)
			isListed[cell] = true
		}
		differences = append(differences, d)
	}
	return differences
}

// diffContracts counts, for each commodity of both files, the contracts that are new or have other figures or terms.
func diffContracts(before, after *riskfile.File) (differences []Difference) {
	type contract struct {
		product events.ProductCode
		period  events.Period
		name    string
	}
	type content struct {
		row   events.RiskRow
		terms string
	}
	termsOf := func(group events.ContractGroup) string {
		group.Rows = nil
		group.UnderlyingPrice = nil
		terms, _ := json.Marshal(group) // the rows of an event always marshal
		return string(terms)
	}
	old := map[contract]content{}
	counts := map[events.CommodityCode]int{}
	for _, group := range before.Contracts {
		terms := termsOf(group)
		counts[group.Commodity] = 0
		for _, row := range group.Rows {
			old[contract{group.Product, group.Period, row.Name()}] = content{row, terms}
		}
	}
	for _, group := range after.Contracts {
		terms := termsOf(group)
		_, wasThere := counts[group.Commodity]
		for _, row := range group.Rows {
			if wasThere && old[contract{group.Product, group.Period, row.Name()}] != (content{row, terms}) {
				counts[group.Commodity]++
			}
		}
	}
	for _, c := range after.Commodities {
		if counts[c.Code] > 0 {
			differences = append(differences, Difference{
				Change: changed, List: commodities, Name: string(c.Code), Field: "contracts_with_new_figures", After: strconv.Itoa(counts[c.Code]),
			})
		}
	}
	return differences
}
