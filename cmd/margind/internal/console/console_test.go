package console_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/console"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

type site struct {
	*testing.T
	js      jetstream.JetStream
	traffic *workertest.Traffic
	handler http.Handler
}

// newSite has two workers, so the one behind the console owns only half of the accounts.
func newSite(t *testing.T, accounts int, access console.Access) *site {
	t.Parallel()
	server := workertest.StartServers(t, 1).URL()
	s := &site{T: t, js: workertest.Connect(t, server), traffic: workertest.NewTraffic(t, 1, accounts)}
	w := workertest.StartWorker(t, server, worker.Config{}).AwaitReady()
	workertest.StartWorker(t, server, worker.Config{}).AwaitReady()
	s.handler = console.New(t.Context(), console.Config{Book: w.Book(), JetStream: s.js, Access: access})
	workertest.Publish(t, s.js, s.traffic.Opening()...)
	s.await("/accounts?q=A"+fmt.Sprint(accounts-1), "called")
	return s
}

func (s *site) publish(inputs ...events.Input) {
	workertest.Publish(s.T, s.js, workertest.Messages(s.T, inputs...)...)
}

func (s *site) send(r *http.Request) (int, string) {
	response := httptest.NewRecorder()
	s.handler.ServeHTTP(response, r)
	return response.Code, response.Body.String()
}

func (s *site) request(method, path string, form url.Values) *http.Request {
	r := httptest.NewRequestWithContext(s.Context(), method, "http://localhost:8080"+path, strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.SetBasicAuth("anyone", token)
	return r
}

// await returns a page once it holds all the texts.
func (s *site) await(path string, texts ...string) (body string) {
	s.Helper()
	workertest.Eventually(s.T, func() error {
		_, body = s.send(s.request(http.MethodGet, path, nil))
		for _, text := range texts {
			if !strings.Contains(body, text) {
				return fmt.Errorf("%s lacks %q:\n%.3000s", path, text, body)
			}
		}
		return nil
	})
	return body
}

const (
	token  = "a token for this test"
	markup = `<img src=x onerror="document.title='taken'">`
)

// publishMarkup puts markup into every text that an event can carry, and gives account A0 an option.
func (s *site) publishMarkup() {
	one := new(decimal.NewFromInt(1))
	held := s.traffic.MarginChange(1)
	held.ID, held.Market, held.Kind = markup, markup, events.Derivatives
	held.Products = []events.ProductRow{{Code: markup, PriceRange: one, ContractSize: one}}
	pending := *held
	pending.ID, pending.EffectiveDate = markup+"2", held.EffectiveDate+1
	trade := func(id events.ID, product events.ProductCode) *events.TradeExecuted {
		return &events.TradeExecuted{
			Header: events.Header{ID: id, Time: held.Time}, Account: "A0", PositionAccount: markup, Market: markup, Product: product,
			Side: events.Buy, Quantity: 3, Series: events.Series{Expiry: held.EffectiveDate + 30},
		}
	}
	s.publish(held, &pending, trade(markup, markup), trade(markup+"2", markup+markup),
		&events.CollateralMoved{Header: s.traffic.Head(), Account: "A0", Amount: *one, Asset: markup})
	workertest.Publish(s.T, s.js, &nats.Msg{Subject: events.MarketSubject, Data: []byte(markup)})
}

func TestEventTextStaysText(t *testing.T) {
	s := newSite(t, 1, console.Access{})
	s.publishMarkup()
	s.await("/alerts", "malformed")
	for _, path := range []string{
		"/", "/accounts?q=" + url.QueryEscape(markup), "/accounts/A0", "/accounts/" + url.PathEscape(markup), "/alerts",
		"/parameters?market=" + url.QueryEscape(markup), "/whatif?account=" + url.QueryEscape(markup),
	} {
		if body := s.await(path, "&lt;img"); strings.Contains(strings.ToLower(body), "<img") {
			t.Errorf("%s has the markup:\n%s", path, body)
		}
	}
}

func TestPagingAtAHundredThousandAccounts(t *testing.T) {
	if testing.Short() {
		t.Skip("-short leaves out the largest load")
	}
	s := newSite(t, 100_000, console.Access{})
	for path, texts := range map[string][]string{
		"/":                       {"1–50 of 100 000", `href="?page=2"`, ">A0<"},
		"/?page=2000":             {"99 951–100 000 of 100 000", `href="?page=1999"`, ">A99999<"},
		"/?page=999999999999":     {"99 951–100 000"},
		"/?page=-1":               {"1–50"},
		"/accounts?page=2":        {"51–100 of 100 000"},
		"/accounts?q=a999&page=3": {"101–111 of 111", "q=a999", ">A99999<"},
	} {
		if body := s.await(path, texts...); strings.Count(body, "<tr>") > 51 {
			t.Errorf("%s has %d rows", path, strings.Count(body, "<tr>"))
		}
	}
}

func TestAccess(t *testing.T) {
	for name, c := range map[string]struct {
		access console.Access
		want   map[string]int // by host and authorization
	}{
		"with no token": {console.Access{}, map[string]int{
			"localhost:8080 ": 200, "127.0.0.1:8080 ": 200, "[::1]:8080 ": 200, "other.test:8080 ": 403, "localhost.other.test ": 403, "192.0.2.1 ": 403,
		}},
		"with a token": {console.Access{Token: token, Hosts: []string{"margin.test"}}, map[string]int{
			"localhost ": 401, "localhost Bearer wrong": 401, "localhost Bearer " + token: 200,
			"192.0.2.1:8080 Bearer " + token: 200, "Margin.test:8080 Bearer " + token: 200, "other.test Bearer " + token: 403,
		}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, 1, c.access)
			for caller, want := range c.want {
				r := s.request(http.MethodGet, "/accounts/A0", nil)
				host, authorization, _ := strings.Cut(caller, " ")
				r.Host, r.Header["Authorization"] = host, []string{authorization}
				if code, body := s.send(r); code != want || code != http.StatusOK && strings.Contains(body, "A0") {
					t.Errorf("%s gets %d, want %d", caller, code, want)
				}
			}
			r := s.request(http.MethodPost, "/whatif", nil)
			r.Header.Set("Sec-Fetch-Site", "cross-site")
			if code, _ := s.send(r); code != http.StatusForbidden {
				t.Errorf("another site's form gets %d", code)
			}
		})
	}
}

func TestWhatIfForm(t *testing.T) {
	s := newSite(t, 1, console.Access{})
	for form, want := range map[string]string{
		"product=ONE&side=buy&quantity=1 000&price=1000": `id="requirement">101 000<`,
		"product=ONE&new_price=900":                      `id="requirement">2 000<`,
		"amount=1 000":                                   "No call would be left open",
		"events=code,margin%0AONE,7":                     `id="requirement">70<`,
		"product=ONE&side=buy&quantity=1&price=1,5":      "price is &#34;1,5&#34;; write a plain number",
		"product=ON&side=buy&quantity=1&price=1":         "did you mean &#34;ONE&#34;?",
		"product=ONE":                                    "fill in a trade",
		"events=" + strings.Repeat("x", 2<<20):           "larger than 1 MiB",
	} {
		values, err := url.ParseQuery("account=A0&market=cash&" + form)
		if _, body := s.send(s.request(http.MethodPost, "/whatif", values)); err != nil || !strings.Contains(body, want) {
			t.Errorf("%.60s: no %s in\n%.3000s", form, want, body)
		}
	}
	s.await("/fleet", "5 inputs")
}
