package worker_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

func (s *site) trade(account events.AccountID, within events.PositionAccount) *events.TradeExecuted {
	return &events.TradeExecuted{
		Header: s.traffic.Head(), Account: account, PositionAccount: within,
		Market: "cash", Product: "ONE", Side: events.Buy, Quantity: 5, Price: decimal.NewFromInt(1000),
	}
}

func request(t *testing.T, inputs ...events.Input) (r worker.WhatIfRequest) {
	for _, m := range workertest.Messages(t, inputs...) {
		r.Events = append(r.Events, m.Data)
	}
	return r
}

func TestOnlyTheOwnerAnswersAndItsAnswerIsCurrent(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 8, quick)
	s.start(quick)
	s.awaitShares(8, 8)
	replies, err := s.js.Conn().SubscribeSync("replies")
	s.must(err)
	for i := range 8 {
		id := events.AccountID(fmt.Sprint("A", i))
		s.must(s.js.Conn().PublishRequest("margin.v1.query.account."+string(id), "replies", nil))
		workertest.Publish(t, s.js, workertest.Messages(t, s.trade(id, ""))...)
		a, err := worker.AskAccount(t.Context(), s.js.Conn(), id)
		if err != nil || a.Requirement.IntPart() != 1500 || a.Sequence != uint64(13+i) || a.Call.Revision != 2 {
			t.Fatalf("%s: got %+v, %v", id, a, err)
		}
	}
	workertest.Eventually(t, func() error {
		if count, _, _ := replies.Pending(); count != 8 {
			return fmt.Errorf("8 requests got %d answers", count)
		}
		return nil
	})
	for id, code := range map[events.AccountID]int{"nobody": 404, "a.b": 400} {
		_, err := worker.AskAccount(t.Context(), s.js.Conn(), id)
		if refused, ok := errors.AsType[*worker.QueryError](err); !ok || refused.Code != code || !strings.Contains(refused.Message, string(id)) {
			t.Errorf("%s: got %v, want %d", id, err, code)
		}
	}
}

func TestWhatIfStoresNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 2, quick)
	tomorrow := s.traffic.MarginChange(300)
	tomorrow.EffectiveDate++
	now := request(t, tomorrow)
	now.InForceNow = true
	for name, c := range map[string]struct {
		account     events.AccountID
		request     worker.WhatIfRequest
		requirement int64
		calls       int
		note        string
	}{
		"a trade and a change":  {"A0", request(t, s.trade("A0", ""), s.traffic.MarginChange(200)), 3000, 2, ""},
		"a new account":         {"NEW", request(t, s.trade("NEW", "")), 500, 1, ""},
		"another's trade":       {"A0", request(t, s.trade("A1", "")), 1000, 0, "other accounts"},
		"a change still to be":  {"A0", request(t, tomorrow), 1000, 0, "waits for"},
		"the same in force now": {"A0", now, 3000, 1, ""},
	} {
		w, err := worker.AskWhatIf(t.Context(), s.js.Conn(), c.account, c.request)
		if err != nil || w.Requirement.IntPart() != c.requirement || len(w.Calls) != c.calls || !strings.Contains(fmt.Sprint(w.Notes), c.note) {
			t.Errorf("%s: got %+v, %v", name, w, err)
		}
	}
	if _, err := worker.AskWhatIf(t.Context(), s.js.Conn(), "A0", worker.WhatIfRequest{Events: []json.RawMessage{[]byte(`{}`)}}); err == nil ||
		!strings.Contains(err.Error(), "events[0]: type is missing") {
		t.Errorf("a bad event: got %v", err)
	}
	a, err := worker.AskAccount(t.Context(), s.js.Conn(), "A0")
	if outputs := s.check(); err != nil || a.Requirement.IntPart() != 1000 || outputs != 2 {
		t.Errorf("afterwards the requirement is %s, with %d outputs stored: %v", a.Requirement, outputs, err)
	}
}

func TestAnAnswerLargerThanAMessageIsCompressed(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 0, quick)
	var trades []*nats.Msg
	for i := range 3000 {
		trades = append(trades, workertest.Messages(t, s.trade("BANK", events.PositionAccount(fmt.Sprint("client ", i))))...)
	}
	workertest.Publish(t, s.js, trades...)
	workertest.AwaitStored(t, s.js)
	var a worker.Explained
	workertest.Eventually(t, func() (err error) { // on a busy machine so large an answer can outlast one request
		a, err = worker.AskAccount(t.Context(), s.js.Conn(), "BANK")
		return err
	})
	if data, _ := json.Marshal(a); len(a.PositionAccounts) != 3000 || int64(len(data)) < s.js.Conn().MaxPayload() {
		t.Errorf("got %d position accounts in %d bytes", len(a.PositionAccounts), len(data))
	}
}
