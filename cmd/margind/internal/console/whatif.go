package console

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/worker"
)

type whatIfPage struct {
	Form    url.Values
	Markets []engine.Market
	Problem error
	Answer  *worker.WhatIf
	After   explained
}

func (c *console) whatIf(r *http.Request) (p whatIfPage, err error) {
	book, err := c.Book.Overview(r.Context())
	if err != nil && !errors.Is(err, worker.ErrNoWorker) { // the account may be in a shard that has one
		return p, err
	}
	p.Markets, err = c.Book.Markets(r.Context())
	if err != nil {
		return p, err
	}
	r.Body = http.MaxBytesReader(nil, r.Body, events.MaxEventBytes)
	if err := r.ParseForm(); err != nil {
		return p, &worker.QueryError{Code: http.StatusRequestEntityTooLarge, Message: "the form cannot be read, or is larger than 1 MiB; try fewer events"}
	}
	p.Form = r.Form
	if r.Method != http.MethodPost {
		return p, nil
	}
	p.Answer, p.Problem = c.try(r.Context(), form{Values: r.Form, book: book.Status})
	if p.Problem == nil {
		p.After = firstPageOf(p.Answer.Explained)
	}
	return p, nil
}

func (c *console) try(ctx context.Context, f form) (*worker.WhatIf, error) {
	account := events.AccountID(f.field("account"))
	request, err := f.request(account)
	if err != nil {
		return nil, err
	}
	answer, err := c.Book.WhatIf(ctx, account, request)
	if err != nil {
		return nil, err
	}
	return &answer, nil
}

// form turns what was typed into events. The values stay text until the events' own decoder checks them.
type form struct {
	url.Values
	book engine.Status
}

// moment is the time of what is typed. It is the last of the business day, so that no price that is held counts as newer.
func (f form) moment() time.Time {
	year, month, day := f.book.BusinessDate.Time().Date()
	if f.book.Edition == events.Edition1 || f.book.BusinessDate == 0 {
		return f.book.BusinessDate.Time()
	}
	return time.Date(year, month, day+1, 0, 0, 0, -1, f.book.TimeZone.Location())
}

func (f form) field(name string) string { return strings.TrimSpace(f.Get(name)) }

// fields is a JSON object.
type fields map[string]any

// with adds the named fields that were filled in, and takes the spaces out of those that are numbers.
func (f form) with(object fields, names ...string) fields {
	for _, name := range names {
		key := strings.TrimPrefix(name, "new_")
		if value := f.field(name); value != "" && (key == "product" || key == "position_account") {
			object[key] = value
		} else if value != "" {
			object[key] = strings.Join(strings.Fields(value), "")
		}
	}
	return object
}

func (f form) request(account events.AccountID) (worker.WhatIfRequest, error) {
	request := worker.WhatIfRequest{InForceNow: true}
	if !account.Valid() {
		return request, errors.New("name an account, in 1 to 64 of the characters A-Z, a-z, 0-9, _ and -")
	}
	market := f.field("market")
	var typed []fields
	if f.field("new_price") != "" {
		entry := f.with(fields{}, "product", "expiry", "strike", "put_call", "new_price", "volatility_pct")
		typed = append(typed, fields{"type": events.TypePricesUpdated, "market": market, "prices": []fields{entry}})
	} else if f.field("volatility_pct") != "" {
		return request, errors.New("give the price along with the volatility")
	}
	if f.field("quantity")+f.field("price") != "" {
		trade := fields{"type": events.TypeTradeExecuted, "account": account, "market": market}
		typed = append(typed, f.with(trade, "position_account", "product", "expiry", "strike", "put_call", "side", "quantity", "price"))
	}
	if f.field("amount") != "" {
		typed = append(typed, f.with(fields{"type": events.TypeCollateralMoved, "account": account}, "amount"))
	}
	for _, event := range typed {
		event["id"] = "what-if-" + strings.ToLower(rand.Text()[:8])
		event["time"] = f.moment()
		data, err := json.Marshal(event)
		if err == nil {
			_, err = events.Decode(data)
		}
		if err != nil {
			return request, err
		}
		request.Events = append(request.Events, data)
	}

	if pasted := f.field("events"); pasted != "" {
		options := eventfile.Options{
			Market: events.Market(market), Account: account, Date: f.book.BusinessDate, Batch: "what-if",
			Currency: f.book.Currency, TimeZone: f.book.TimeZone, Edition: f.book.Edition,
		}
		for record, err := range eventfile.Read(strings.NewReader(pasted), "pasted", options) {
			if bad, ok := record.Input.(*events.BadEvent); ok {
				err = fmt.Errorf("%s: %w", record.Place, bad)
			}
			if err != nil {
				return request, err
			}
			request.Events = append(request.Events, record.JSON())
		}
	}
	if len(request.Events) == 0 {
		return request, errors.New("fill in a trade, a price or an amount of collateral, or paste events")
	}
	return request, nil
}
