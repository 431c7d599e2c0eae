// Package console serves a read-only web view of the whole book.
package console

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/cmd/margind/internal/web"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

//go:embed templates static
var files embed.FS

// Config says what a console shows, and to whom.
type Config struct {
	Book      Book
	JetStream jetstream.JetStream
	Access
	// Now is the time against which calls are overdue. Nil means the clock's.
	Now func() time.Time
}

type console struct {
	Config
	index      bookIndex
	largePages largePages
	movements  *movements
	doubts     *feed[*events.DataDoubted]
	alerts     *feed[*events.Alert]
	answers    *feed[*events.Withdrawal]

	mu sync.Mutex
	// templates are those for house.
	templates *template.Template
	house     render.House
}

// New returns the console's handler. Its background work ends with ctx.
func New(ctx context.Context, config Config) http.Handler {
	c := &console{Config: config}
	if c.Now == nil {
		c.Now = time.Now
	}
	c.alerts = newFeed[*events.Alert](ctx, c.JetStream, events.AllAlerts)
	c.answers = newFeed[*events.Withdrawal](ctx, c.JetStream, events.AllWithdrawals)
	c.doubts = newFeed[*events.DataDoubted](ctx, c.JetStream, events.AllDoubts)
	c.movements = &movements{ctx: ctx, js: c.JetStream}
	c.largePages.kept = map[pageKey]keptPage{}

	mux := http.NewServeMux()
	mux.Handle("GET /static/console.js", http.FileServerFS(files))
	mux.HandleFunc("GET /static/style.css", func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "style.css", time.Time{}, strings.NewReader(web.Style))
	})
	mux.Handle("GET /{$}", show(c, "calls", c.calls))
	mux.Handle("GET /accounts", show(c, "accounts", c.accounts))
	mux.Handle("GET /accounts/{id}", show(c, "account", c.account))
	mux.Handle("GET /parameters", show(c, "parameters", c.parameters))
	mux.Handle("GET /events", show(c, "events", c.marketEvents))
	mux.Handle("GET /alerts", show(c, "alerts", c.alertsAndParked))
	mux.Handle("GET /withdrawals", show(c, "withdrawals", c.withdrawals))
	mux.Handle("GET /fleet", show(c, "fleet", func(r *http.Request) (worker.Fleet, error) { return worker.FleetStatus(r.Context(), c.JetStream) }))
	mux.Handle("GET /whatif", show(c, "whatif", c.whatIf))
	mux.Handle("POST /whatif", show(c, "whatif", c.whatIf))
	return c.guard(http.NewCrossOriginProtection().Handler(mux))
}

// templatesFor returns templates that show amounts and times as a house has them.
func (c *console) templatesFor(house render.House) *template.Template {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.house == house {
		return c.templates
	}
	c.house = house
	c.templates = template.Must(web.Template(house).Funcs(template.FuncMap{
		"contract":   render.Contract,
		"charge":     render.Charge,
		"deposit":    func(d engine.Deposit) string { return render.Deposit(d, house) },
		"ages":       func(p engine.Position) string { return render.Ages(p, house.TimeZone) },
		"atMost":     func(limit, count int) int { return min(limit, count) },
		"expiry":     render.Expiry,
		"addon":      render.Addon,
		"withdrawal": render.Withdrawal,
		"scan":       scenarioChart,
		"overdue":    func(due time.Time) bool { return due.Before(c.Now()) },
		"sinceStart": c.movements.current,
	}).ParseFS(files, "templates/*.html"))
	return c.templates
}

// page is what every template is given.
type page[T any] struct {
	Name string
	// IsBehind is set while the worker is not ready, and its figures may be old.
	IsBehind bool
	// Missing, unless empty, says why some accounts cannot be reached.
	Missing string
	Data    T
}

// show renders the named template with what load returns, or else a page that says what went wrong.
func show[T any](c *console, name string, load func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var body bytes.Buffer
		book, err := c.Book.Overview(r.Context()) // load meets the same fault, if the page needs the whole book
		var missing string
		if errors.Is(err, worker.ErrNoWorker) {
			missing = err.Error()
		}
		templates := c.templatesFor(render.HouseOf(book.Status))
		status := http.StatusOK
		data, err := load(r)
		if err == nil {
			err = templates.ExecuteTemplate(&body, name, page[T]{name, !c.Book.Ready(), missing, data})
		}
		if err != nil {
			status = http.StatusServiceUnavailable
			if refused, ok := errors.AsType[*worker.QueryError](err); ok {
				status = refused.Code
			}
			body.Reset()
			if err := templates.ExecuteTemplate(&body, "error", page[string]{Name: name, Data: err.Error()}); err != nil {
				http.Error(w, err.Error(), http.StatusInternalServerError)
				return
			}
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.WriteHeader(status)
		_, _ = body.WriteTo(w) // the reader has gone
	}
}

const pageRows = 50

// pager is one page of a list.
type pager struct {
	// First and Last count from 1.
	First, Last, Total int
	// Previous and Next are links, or empty.
	Previous, Next string
}

// pageNumber counts from 1.
func pageNumber(r *http.Request, key string) int {
	const beyondAny = 10_000_000
	number := 1
	_, _ = fmt.Sscan(r.URL.Query().Get(key), &number) // no number means the first page
	return min(max(number, 1), beyondAny)
}

// newPager takes the page number from the query parameter key. One out of range gives the nearest page.
func newPager(r *http.Request, key string, total int) pager {
	query := r.URL.Query()
	last := max(1, (total+pageRows-1)/pageRows)
	number := min(pageNumber(r, key), last)
	link := func(number int) string {
		if number < 1 || number > last {
			return ""
		}
		query.Set(key, fmt.Sprint(number))
		return (&url.URL{RawQuery: query.Encode()}).String()
	}
	return pager{First: (number-1)*pageRows + 1, Last: min(total, number*pageRows), Total: total, Previous: link(number - 1), Next: link(number + 1)}
}

// paged is the rows of one page.
type paged[T any] struct {
	Rows  []T
	Pager pager
}

func pageOf[T any](r *http.Request, key string, all []T) paged[T] {
	p := newPager(r, key, len(all))
	return paged[T]{all[p.First-1 : p.Last], p}
}
