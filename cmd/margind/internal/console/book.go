package console

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/cmd/margind/internal/web"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

// bookIndex keeps the long sorted lists that all viewers page through, so that
// the engine is held only to copy them, and that at most once a second.
type bookIndex struct {
	mu       sync.Mutex
	madeAt   time.Time
	sequence uint64
	calls    []engine.OpenCall
	accounts []events.AccountID
}

// openCalls are in order of deadline, and then the largest first.
func (b *bookIndex) openCalls(w *worker.Worker) ([]engine.OpenCall, error) {
	// A small book costs nothing to copy, so it is never shown stale.
	const smallBook = 1000
	b.mu.Lock()
	defer b.mu.Unlock()
	isNew := false
	err := w.View(func(e *engine.Engine, sequence uint64) {
		if isNew = sequence != b.sequence && (len(b.calls) < smallBook || time.Since(b.madeAt) > time.Second); isNew {
			b.calls, b.sequence, b.madeAt = e.OpenCalls(), sequence, time.Now()
		}
	})
	if isNew {
		slices.SortFunc(b.calls, func(x, y engine.OpenCall) int {
			if order := x.DueAt.Compare(y.DueAt); order != 0 {
				return order
			}
			return cmp.Or(y.Amount.Cmp(x.Amount), cmp.Compare(x.Account, y.Account))
		})
	}
	return b.calls, err
}

// accountIDs are sorted. Accounts are only ever added, so their number tells whether the list is current.
func (b *bookIndex) accountIDs(w *worker.Worker) ([]events.AccountID, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	isNew := false
	err := w.View(func(e *engine.Engine, _ uint64) {
		if isNew = e.Status().Accounts != len(b.accounts); isNew {
			b.accounts = e.AccountIDs()
		}
	})
	if isNew {
		slices.Sort(b.accounts)
	}
	return b.accounts, err
}

type accountsPage struct {
	engine.Status
	Sequence uint64
	Query    string
	Overdue  int
	paged[engine.Summary]
}

// figures looks up the accounts of one page.
func (c *console) figures(ids []events.AccountID, pager pager) (p accountsPage, err error) {
	p.Pager = pager
	err = c.Worker.View(func(e *engine.Engine, sequence uint64) {
		p.Status, p.Sequence = e.Status(), sequence
		for _, id := range ids {
			account, _ := e.Account(id)
			p.Rows = append(p.Rows, account)
		}
	})
	return p, err
}

func (c *console) calls(r *http.Request) (accountsPage, error) {
	all, err := c.book.openCalls(c.Worker)
	if err != nil {
		return accountsPage{}, err
	}
	shown := pageOf(r, "page", all)
	var ids []events.AccountID
	for _, call := range shown.Rows {
		ids = append(ids, call.Account)
	}
	p, err := c.figures(ids, shown.Pager)
	p.Rows = slices.DeleteFunc(p.Rows, func(a engine.Summary) bool { return a.Call == nil })
	p.Overdue, _ = slices.BinarySearchFunc(all, c.Now(), func(call engine.OpenCall, now time.Time) int { return call.DueAt.Compare(now) })
	return p, err
}

func (c *console) accounts(r *http.Request) (accountsPage, error) {
	ids, err := c.book.accountIDs(c.Worker)
	if err != nil {
		return accountsPage{}, err
	}
	query := strings.TrimSpace(r.FormValue("q"))
	if wanted := strings.ToUpper(query); wanted != "" {
		var starting, containing []events.AccountID
		for _, id := range ids {
			if at := strings.Index(strings.ToUpper(string(id)), wanted); at == 0 {
				starting = append(starting, id)
			} else if at > 0 {
				containing = append(containing, id)
			}
		}
		ids = slices.Concat(starting, containing)
	}
	shown := pageOf(r, "page", ids)
	p, err := c.figures(shown.Rows, shown.Pager)
	p.Query = query
	return p, err
}

// explained is an account, with one page of its products.
type explained struct {
	worker.Explained
	Holdings paged[holding]
}

type holding struct {
	PositionAccount events.PositionAccount
	engine.ProductMargin
}

// explain lists the products that weigh most first.
func explain(r *http.Request, account worker.Explained) explained {
	var all []holding
	for _, b := range account.PositionAccounts {
		for _, p := range b.Products {
			all = append(all, holding{b.Name, p})
		}
	}
	slices.SortStableFunc(all, func(a, b holding) int {
		return b.InitialMargin.Add(b.VariationMargin).Cmp(a.InitialMargin.Add(a.VariationMargin))
	})
	return explained{account, pageOf(r, "page", all)}
}

func (c *console) account(r *http.Request) (explained, error) {
	account, err := c.Worker.Account(events.AccountID(r.PathValue("id")))
	return explain(r, account), err
}

// scenarioChart draws the 16 losses along the price move, from the extreme fall to the extreme rise.
func scenarioChart(p engine.ProductMargin) web.Columns {
	var groups []web.Group
	for _, move := range []struct {
		label     string
		scenarios []int
	}{
		{"extreme −", []int{16}}, {"−1", []int{13, 14}}, {"−2/3", []int{9, 10}}, {"−1/3", []int{5, 6}}, {"0", []int{1, 2}},
		{"+1/3", []int{3, 4}}, {"+2/3", []int{7, 8}}, {"+1", []int{11, 12}}, {"extreme +", []int{15}},
	} {
		group := web.Group{Label: move.label}
		for twin, n := range move.scenarios {
			d := web.Datum{Hint: fmt.Sprintf("Scenario %d, %s", n, render.Scenario(n)), Value: p.Scenarios[n-1], Class: [...]string{"", "calm"}[twin]}
			if n == p.WorstScenario && d.Value.IsPositive() {
				d.Class = "up"
			}
			group.Data = append(group.Data, d)
		}
		groups = append(groups, group)
	}
	return web.NewColumns(fmt.Sprintf("Loss on %s in each of the 16 scenarios", p.Code), groups)
}
