package console

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

// bookIndex keeps the long sorted lists that all viewers page through, so that
// the book is asked for them only when they have changed, and that at most once a second.
type bookIndex struct {
	mu       sync.Mutex
	madeAt   time.Time
	sequence uint64
	calls    []engine.OpenCall
	accounts []events.AccountID
}

// openCalls are in order of deadline, and then the largest first.
func (b *bookIndex) openCalls(ctx context.Context, book Book, now worker.Overview) ([]engine.OpenCall, error) {
	// A small book costs nothing to copy, so it is never shown stale.
	const smallBook = 1000
	b.mu.Lock()
	defer b.mu.Unlock()
	isRecent := len(b.calls) >= smallBook && time.Since(b.madeAt) < time.Second
	if now.Sequence == b.sequence || isRecent {
		return b.calls, nil
	}
	calls, err := book.OpenCalls(ctx)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(calls, func(x, y engine.OpenCall) int {
		if order := x.DueAt.Compare(y.DueAt); order != 0 {
			return order
		}
		return cmp.Or(y.Amount.Cmp(x.Amount), cmp.Compare(x.Account, y.Account))
	})
	b.calls = calls
	b.sequence = now.Sequence
	b.madeAt = time.Now()
	return calls, nil
}

// accountIDs are sorted. Accounts are only ever added, so their number tells whether the list is current.
func (b *bookIndex) accountIDs(ctx context.Context, book Book, now worker.Overview) ([]events.AccountID, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if now.Accounts == len(b.accounts) {
		return b.accounts, nil
	}
	ids, err := book.AccountIDs(ctx)
	if err != nil {
		return nil, err
	}
	slices.Sort(ids)
	b.accounts = ids
	return ids, nil
}

type accountsPage struct {
	worker.Overview
	Query   string
	Overdue int
	paged[engine.Summary]
}

func (c *console) calls(r *http.Request) (p accountsPage, err error) {
	p.Overview, err = c.Book.Overview(r.Context())
	if err != nil {
		return p, err
	}
	all, err := c.index.openCalls(r.Context(), c.Book, p.Overview)
	if err != nil {
		return p, err
	}
	shown := pageOf(r, "page", all)
	var ids []events.AccountID
	for _, call := range shown.Rows {
		ids = append(ids, call.Account)
	}
	p.Pager = shown.Pager
	p.Rows, err = c.Book.Summaries(r.Context(), ids)
	p.Rows = slices.DeleteFunc(p.Rows, func(a engine.Summary) bool { return a.Call == nil })
	p.Overdue, _ = slices.BinarySearchFunc(all, c.Now(), func(call engine.OpenCall, now time.Time) int { return call.DueAt.Compare(now) })
	return p, err
}

func (c *console) accounts(r *http.Request) (p accountsPage, err error) {
	p.Overview, err = c.Book.Overview(r.Context())
	if err != nil {
		return p, err
	}
	ids, err := c.index.accountIDs(r.Context(), c.Book, p.Overview)
	if err != nil {
		return p, err
	}
	p.Query = strings.TrimSpace(r.FormValue("q"))
	shown := pageOf(r, "page", matching(ids, p.Query))
	p.Pager = shown.Pager
	p.Rows, err = c.Book.Summaries(r.Context(), shown.Rows)
	return p, err
}

// matching puts the IDs that start with the query before those that only contain it.
func matching(ids []events.AccountID, query string) []events.AccountID {
	if query == "" {
		return ids
	}
	wanted := strings.ToUpper(query)
	var starting, containing []events.AccountID
	for _, id := range ids {
		at := strings.Index(strings.ToUpper(string(id)), wanted)
		if at == 0 {
			starting = append(starting, id)
		} else if at > 0 {
			containing = append(containing, id)
		}
	}
	return slices.Concat(starting, containing)
}
