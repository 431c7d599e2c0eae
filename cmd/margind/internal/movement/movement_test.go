package movement

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// script writes a log for the accounts A and B, from 3 March 2025 on.
type script struct {
	t      *testing.T
	today  events.Date
	inputs []events.Input
}

func newScript(t *testing.T) *script {
	s := &script{t: t, today: events.NewDate(2025, 3, 2)}
	s.roll()
	s.add("parameters.changed", `'market':'cash','kind':'cash','effective_date':'2025-03-03','mode':'replace','products':[{'code':'ONE','margin':100},{'code':'TWO','margin':7.77}]`)
	s.add("parameters.changed", `'market':'der','kind':'derivatives','effective_date':'2025-03-03','mode':'replace','products':[{'code':'FUT','price_range':30,'contract_size':10}]`)
	return s
}

func (s *script) add(kind events.Type, fields string, args ...any) {
	s.t.Helper()
	text := fmt.Sprintf(`{'type':'%s','id':'e%d','time':'%sT09:00:00Z',%s}`, kind, len(s.inputs)+1, s.today, fmt.Sprintf(fields, args...))
	in, err := events.Decode([]byte(strings.ReplaceAll(text, "'", `"`)))
	if err != nil {
		s.t.Fatalf("%s: %v", text, err)
	}
	s.inputs = append(s.inputs, in)
}

func (s *script) roll() {
	s.today++
	s.add("day.started", `'business_date':'%s'`, s.today)
}

// track follows account A from one sequence to the end, and asks for a report after each input for which looks says so.
func (s *script) track(since int, looks func() bool) (Report, *engine.Engine) {
	book := engine.NewRecording(engine.Options{Edition: events.Edition2})
	for _, in := range s.inputs[:since] {
		book.Apply(in)
	}
	tracker := NewTracker(book.Engine, "A", uint64(since))
	for _, in := range s.inputs[since:] {
		tracker.Expect(in)
		book.Apply(in)
		if looks() {
			tracker.Report(0)
		}
	}
	return tracker.Report(uint64(len(s.inputs))), book.Engine
}

func never() bool { return false }

func TestEachCauseGetsItsOwnChange(t *testing.T) {
	s := newScript(t)
	s.add("collateral.moved", `'account':'A','amount':1500`)
	s.add("trade.executed", `'account':'A','market':'cash','product':'TWO','side':'buy','quantity':100,'price':50,'settlement_date':'2025-03-03'`)
	since := len(s.inputs)
	s.add("trade.executed", `'account':'A','market':'cash','product':'ONE','side':'buy','quantity':10,'price':1000`)
	s.add("trade.executed", `'account':'B','market':'cash','product':'ONE','side':'buy','quantity':99,'price':1000`)
	s.add("prices.updated", `'market':'cash','prices':[{'product':'ONE','price':980}]`)
	s.add("parameters.changed", `'market':'cash','kind':'cash','effective_date':'2025-03-04','mode':'amend','products':[{'code':'ONE','margin':250}]`)
	s.roll()
	s.add("addons.changed", `'addons':[{'account':'A','name':'basic','amount':40}]`)
	s.add("collateral.moved", `'account':'A','amount':300`)
	s.add("event.voided", `'event_id':'e8'`)

	report, _ := s.track(since, never)
	var got strings.Builder
	if err := report.WriteTable(&got); err != nil {
		t.Fatal(err)
	}
	const want = `Account A, in HUF              REQUIREMENT  COLLATERAL  SHORTFALL
On 2025-03-03, at input 5              777       1 500          0
  Trades                            +1 000           0       +277
    ONE in cash                     +1 000                 +1 000
    met from spare collateral                                -723
  Prices                              +200           0       +200
    ONE in cash                       +200                   +200
  Parameters                        +1 500           0     +1 200
    ONE in cash                     +1 500                 +1 500
    met from spare collateral                                -300
  Passing days                        -777           0       -477
    TWO in cash                       -777                   -777
    left as spare collateral                                 +300
  Add-ons                              +40           0        +40
    add-on basic                       +40                    +40
  Collateral                             0        +300       -300
    deposit of HUF                                +300       -300
  Corrections                         -200           0       -200
    ONE in cash                       -200                   -200
Change                              +1 763        +300       +740
On 2025-03-04, at input 13           2 540       1 800        740
`
	if got.String() != want {
		t.Errorf("got\n%swant\n%s", &got, want)
	}
}

