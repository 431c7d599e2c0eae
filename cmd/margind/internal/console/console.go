// Package console serves a read-only web view of the whole book. Any one worker
// can show it all, since each holds every account.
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
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/cmd/margind/internal/web"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

//go:embed templates static
var files embed.FS

// Config says what a console shows, and to whom.
type Config struct {
	Worker    *worker.Worker
	JetStream jetstream.JetStream
	Access
	// Now is the time against which calls are overdue. Nil means the clock's.
	Now func() time.Time
}

type console struct {
	Config
	templates *template.Template
	book      bookIndex
	alerts    *feed[*events.Alert]
	answers   *feed[*events.Withdrawal]
}

// New returns the console's handler. Its background work ends with ctx.
func New(ctx context.Context, config Config) http.Handler {
	c := &console{Config: config}
	if c.Now == nil {
		c.Now = time.Now
	}
	c.alerts = newFeed[*events.Alert](ctx, c.JetStream, events.AllAlerts)
	c.answers = newFeed[*events.Withdrawal](ctx, c.JetStream, events.AllWithdrawals)
	c.templates = template.Must(web.Template().Funcs(template.FuncMap{
		"contract": render.Contract,
		"charge":   render.Charge,
		"deposit":  render.Deposit,
		"scan":     scenarioChart,
		"overdue":  func(due time.Time) bool { return due.Before(c.Now()) },
	}).ParseFS(files, "templates/*.html"))

	mux := http.NewServeMux()
	mux.Handle("GET /static/console.js", http.FileServerFS(files))
	mux.HandleFunc("GET /static/style.css", func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "style.css", time.Time{}, strings.NewReader(web.Style))
	})
	mux.Handle("GET /{$}", show(c, "calls", c.calls))
	mux.Handle("GET /accounts", show(c, "accounts", c.accounts))
	mux.Handle("GET /accounts/{id}", show(c, "account", c.account))
	mux.Handle("GET /parameters", show(c, "parameters", c.parameters))
	mux.Handle("GET /alerts", show(c, "alerts", c.alertsAndParked))
	mux.Handle("GET /withdrawals", show(c, "withdrawals", c.withdrawals))
	mux.Handle("GET /fleet", show(c, "fleet", func(r *http.Request) (worker.Fleet, error) { return worker.FleetStatus(r.Context(), c.JetStream) }))
	mux.Handle("GET /whatif", show(c, "whatif", c.whatIf))
	mux.Handle("POST /whatif", show(c, "whatif", c.whatIf))
	return c.guard(http.NewCrossOriginProtection().Handler(mux))
}

// page is what every template is given.
type page[T any] struct {
	Name string
	// IsBehind is set while the worker is not ready, and its figures may be old.
	IsBehind bool
	Data     T
}

// show renders the named template with what load returns, or else a page that says what went wrong.
func show[T any](c *console, name string, load func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var body bytes.Buffer
		status := http.StatusOK
		data, err := load(r)
		if err == nil {
			err = c.templates.ExecuteTemplate(&body, name, page[T]{name, !c.Worker.Ready(), data})
		}
		if err != nil {
			status = http.StatusServiceUnavailable
			if refused, ok := errors.AsType[*worker.QueryError](err); ok {
				status = refused.Code
			}
			body.Reset()
			if err := c.templates.ExecuteTemplate(&body, "error", page[string]{Name: name, Data: err.Error()}); err != nil {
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

// newPager takes the page number from the query parameter key. One out of range gives the nearest page.
func newPager(r *http.Request, key string, total int) pager {
	query, number := r.URL.Query(), 1
	_, _ = fmt.Sscan(query.Get(key), &number) // no number means the first page
	last := max(1, (total+pageRows-1)/pageRows)
	number = max(1, min(number, last))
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
