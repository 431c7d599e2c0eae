package console

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"sync"
	"time"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/cmd/margind/internal/web"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

// explained is an account, with one page of its products. Those that weigh most come first.
type explained struct {
	worker.Explained
	Holdings paged[engine.Holding]
}

// largeAccount is the number of holdings beyond which a page would take much of a worker's time.
const largeAccount = 5000

// IsLarge reports whether the page leaves out the day's changes.
func (x explained) IsLarge() bool { return x.Holdings.Pager.Total > largeAccount }

func (c *console) account(r *http.Request) (explained, error) {
	offset := (pageNumber(r, "page") - 1) * pageRows
	page, err := c.largePages.get(r.Context(), c.Book, pageKey{events.AccountID(r.PathValue("id")), offset})
	account := worker.Explained{Sequence: page.Sequence, Explanation: page.Explanation}
	return explained{account, paged[engine.Holding]{page.Holdings, newPager(r, "page", page.HoldingCount)}}, err
}

// firstPageOf is for an explanation that has all its holdings.
func firstPageOf(account worker.Explained) explained {
	holdings, count := account.LargestHoldings(pageRows)
	return explained{account, paged[engine.Holding]{holdings, pager{First: 1, Last: len(holdings), Total: count}}}
}

// largePages keeps the pages of large accounts for a moment, so that viewers who poll them cannot take a worker's time.
type largePages struct {
	mu   sync.Mutex
	kept map[pageKey]keptPage
}

type pageKey struct {
	account events.AccountID
	offset  int
}

type keptPage struct {
	worker.AccountPage
	until time.Time
}

func (l *largePages) get(ctx context.Context, book Book, key pageKey) (worker.AccountPage, error) {
	// A page is kept for ten times as long as it took to make, within these bounds.
	const shortest, longest = time.Second, 10 * time.Second
	if page, isKept := l.find(key); isKept {
		return page, nil
	}
	began := time.Now()
	page, err := book.AccountPage(ctx, key.account, key.offset, pageRows)
	if err == nil && page.HoldingCount > largeAccount {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.kept[key] = keptPage{page, time.Now().Add(min(max(10*time.Since(began), shortest), longest))}
	}
	return page, err
}

func (l *largePages) find(key pageKey) (worker.AccountPage, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.kept, func(_ pageKey, page keptPage) bool { return time.Now().After(page.until) })
	page, isKept := l.kept[key]
	return page.AccountPage, isKept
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
