package replay

import (
	"cmp"
	"context"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/riskfile"
)

// supposeRiskFile returns what puts the trial's risk file in force.
func (w *weighing) supposeRiskFile() (func(*engine.Engine) []events.Output, error) {
	file := *w.RiskFile
	file.Date = w.effective
	if w.FindsMarket && w.From == 0 {
		file.Market = likelyMarket(w.before, file.Market)
	}
	parts, err := file.Events(w.forkTime)
	if err != nil {
		return nil, err
	}
	for _, part := range parts {
		part.Time = w.forkTime
	}
	w.ID = parts[0].ID
	w.Market = file.Market
	return func(e *engine.Engine) []events.Output { return e.SupposeRiskFile(parts) }, nil
}

// withMarket finds a risk file's market at the end of a log, since it may not exist yet where the trial starts.
func (p *Past) withMarket(ctx context.Context, last uint64, file riskfile.File) (*riskfile.File, error) {
	e, _, err := p.runTo(ctx, last, nil)
	if err != nil {
		return nil, err
	}
	file.Market = likelyMarket(e, file.Market)
	return &file, nil
}

// likelyMarket is the file's own if the log has it, else the only one that has risk files, else that for which a trade waits.
func likelyMarket(e *engine.Engine, own events.Market) events.Market {
	var filed []events.Market
	for _, m := range e.Markets() {
		if m.Market == own {
			return own
		}
		if m.RiskFile != nil || m.PendingRiskFiles != nil {
			filed = append(filed, m.Market)
		}
	}
	if len(filed) == 1 {
		return filed[0]
	}
	var awaited events.Market
	for _, parked := range e.Parked() {
		if parked.Reason == events.UnknownMarket && filed == nil {
			awaited = cmp.Or(awaited, parked.Trade.Market)
		}
	}
	return cmp.Or(awaited, own)
}
