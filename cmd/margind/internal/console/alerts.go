package console

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

const keptAlerts = 5000

// alertFeed follows the alerts in MARGIN_OUT, from when they are first asked for, and keeps the latest.
type alertFeed struct {
	start   func()
	started sync.Once

	mu sync.Mutex
	alertState
}

type alertState struct {
	latest     []*events.Alert
	Total      int
	IsComplete bool
	Fault      error
}

func (f *alertFeed) update(change func(*alertState)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.alertState)
}

func (f *alertFeed) follow(ctx context.Context, js jetstream.JetStream) {
	query := worker.OutputQuery{Subject: events.AllAlerts, Follow: true, CaughtUp: func() error {
		f.update(func(s *alertState) { s.IsComplete = true })
		return nil
	}}
	for {
		err := worker.ReadOutputs(ctx, js, query, func(out events.Output, _ []byte) error {
			if alert, ok := out.(*events.Alert); ok {
				f.update(func(s *alertState) {
					s.latest, s.Total = append(s.latest[max(0, len(s.latest)+1-keptAlerts):], alert), s.Total+1
				})
			}
			return nil
		})
		f.update(func(s *alertState) { s.Fault = err })
		select {
		case <-ctx.Done():
			return
		case <-time.After(5 * time.Second):
			f.update(func(s *alertState) { *s = alertState{} })
		}
	}
}

// current returns the latest alerts first. It gives a feed that has just started a moment to catch up.
func (f *alertFeed) current() (state alertState) {
	f.started.Do(f.start)
	tick := time.NewTicker(10 * time.Millisecond)
	defer tick.Stop()
	for deadline := time.Now().Add(time.Second); ; <-tick.C {
		f.update(func(s *alertState) { state = *s })
		if state.IsComplete || state.Fault != nil || time.Now().After(deadline) {
			state.latest = slices.Clone(state.latest)
			slices.Reverse(state.latest)
			return state
		}
	}
}

type alertsPage struct {
	alertState
	Alerts paged[*events.Alert]
	Parked paged[engine.ParkedTrade]
}

func (c *console) alertsAndParked(r *http.Request) (p alertsPage, err error) {
	p.alertState = c.alerts.current()
	p.Alerts = pageOf(r, "page", p.latest)
	err = c.Worker.View(func(e *engine.Engine, _ uint64) {
		p.Parked.Pager = newPager(r, "parked", e.Status().ParkedTrades)
		p.Parked.Rows = e.ParkedPage(p.Parked.Pager.First-1, pageRows)
	})
	return p, err
}