func (s *script) addRandom(r *rand.Rand) {
	account := []string{"A", "A", "B"}[r.IntN(3)]
	contract := []string{
		`'product':'ONE'`, `'product':'TWO'`, `'product':'FUT','expiry':'2025-03-06'`, `'product':'FUT','expiry':'2025-06-20'`,
		`'product':'FUT','expiry':'2025-06-20','strike':100,'put_call':'call'`,
	}[r.IntN(5)]
	market := "cash"
	if strings.Contains(contract, "FUT") {
		market = "der"
	}
	price := fmt.Sprintf("%d.%02d", 80+r.IntN(40), r.IntN(100))
	switch r.IntN(14) {
	case 0, 1, 2:
		s.add("trade.executed", `'account':'%s','position_account':'p%d','market':'%s',%s,'side':'%s','quantity':%d,'price':%s`,
			account, r.IntN(2), market, contract, []string{"buy", "sell"}[r.IntN(2)], 1+r.IntN(20), price)
	case 3:
		s.add("position.set", `'account':'%s','market':'%s',%s,'quantity':%d,'price':%s`, account, market, contract, r.IntN(21)-10, price)
	case 4, 5:
		s.add("prices.updated", `'market':'%s','prices':[{%s,'price':%s}]`, market, contract, price)
	case 6:
		s.add("parameters.changed", `'market':'cash','kind':'cash','effective_date':'%s','mode':'amend','products':[{'code':'ONE','margin':%s}]`, s.today+events.Date(r.IntN(2)), price)
	case 7:
		s.roll()
	case 8:
		s.add("addons.changed", `'addons':[{'account':'%s','name':'n%d','amount':%s,'initial_pct':%d}]`, account, r.IntN(2), price, r.IntN(9))
	case 9:
		s.add("collateral.moved", `'account':'%s','asset':'%s','amount':%d`, account, []string{"HUF", "BOND"}[r.IntN(2)], 1+r.IntN(4000))
	case 10:
		s.add("collateral.valued", `'assets':[{'asset':'BOND','price':0.%d,'haircut_pct':3}]`, 801+r.IntN(99))
	case 11:
		s.add("withdrawal.requested", `'account':'%s','amount':%d`, account, 1+r.IntN(3000))
	case 12:
		s.add("event.voided", `'event_id':'e%d'`, 4+r.IntN(len(s.inputs)))
	case 13:
		s.add("contracts.adjusted", `'market':'cash','effective_date':'%s','adjustments':[{'product':'TWO','quantity_factor':2,'price_factor':0.5}]`, s.today+1)
	}
}

func TestThePartsAddUpExactly(t *testing.T) {
	moved := map[Cause]bool{}
	for seed := range uint64(40) {
		r := rand.New(rand.NewPCG(seed, 0))
		s := newScript(t)
		for range 80 {
			s.addRandom(r)
		}
		since := r.IntN(len(s.inputs))
		report, book := s.track(since, never)
		requireSame := func(what string, got, want Amounts) {
			if !got.minus(want).isZero() {
				t.Fatalf("seed %d, %s: %v, want %v", seed, what, got, want)
			}
		}
		figuresOf := func(e *engine.Engine) Amounts {
			a, _ := e.Account("A")
			return Amounts{a.Requirement, a.Collateral, a.Shortfall}
		}
		_, earlier := (&script{inputs: s.inputs[:since]}).track(since, never)
		requireSame("the start", report.Start.Amounts, figuresOf(earlier))
		requireSame("the end", report.End.Amounts, figuresOf(book))

		for _, shown := range [][]Effect{report.Causes, report.view(1).Effects} {
			reached := report.Start.Amounts
			for _, effect := range shown {
				var lines Amounts
				for _, line := range effect.Lines {
					lines = lines.plus(line.Amounts)
					moved[effect.Cause] = true
					isOdd := line.Kind == engine.PartRounding && (line.Requirement.Abs().IntPart() > 80 || line.Collateral.Abs().IntPart() > 80)
					if isOdd {
						t.Fatalf("seed %d: %v is more than rounding", seed, line)
					}
				}
				requireSame(string(effect.Cause), lines, effect.Amounts)
				reached = reached.plus(effect.Amounts)
			}
			requireSame("the causes", reached, figuresOf(book))
		}
		if watched, _ := s.track(since, func() bool { return r.IntN(3) == 0 }); fmt.Sprint(watched) != fmt.Sprint(report) {
			t.Fatalf("seed %d: looking on the way gives\n%v, not\n%v", seed, watched, report)
		}
	}
	if len(moved) != len(causes) {
		t.Errorf("only these causes moved anything: %v", moved)
	}
}

func TestAStatementStandsAloneAndKeepsTextAsText(t *testing.T) {
	s := newScript(t)
	s.add("addons.changed", `'addons':[{'account':'A','name':'<img src=x>','amount':40}]`)
	s.add("trade.executed", `'account':'A','market':'cash','product':'ONE','side':'buy','quantity':10,'price':1000`)
	report, book := s.track(0, never)
	now, _ := book.Explain("A")
	var page strings.Builder
	if err := report.WriteStatement(&page, now); err != nil {
		t.Fatal(err)
	}
	for text, isWanted := range map[string]bool{"add-on &lt;img": true, "<svg": true, "1 040": true, "<img": false, "<script": false, "<link": false, "href": false} {
		if strings.Contains(page.String(), text) != isWanted {
			t.Errorf("has %q: %t\n%s", text, !isWanted, &page)
		}
	}
}
