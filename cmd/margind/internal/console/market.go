package console

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/replay"
)

type marketPage struct {
	Rows []marketRow
	// HidesPrices leaves out a feed's ticks, which would crowd out all else.
	HidesPrices bool
	// Older is a link, or empty.
	Older          string
	ArchivedBefore events.Date
}

type marketRow struct {
	Sequence uint64
	Time     time.Time
	Type     events.Type
	ID       events.ID
	About    string
	// VoidedBy is the void that undid it, if any.
	VoidedBy events.ID
	// Remark says that it has had no effect, where that is known.
	Remark string
}

func (c *console) marketEvents(r *http.Request) (p marketPage, _ error) {
	query := r.URL.Query()
	p.HidesPrices = query.Get("prices") == "hide"
	last, err := strconv.ParseUint(query.Get("until"), 10, 64)
	if err != nil {
		last = math.MaxUint64
	}
	book, err := c.Book.Overview(r.Context())
	if err != nil && !errors.Is(err, worker.ErrNoWorker) { // every shard has the market events
		return p, err
	}
	p.ArchivedBefore = book.ArchivedBefore
	last = min(last, book.Sequence)
	voids, err := c.Book.Voids(r.Context())
	if err != nil {
		return p, err
	}
	past, err := replay.Open(r.Context(), c.JetStream, replay.Options{NoSnapshots: true})
	if err != nil {
		return p, err
	}
	found, rest, err := past.MarketEvents(r.Context(), last, pageRows, func(entry replay.Entry) bool {
		kind := entry.Input.Type()
		if part, isPart := entry.Input.(*events.RiskFilePublished); isPart {
			return part.Part == 1
		}
		return !p.HidesPrices || kind != events.TypePricesUpdated && kind != events.TypeCollateralValued
	})
	for _, entry := range found {
		p.Rows = append(p.Rows, marketRowOf(entry, voids))
	}
	if rest > 0 {
		query.Set("until", strconv.FormatUint(rest, 10))
		p.Older = (&url.URL{RawQuery: query.Encode()}).String()
	}
	return p, err
}

func marketRowOf(entry replay.Entry, voids []engine.Voided) marketRow {
	head := entry.Input.Head()
	row := marketRow{Sequence: entry.Sequence, Time: head.Time, Type: entry.Input.Type(), ID: head.ID, About: about(entry.Input)}
	switch entry.Input.(type) {
	case *events.BadEvent:
		row.Remark = "rejected"
		return row
	case *events.EventVoided:
		row.Remark = "no effect"
	}
	for _, void := range voids {
		if void.Sequence == entry.Sequence {
			row.Remark = ""
		}
		if void.Target == head.ID && void.TargetSequence <= entry.Sequence && entry.Sequence < void.Sequence {
			row.VoidedBy = void.ID
		}
	}
	return row
}

// about says in a few words what an event holds.
func about(in events.Input) string {
	switch in := in.(type) {
	case *events.BadEvent:
		return in.Message
	case *events.DayStarted:
		return in.BusinessDate.String()
	case *events.PricesUpdated:
		return fmt.Sprintf("%s: %s", in.Market, render.Count(len(in.Prices), "price"))
	case *events.ParametersChanged:
		return fmt.Sprintf("%s from %s: %s", in.Market, in.EffectiveDate, render.Count(len(in.Products), "product"))
	case *events.RiskFilePublished:
		return fmt.Sprintf("%s from %s", in.Market, in.EffectiveDate)
	case *events.InstrumentsListed:
		return fmt.Sprintf("%s: %s", in.Market, render.Count(len(in.Instruments), "instrument"))
	case *events.ContractsAdjusted:
		return fmt.Sprintf("%s from %s: %s", in.Market, in.EffectiveDate, render.Count(len(in.Adjustments), "adjustment"))
	case *events.AddonsChanged:
		return render.Count(len(in.Addons), "add-on")
	case *events.HouseConfigured:
		return fmt.Sprintf("%s, %s", in.Currency, in.TimeZone)
	case *events.RulesAdopted:
		return fmt.Sprint("edition ", in.Edition)
	case *events.LogArchived:
		return fmt.Sprint("the days before ", in.Before)
	case *events.EventVoided:
		return fmt.Sprintf("undoes %s. %s", in.EventID, in.Note)
	}
	return ""
}
