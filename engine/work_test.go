package engine_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/engine/internal/reference"
)

func TestEventsDoOnlyTheWorkTheyNeed(t *testing.T) {
	s := tell(t, shares+`
		buy 1 ALFA at 5000, account: alfa
		buy 1 BETA at 900, account: beta
		buy 1 BETA at 900, account: gone
		deposit 1, asset: EUR, account: euro
		deposit 1, account: idle
		market derivatives
		replace products: [{`+index+`}, {code: OIL, margin: 500, delivery_pct: 10}]
		buy 1 OIL 2024-06-21 at 80, account: oil
		deposit 1, account: one
		deposit 1, account: two`)
	for _, step := range []struct {
		line, visited string
		modelRuns     int
	}{
		{"price IDX 2024-06-21 at 100, volatility_pct: 20", "[]", 0},
		{"price IDX 2024-06-21 call 110 at 1, volatility_pct: 22", "[]", 0}, // nobody holds it
		{"sell 1 IDX 2024-06-21 call 100 at 4, account: one", "[one]", 1},
		{"buy 1 IDX 2024-06-21 call 100 at 4, account: two", "[two]", 0},
		{"buy 1 IDX 2024-06-21 put 100 at 4, account: two", "[two]", 1},
		{"price IDX 2024-06-21 at 101, volatility_pct: 20", "[one two]", 2},
		{"price IDX 2024-06-21 at 101, volatility_pct: 20", "[]", 0},
		{"price IDX 2024-06-21 put 100, volatility_pct: 21", "[one two]", 1},
		{"sell 1 IDX 2024-06-21 put 100 at 4, account: two", "[two]", 0},
		{"rate 5", "[one two]", 1},
		{"price OIL 2024-06-21 at 81", "[oil]", 0},
		{"holidays [2024-03-15]", "[oil]", 0},
		{"value asset: EUR, price: 390, haircut_pct: 5", "[euro]", 0},
		{"policy intraday_minutes: 30", "[]", 0},
		{"market cash\nprice ALFA at 4900", "[alfa]", 0},
		{"sell 1 BETA at 900, account: gone", "[gone]", 0},
		{"price BETA at 901", "[beta gone]", 0}, // a former holder is listed until the roll
		{"deposit 300, account: beta", "[beta]", 0},
		{"price BETA at 851", "[]", 0}, // its 100 to spare cover a move of 50
		{"price BETA at 802", "[]", 0},
		{"price BETA at 799", "[beta]", 0},
		{"amend products: [{code: ALFA, margin: 1100}, {code: BETA, margin: 200, spread_charge: 55}]", "[alfa]", 0},
		{"amend products: [{code: ALFA, margin: 1200}], effective_date: 2024-04-01", "[]", 0},
	} {
		work := s.engine.Measure(func() { s.goOn(step.line) })
		if fmt.Sprint(work.Visited) != step.visited || work.ModelRuns != step.modelRuns {
			t.Errorf("%s: visited %v and ran %d models, want %s and %d", step.line, work.Visited, work.ModelRuns, step.visited, step.modelRuns)
		}
	}
}

// portfolio gives account A a future and four options, over two expiries, in each of four products.
func portfolio(tb testing.TB) (*engine.Engine, *reference.Model) {
	s := tell(tb, "day 2024-03-04\nmarket derivatives")
	for i, code := range []string{"IDX", "OIL", "GAS", "TIN"} {
		s.goOn(fmt.Sprintf(`
			amend products: [{code: %[1]s, price_range: 1%[2]d, contract_size: 100, spread_discount_pct: 75, vol_range_pct: 5, short_option_minimum_pct: 10}]
			price %[1]s 2024-06-21 at 101.5, volatility_pct: 2%[2]d
			price %[1]s 2024-09-20 at 102.25, volatility_pct: 24
			buy 1%[2]d %[1]s 2024-06-21 at 100.75
			sell 40 %[1]s 2024-06-21 call 105 at 3.1
			buy 7 %[1]s 2024-06-21 put 95 at 2.05
			buy 25 %[1]s 2024-09-20 call 110 at 4.4
			sell 3%[2]d %[1]s 2024-09-20 put 100 at 6.2`, code, i))
	}
	model := reference.New()
	for _, in := range s.log {
		model.Apply(in)
	}
	return s.engine, model
}

func TestPortfolioIsMarginedWithoutAllocating(t *testing.T) {
	e, model := portfolio(t)
	if allocations := testing.AllocsPerRun(10, e.MarginFromScratch("A")); allocations != 0 {
		t.Errorf("margining allocates %v times", allocations)
	}
	x := explain(e, "A")
	want, _ := model.Figures("A")
	if err := differ("figures", x.Figures, want); err != nil || len(x.Warnings) > 0 {
		t.Error(err, x.Warnings)
	}
	products := x.PositionAccounts[0].Products
	if len(products) != 4 || slices.ContainsFunc(products, func(p engine.ProductMargin) bool { return len(p.Positions) != 5 }) {
		t.Errorf("want 5 positions in each of 4 products, got %s", text(products))
	}
}

// BenchmarkPortfolio margins 20 positions from scratch. Both sides have their risk arrays ready.
func BenchmarkPortfolio(b *testing.B) {
	e, model := portfolio(b)
	b.Run("engine", func(b *testing.B) {
		b.ReportAllocs()
		margin := e.MarginFromScratch("A")
		for b.Loop() {
			margin()
		}
	})
	b.Run("reference", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			model.Figures("A")
		}
	})
}

func TestWideValuesGoWithTheirPositions(t *testing.T) {
	const huge = shares + `
		amend products: [{code: ALFA, margin: 999999999999999.9999999999}]
		buy 999999999999 ALFA at 999999999999999.9999999999, id: t1
		buy 999999999999 ALFA at 999999999999999.9999999999, id: t2
	`
	if _, wide := tell(t, huge).engine.Size(); wide == 0 {
		t.Fatal("no value is wide")
	}
	for _, end := range []string{"cancel t1\ncancel t2", "day 2030-01-02"} {
		if _, left := tell(t, huge+end).engine.Size(); left != 0 {
			t.Errorf("%q leaves %d wide values", end, left)
		}
	}
}

func TestPrefetchChangesNothing(t *testing.T) {
	log, e := withoutVoids(randomLog(1, 400)), engine.New()
	for i, in := range log {
		e.Prefetch(log[i:])
		e.Apply(in)
	}
	if !slices.Equal(snapshotOf(t, e), snapshotOf(t, after(log))) {
		t.Error("the state differs")
	}
}
