package client_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
)

func ExamplePublisher_Publish() {
	js, stop := startServer(inputStream(true)) // in production: nats.Connect, then jetstream.New
	defer stop()

	at := time.Date(2022, time.February, 23, 10, 0, 0, 0, time.UTC)
	receipt, err := client.NewPublisher(js).Publish(context.Background(),
		&events.CollateralMoved{Header: events.Header{ID: "d1", Time: at}, Account: "ACME", Amount: decimal.NewFromInt(100_000)},
		&events.TradeExecuted{
			Header: events.Header{ID: "t1", Time: at}, Account: "ACME", Market: "bse-cash",
			Product: "OTP", Side: events.Buy, Quantity: 100, Price: decimal.NewFromInt(15_000),
		},
	)
	fmt.Println(receipt.Stored, "stored, error:", err)
	// Output: 2 stored, error: <nil>
}

func ExampleCallConsumer_Run() {
	js, stop := startServer(outputStream) // in production: nats.Connect, then jetstream.New
	defer stop()
	storeCall(js, events.TypeCallRaised, 1, 53_000)
	storeCall(js, events.TypeCallCleared, 2, 0)

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	calls, err := client.NewCallConsumer(ctx, js, "margin-calls")
	if err != nil {
		fmt.Println(err)
		return
	}
	err = calls.Run(ctx, func(_ context.Context, call *events.Call) error {
		fmt.Println(call.Type, call.CallID, call.Amount)
		if call.Type == events.TypeCallCleared {
			cancel()
		}
		return nil
	})
	if !errors.Is(err, context.Canceled) {
		fmt.Println(err)
	}
	// Output:
	// call.raised ACME-1 53000
	// call.cleared ACME-1 0
}
