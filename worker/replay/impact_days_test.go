package replay_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/replay"
)

// daysOfFebruary follows Monday the 21st with steps such as 22, which starts that day, and -22, which voids that start.
// Its account has 10 shares at a margin of 100.
func daysOfFebruary(t *testing.T, steps string) replay.Log {
	const at = `'time':'2022-02-21T09:00:00Z'`
	lines := []string{
		`{'type':'rules.adopted','id':'r',` + at + `,'edition':2}`,
		`{'type':'day.started','id':'21',` + at + `,'business_date':'2022-02-21'}`,
		`{'type':'parameters.changed','id':'p',` + at + `,'market':'m','kind':'cash','effective_date':'2022-02-21','mode':'replace','products':[{'code':'X','margin':100}]}`,
		`{'type':'trade.executed','id':'t',` + at + `,'account':'A','market':'m','product':'X','side':'buy','quantity':10,'price':1,'settlement_date':'2022-03-21'}`,
	}
	for step := range strings.FieldsSeq(steps) {
		switch id, isVoid := strings.CutPrefix(step, "-"); {
		case isVoid:
			lines = append(lines, fmt.Sprintf(`{'type':'event.voided','id':'void%s',%s,'event_id':'%[1]s'}`, id, at))
		case step == "far":
			lines = append(lines, `{'type':'day.started','id':'far',`+at+`,'business_date':'2023-02-22'}`)
		case step == "own":
			lines = append(lines, `{'type':'parameters.changed','id':'own',`+at+
				`,'market':'m','kind':'cash','effective_date':'2022-02-23','mode':'amend','products':[{'code':'X','margin':150}]}`)
		default:
			lines = append(lines, fmt.Sprintf(`{'type':'day.started','id':'%s',%s,'business_date':'2022-02-%[1]s'}`, id, at))
		}
	}
	return logOf(t, lines...)
}

func TestImpactFromADateKnowsOnlyTheDaysThatCount(t *testing.T) {
	trial := replay.Trial{From: events.NewDate(2022, 2, 22), Change: &events.ParametersChanged{
		Header: events.Header{ID: "q"}, Market: "m", Kind: events.Cash, Mode: events.Amend,
		Products: []events.ProductRow{{Code: "X", Margin: new(decimal.NewFromInt(200))}},
	}}
	const both = "22 +1000, 23 +1000"
	for steps, want := range map[string]string{
		"25 -25 22 23":           both,
		"25 22 -25 23":           both,
		"24 25 22 -24 -25 23":    both,
		"24 25 22 -25 -24 23":    both,
		"far 22 23":              both,
		"22 25 -25 23":           both,
		"22 25 23 -25":           both,
		"22 24 25 -25 -24 23":    both,
		"22 own -own 23":         both,
		"22 23 24 -23":           "22 +1000, 24 +1000",
		"22 23 -22":              "23 +1000",
		"25 22 -25 own 23":       "22 +1000, 23 +0, outranked",
		"own 22 23 -22":          "23 +500",
		"25 22 -25 23 24 -24 25": both, // a copy of a voided event is rejected
	} {
		p := replay.Of(daysOfFebruary(t, steps), replay.Options{})
		defer p.Close()
		for how, weigh := range map[string]func() (replay.Impact, error){
			"in one pass": func() (replay.Impact, error) { return replay.Weigh(daysOfFebruary(t, steps), trial) },
			"as a past":   func() (replay.Impact, error) { return p.Weigh(t.Context(), replay.Limit{}, trial) },
		} {
			impact, err := weigh()
			var got []string
			for _, day := range impact.Days {
				got = append(got, day.BusinessDate.String()[8:]+" +"+day.Requirement.Change().String())
			}
			if len(impact.Notes) > 0 {
				got = append(got, "outranked")
			}
			if err != nil || strings.Join(got, ", ") != want {
				t.Errorf("%s, %s: got %q and the error %v, want %s", steps, how, got, err, want)
			}
		}
	}
}
