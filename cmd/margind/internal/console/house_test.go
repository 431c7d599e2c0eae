package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/cmd/margind/internal/console"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

func TestPagesFollowTheHouseAndShowDoubts(t *testing.T) {
	t.Parallel()
	server := workertest.StartServers(t, 1).URL()
	s := &site{T: t, js: workertest.Connect(t, server), traffic: workertest.NewTraffic(t, 1, 1)}
	w := workertest.StartWorker(t, server, worker.Config{}).AwaitReady()
	s.handler = console.New(t.Context(), console.Config{Book: w.Book(), JetStream: s.js})
	s.await("/", "amounts in HUF")

	s.publish(&events.HouseConfigured{Header: s.traffic.Head(), Currency: "JPY", TimeZone: "Asia/Tokyo"})
	workertest.Publish(t, s.js, s.traffic.Opening()...)
	one := new(decimal.NewFromInt(1))
	s.publish(
		&events.PricesUpdated{Header: s.traffic.Head(), Market: s.traffic.MarginChange(1).Market, Prices: []events.Price{{Product: "ONE", Price: one}, {Product: markup, Price: one}}},
		&events.AddonsChanged{Header: s.traffic.Head(), Addons: []events.Addon{{Account: "A0", Name: "size", Amount: one}}},
	)
	for path, texts := range map[string][]string{
		"/": {"amounts in JPY", "JST"}, "/accounts/A0": {"add-on size: 1", "price of ", "JST"}, "/parameters": {"JPY"}, "/whatif": {"JPY"},
		"/alerts": {"unknown_product", "&lt;img"},
	} {
		if body := s.await(path, texts...); strings.Contains(body, "HUF") || strings.Contains(body, "<img") {
			t.Errorf("%s is\n%s", path, body)
		}
	}
}

func TestALargeAccountIsPagedByWeight(t *testing.T) {
	const holdings = 310
	s := newSite(t, 1, console.Access{})
	change := s.traffic.MarginChange(100)
	var trades []events.Input
	for i := 1; i < holdings; i++ {
		trades = append(trades, &events.TradeExecuted{
			Header: s.traffic.Head(), Account: "A0", PositionAccount: events.PositionAccount(fmt.Sprint("client-", i)),
			Market: change.Market, Product: "ONE", Side: events.Buy, Quantity: events.Quantity(10 + i), Price: decimal.NewFromInt(1),
		})
	}
	s.publish(trades...)
	s.await("/accounts/A0", "1–50 of 310", "position account client-309", "position account client-260")
	s.await("/accounts/A0?page=99", "301–310 of 310", "position account client-1 ")
	if _, body := s.send(s.request(http.MethodGet, "/accounts/A0?page=2", nil)); strings.Count(body, "· position account") != 50 {
		t.Errorf("the second page is\n%s", body)
	}
}
