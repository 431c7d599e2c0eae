package console

import (
	"net/http"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

type alertsPage struct {
	feedState[*events.Alert]
	Alerts    paged[*events.Alert]
	Parked    paged[engine.ParkedTrade]
	DoubtFeed feedState[*events.DataDoubted]
	Doubts    paged[*events.DataDoubted]
}

func (c *console) alertsAndParked(r *http.Request) (p alertsPage, err error) {
	p.feedState = c.alerts.current()
	p.Alerts = pageOf(r, "page", p.latest)
	p.DoubtFeed = c.doubts.current()
	p.Doubts = pageOf(r, "doubts", p.DoubtFeed.latest)
	book, err := c.Book.Overview(r.Context())
	if err != nil {
		return p, err
	}
	p.Parked.Pager = newPager(r, "parked", book.ParkedTrades)
	p.Parked.Rows, err = c.Book.Parked(r.Context(), p.Parked.Pager.First-1, pageRows)
	return p, err
}
