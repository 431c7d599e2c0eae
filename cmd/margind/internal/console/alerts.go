package console

import (
	"net/http"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

type alertsPage struct {
	feedState[*events.Alert]
	Alerts paged[*events.Alert]
	Parked paged[engine.ParkedTrade]
}

func (c *console) alertsAndParked(r *http.Request) (p alertsPage, err error) {
	p.feedState = c.alerts.current()
	p.Alerts = pageOf(r, "page", p.latest)
	err = c.Worker.View(func(e *engine.Engine, _ uint64) {
		p.Parked.Pager = newPager(r, "parked", e.Status().ParkedTrades)
		p.Parked.Rows = e.ParkedPage(p.Parked.Pager.First-1, pageRows)
	})
	return p, err
}
