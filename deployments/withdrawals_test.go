package deployments

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
	"github.com/margind/margind/worker/workertest"
)

// answerTable is a platform's store, which outlasts its processes.
type answerTable struct{ rows sync.Map }

type answerKey struct {
	account events.AccountID
	request events.ID
}

func (a *answerTable) Keep(_ context.Context, answer *events.Withdrawal) error {
	a.rows.Store(answerKey{answer.Account, answer.Cause.ID}, answer)
	return nil
}

func (a *answerTable) Find(_ context.Context, account events.AccountID, request events.ID) (*events.Withdrawal, error) {
	row, _ := a.rows.Load(answerKey{account, request})
	answer, _ := row.(*events.Withdrawal)
	return answer, nil
}

func TestThePlatformGetsEachAnswerAcrossResendsAndRestarts(t *testing.T) {
	g := newGuarded(t)
	table := new(answerTable)
	start := func() (process *client.Withdrawals) {
		workertest.Eventually(t, func() (err error) {
			process, err = client.NewWithdrawals(t.Context(), outside(t, g.url, "platform"), "withdrawals", table)
			return err
		})
		return process
	}
	request := func(amount int64) *events.WithdrawalRequested {
		return &events.WithdrawalRequested{Header: g.traffic.Head(), Account: "A0", Amount: decimal.NewFromInt(amount)}
	}
	ctx, cancel := context.WithTimeout(t.Context(), workertest.Patience)
	defer cancel()
	g.command("platform", "publish", g.file(workertest.Messages(t, &events.CollateralMoved{Header: g.traffic.Head(), Account: "A0", Amount: decimal.NewFromInt(1500)})...))

	// The first process dies after it has sent its request, and before it has read the answer.
	first := request(300)
	dying, die := context.WithCancel(ctx)
	failure := make(chan error, 1)
	doomed := start()
	go func() {
		_, err := doomed.Request(dying, first)
		failure <- err
	}()
	g.await("approved", "withdrawals")
	die()
	if err := <-failure; !errors.Is(err, client.ErrUnanswered) {
		t.Errorf("an unanswered request gives %v", err)
	}

	second := start()
	var running sync.WaitGroup
	running.Go(func() { _ = second.Run(ctx) }) // it ends with ctx
	ask := func(process *client.Withdrawals, r *events.WithdrawalRequested, want events.Type) *events.Withdrawal {
		answer, err := process.Request(ctx, r)
		must(t, err)
		if answer.Type != want || answer.Cause.ID != r.ID {
			t.Fatalf("the answer to %s is %+v, want %s", r.ID, answer, want)
		}
		return answer
	}
	ask(second, first, events.TypeWithdrawalApproved)
	if refusal := ask(second, request(300), events.TypeWithdrawalRefused); refusal.Available.String() != "200" {
		t.Errorf("%s could go, want 200", refusal.Available)
	}
	// A third shares the table, and reads no answers itself.
	third := start()
	ask(third, first, events.TypeWithdrawalApproved)
	ask(third, request(50), events.TypeWithdrawalApproved)
	other := *first
	other.Amount = decimal.NewFromInt(1)
	if _, err := third.Request(ctx, &other); err == nil || !strings.Contains(err.Error(), "new id") {
		t.Errorf("another request under an old id gives %v", err)
	}
	g.await(`"collateral":"1150"`, "account", "A0", "--json")
	cancel()
	running.Wait()
}

func TestThePlatformStatesPositionsAndOpsSetsAddons(t *testing.T) {
	g := newGuarded(t)
	head := g.traffic.Head()
	today := events.DateOf(head.Time)
	g.command("platform", "publish", g.file(workertest.Messages(t,
		&events.PositionSet{Header: head, Account: "NEW", Market: "cash", Product: "ONE", Quantity: 3, Price: decimal.NewFromInt(1000), SettlementDate: today},
		&events.SettlementDelayed{Header: g.traffic.Head(), Account: "NEW", Market: "cash", Product: "ONE", SettlementDate: today, Until: today + 9},
	)...))
	addons := &events.AddonsChanged{Header: g.traffic.Head(), Addons: []events.Addon{{Account: "NEW", Name: "basic", Amount: new(decimal.NewFromInt(55))}}}
	g.command("ops", "publish", g.file(workertest.Messages(t, addons)...))
	g.await(`"requirement":"355"`, "account", "NEW", "--json")
	g.await("+3 settling "+(today+9).String(), "account", "NEW")
	g.await("NEW,,cash,ONE,"+(today+9).String(), "positions")
	g.await("add-on basic", "account", "NEW", "--since", today.String())
}
