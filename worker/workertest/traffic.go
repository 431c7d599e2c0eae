package workertest

import (
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/traffic"
)

// Traffic makes a seeded log with made-up parameters: mostly trades, among them every other
// kind of thing that a worker meets, such as market-wide changes, day rolls, resends and junk.
type Traffic struct {
	t      testing.TB
	source *traffic.Source
}

// NewTraffic returns traffic for the accounts A0, A1 and so on.
func NewTraffic(t testing.TB, seed uint64, accounts int) *Traffic {
	return &Traffic{t: t, source: traffic.New(seed, accounts)}
}

// Head returns a header with a new ID, at a time within the business day.
func (g *Traffic) Head() events.Header { return g.source.Head() }

// Opening starts the first day, and gives every account 10 of the share "ONE" on no collateral, which raises a call for each.
func (g *Traffic) Opening() []*nats.Msg { return g.must(g.source.Opening()) }

// MarginChange sets the margin of the share "ONE" from today on.
func (g *Traffic) MarginChange(margin int) *events.ParametersChanged {
	return g.source.MarginChange(margin)
}

// Next returns the next count messages.
func (g *Traffic) Next(count int) []*nats.Msg { return g.must(g.source.Next(count)) }

func (g *Traffic) must(messages []*nats.Msg, err error) []*nats.Msg {
	if err != nil {
		g.t.Fatal(err)
	}
	return messages
}
