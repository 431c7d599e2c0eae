package worker

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// lookPatience outlasts a market-wide change, during which a worker cannot look at its book.
const lookPatience = 10 * time.Second

var (
	askOverview    = question[struct{}, Overview]{"overview", withNoDetails(ownBook.overview), lookPatience}
	askOpenCalls   = question[struct{}, []engine.OpenCall]{"calls", withNoDetails(ownBook.openCalls), lookPatience}
	askAccountIDs  = question[struct{}, []events.AccountID]{"accounts", withNoDetails(ownBook.accountIDs), lookPatience}
	askSummaries   = question[[]events.AccountID, []engine.Summary]{"summaries", ownBook.summaries, lookPatience}
	askParked      = question[pageRequest, parkedPage]{"parked", ownBook.parked, lookPatience}
	askAccountPage = question[pageRequest, AccountPage]{"page", ownBook.accountPage, lookPatience}
	askAccount     = question[events.AccountID, Explained]{"account", ownBook.account, lookPatience}
	askWhatIf      = question[accountWhatIf, WhatIf]{"whatif", ownBook.whatIf, longestTrial}
	askCurrent     = question[struct{}, Overview]{"current", ownBook.currentOverview, lookPatience}
	askTrial       = question[shardTrial, Trial]{"trial", ownBook.trial, longestTrial}

	questions = []answerer{askOverview, askOpenCalls, askAccountIDs, askSummaries, askParked, askAccountPage, askAccount, askWhatIf, askCurrent, askTrial}
)

func withNoDetails[A any](answer func(ownBook) (A, error)) func(ownBook, context.Context, struct{}) (A, error) {
	return func(b ownBook, _ context.Context, _ struct{}) (A, error) { return answer(b) }
}

// Book answers questions about all accounts. A worker with only a shard asks the other shards for theirs.
// While one of those has no worker, an answer that needs it is a [QueryError] with the code 503, and never a part.
// Until the worker has started, every answer is [ErrStarting].
type Book struct{ w *Worker }

// Book may be called at any time.
func (w *Worker) Book() Book { return Book{w} }

// Ready is [Worker.Ready].
func (b Book) Ready() bool { return b.w.Ready() }

// Overview costs the same whatever the size of the book. Its Sequence is that of the shard furthest behind.
// Beside an error it still gives all that is not about accounts, if the worker has started.
func (b Book) Overview(ctx context.Context) (Overview, error) {
	parts, err := askOverview.askAll(ctx, b.w, struct{}{})
	if err != nil {
		own, _ := ownBook(b).overview()
		own.Accounts = 0
		own.OpenCalls = 0
		own.ParkedTrades = 0
		own.Called = decimal.Zero
		return own, err
	}
	return sumOverviews(parts), nil
}

// sumOverviews takes what is not about accounts from the shard furthest behind.
func sumOverviews(parts []Overview) Overview {
	parts = slices.SortedStableFunc(slices.Values(parts), func(a, b Overview) int { return cmp.Compare(a.Sequence, b.Sequence) })
	sum := parts[0]
	for _, part := range parts[1:] {
		sum.Accounts += part.Accounts
		sum.OpenCalls += part.OpenCalls
		sum.ParkedTrades += part.ParkedTrades
		sum.Called = sum.Called.Add(part.Called)
		if part.Time.After(sum.Time) {
			sum.Time = part.Time
		}
	}
	return sum
}

// OpenCalls lists them in no particular order.
func (b Book) OpenCalls(ctx context.Context) ([]engine.OpenCall, error) {
	parts, err := askOpenCalls.askAll(ctx, b.w, struct{}{})
	return slices.Concat(parts...), err
}

// AccountIDs lists them in no particular order.
func (b Book) AccountIDs(ctx context.Context) ([]events.AccountID, error) {
	parts, err := askAccountIDs.askAll(ctx, b.w, struct{}{})
	return slices.Concat(parts...), err
}

// Summaries returns each account's figures. Events may be applied between one account and the next.
func (b Book) Summaries(ctx context.Context, ids []events.AccountID) ([]engine.Summary, error) {
	wanted := map[Shard][]events.AccountID{}
	for _, id := range ids {
		holder, err := b.w.holderOf(ctx, id)
		if err != nil {
			return nil, err
		}
		wanted[holder] = append(wanted[holder], id)
	}
	found := map[events.AccountID]engine.Summary{}
	for holder, held := range wanted {
		part, err := askSummaries.ask(ctx, b.w, holder, held)
		if err != nil {
			return nil, err
		}
		for _, summary := range part {
			found[summary.Account] = summary
		}
	}
	summaries := make([]engine.Summary, len(ids))
	for i, id := range ids {
		summaries[i] = found[id]
	}
	return summaries, nil
}

// Parked returns at most limit parked trades, from an offset on. They are listed shard by shard.
func (b Book) Parked(ctx context.Context, offset, limit int) ([]engine.ParkedTrade, error) {
	cover, err := b.w.cover(ctx)
	if err != nil {
		return nil, err
	}
	parked := []engine.ParkedTrade{}
	for _, s := range cover {
		page, err := askParked.ask(ctx, b.w, s, pageRequest{Offset: offset, Limit: limit - len(parked)})
		if err != nil {
			return nil, err
		}
		parked = append(parked, page.Trades...)
		offset = max(offset-page.Total, 0)
	}
	return parked, nil
}

// Markets returns the parameters of every market, sorted by name.
func (b Book) Markets(context.Context) ([]engine.Market, error) { return ownBook(b).markets() }

// AccountPage explains an account with at most limit of its holdings; see [engine.Engine.ExplainPageLater].
func (b Book) AccountPage(ctx context.Context, id events.AccountID, offset, limit int) (AccountPage, error) {
	return askAccountPage.askHolder(ctx, b.w, id, pageRequest{id, offset, limit})
}

// WhatIf is [Worker.WhatIf].
func (b Book) WhatIf(ctx context.Context, id events.AccountID, request WhatIfRequest) (WhatIf, error) {
	return askWhatIf.askHolder(ctx, b.w, id, accountWhatIf{id, request})
}
