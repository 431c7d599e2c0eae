package console

import (
	"context"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
)

// Book is all that the console asks about the accounts. [worker.Book] answers across shards, and describes each question.
// Two answers may be of different moments. One that cannot cover every account must be an error, never a part.
type Book interface {
	// Ready is false while the answers may be old.
	Ready() bool
	// Overview gives all that is not about accounts even when a shard has no worker.
	Overview(ctx context.Context) (worker.Overview, error)
	OpenCalls(ctx context.Context) ([]engine.OpenCall, error)
	AccountIDs(ctx context.Context) ([]events.AccountID, error)
	Summaries(ctx context.Context, ids []events.AccountID) ([]engine.Summary, error)
	Parked(ctx context.Context, offset, limit int) ([]engine.ParkedTrade, error)
	Markets(ctx context.Context) ([]engine.Market, error)
	Voids(ctx context.Context) ([]engine.Voided, error)
	AccountPage(ctx context.Context, id events.AccountID, offset, limit int) (worker.AccountPage, error)
	WhatIf(ctx context.Context, id events.AccountID, request worker.WhatIfRequest) (worker.WhatIf, error)
}
