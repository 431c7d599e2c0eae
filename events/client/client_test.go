package client_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var outputStream = jetstream.StreamConfig{Name: events.OutputStream, Subjects: []string{events.AllOutputs}}

func inputStream(atomic bool) jetstream.StreamConfig {
	return jetstream.StreamConfig{Name: events.InputStream, Subjects: []string{events.AllInputs}, AllowAtomicPublish: atomic}
}

// startServer runs a real server on loopback, with the given streams.
func startServer(streams ...jetstream.StreamConfig) (js jetstream.JetStream, stop func()) {
	return startLimitedServer(server.JSLimitOpts{}, streams...)
}

func startLimitedServer(limits server.JSLimitOpts, streams ...jetstream.StreamConfig) (js jetstream.JetStream, stop func()) {
	dir := must(os.MkdirTemp("", "margind-client"))
	s := must(server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: dir, NoSigs: true, JetStreamLimits: limits}))
	s.Start()
	if !s.ReadyForConnections(time.Minute) {
		panic("the server did not start")
	}
	js = must(jetstream.New(must(nats.Connect(s.ClientURL()))))
	for _, stream := range streams {
		must(js.CreateStream(context.Background(), stream))
	}
	return js, func() {
		js.Conn().Close()
		s.Shutdown()
		s.WaitForShutdown()
		os.RemoveAll(dir)
	}
}

func storeCall(js jetstream.JetStream, kind events.Type, revision int, amount int64) {
	call := &events.Call{
		OutputHeader: events.OutputHeader{Type: kind, ID: events.ID(fmt.Sprint("ACME-1.", revision)), Account: "ACME"},
		CallID:       "ACME-1", Revision: revision, Amount: decimal.NewFromInt(amount),
	}
	must(js.Publish(context.Background(), call.Subject(), must(events.EncodeOutput(call))))
}

// deposit returns an event of at least the given size.
func deposit(n, size int) []byte {
	start := fmt.Sprintf(`{"type":"collateral.moved","id":"d%d","time":"2022-02-23T10:00:00Z","account":"A","amount":1,"meta":{"x":"`, n)
	return []byte(start + strings.Repeat("x", max(0, size-len(start)-3)) + `"}}`)
}

func deposits(count int) (all [][]byte) {
	for n := range count {
		all = append(all, deposit(n, 0))
	}
	return all
}

func publish(ctx context.Context, js jetstream.JetStream, all [][]byte, progress func(client.Receipt)) (client.Receipt, error) {
	return client.NewPublisher(js).PublishJSON(ctx, func(yield func([]byte, error) bool) {
		for _, data := range all {
			if !yield(data, nil) {
				return
			}
		}
	}, progress)
}

func storedCount(t *testing.T, js jetstream.JetStream) int {
	return int(must(js.Stream(t.Context(), events.InputStream)).CachedInfo().State.Msgs)
}

func TestEventsAreStoredInOrderAsTheyAre(t *testing.T) {
	for _, atomic := range []bool{true, false} {
		js, stop := startServer(inputStream(atomic))
		t.Cleanup(stop)
		all := deposits(1200)
		all[1100], all[1101] = deposit(1100, events.MaxEventBytes), all[0]
		receipt, err := publish(t.Context(), js, all, nil)
		if want := (client.Receipt{Stored: 1200, Sequence: 1200}); receipt != want || err != nil {
			t.Fatalf("atomic %t: %+v, %v", atomic, receipt, err)
		}
		stream := must(js.Stream(t.Context(), events.InputStream))
		for i, want := range all {
			got := must(stream.GetMsg(t.Context(), uint64(i+1)))
			if !slices.Equal(got.Data, want) || got.Subject != "margin.v1.in.account.A" || got.Header.Get(jetstream.MsgIDHeader) != "" {
				t.Fatalf("atomic %t: message %d is %.120s on %s with %v", atomic, i+1, got.Data, got.Subject, got.Header)
			}
		}
	}
}

func TestBatchesKeepToTheServersLimit(t *testing.T) {
	js, stop := startLimitedServer(server.JSLimitOpts{MaxBatchSize: 200}, inputStream(true))
	t.Cleanup(stop)
	all := deposits(1100)
	receipt, err := publish(t.Context(), js, all, nil)
	if want := (client.Receipt{Stored: 1100, Sequence: 1100}); receipt != want || err != nil {
		t.Fatalf("%+v, %v", receipt, err)
	}
	stream := must(js.Stream(t.Context(), events.InputStream))
	for i := 0; i < len(all); i += 25 {
		if got := must(stream.GetMsg(t.Context(), uint64(i+1))); !slices.Equal(got.Data, all[i]) {
			t.Fatalf("message %d is %s", i+1, got.Data)
		}
	}
}

func TestMessageIDsKeepBothSidesOfATrade(t *testing.T) {
	js, stop := startServer(inputStream(true)) // with the server's default window of two minutes
	t.Cleanup(stop)
	for _, side := range []struct {
		account  events.AccountID
		id       events.ID
		isResend bool
	}{{"BUYER", "T1", false}, {"SELLER", "T1", false}, {"BUYER", "T1", true}, {"BUYER", "T1 ", false}, {"BUYER", "T1\r\n", false}} {
		trade := &events.TradeExecuted{Header: events.Header{ID: side.id}, Account: side.account}
		ack := must(js.Publish(t.Context(), events.Subject(trade), nil, jetstream.WithMsgID(client.MessageID(trade))))
		if ack.Duplicate != side.isResend {
			t.Errorf("%+v: dropped is %t", side, ack.Duplicate)
		}
	}
}

func TestMissingStreams(t *testing.T) {
	js, stop := startServer()
	defer stop()
	for _, count := range []int{1, 2} {
		if receipt, err := publish(t.Context(), js, deposits(count), nil); !errors.Is(err, client.ErrNoStream) || receipt != (client.Receipt{}) {
			t.Errorf("%d events: %+v, %v", count, receipt, err)
		}
	}
	if _, err := client.NewCallConsumer(t.Context(), js, "c"); !errors.Is(err, client.ErrNoStream) {
		t.Error(err)
	}
}

func TestAnInvalidEventStopsPublishing(t *testing.T) {
	js, stop := startServer(inputStream(true))
	defer stop()
	_, err := client.NewPublisher(js).Publish(t.Context(), must(events.Decode(deposit(1, 0))), &events.DayStarted{})
	if _, bad := errors.AsType[*events.BadEvent](err); !bad || storedCount(t, js) != 0 {
		t.Errorf("Publish: %v, with %d stored", err, storedCount(t, js))
	}
	receipt, err := publish(t.Context(), js, append(deposits(2), []byte("{"), deposit(3, 0)), nil)
	if err == nil || !strings.HasPrefix(err.Error(), "event 3:") || receipt.Stored != 2 || storedCount(t, js) != 2 {
		t.Errorf("PublishJSON: %+v, %v", receipt, err)
	}
}

func TestAnInterruptedReceiptIsExact(t *testing.T) {
	js, stop := startServer(inputStream(true))
	defer stop()
	ctx, cancel := context.WithCancel(t.Context())
	receipt, err := publish(ctx, js, deposits(2500), func(client.Receipt) { cancel() })
	if want := (client.Receipt{Stored: 1000, Sequence: 1000}); receipt != want || !errors.Is(err, context.Canceled) || storedCount(t, js) != 1000 {
		t.Errorf("%+v, %v", receipt, err)
	}
}

func TestAnUnansweredEventIsUnknownAndNotResent(t *testing.T) {
	silent := inputStream(true)
	silent.NoAck = true
	js, stop := startServer(silent)
	defer stop()
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	receipt, err := publish(ctx, js, deposits(1), nil)
	if want := (client.Receipt{Unknown: 1}); receipt != want || err == nil || storedCount(t, js) != 1 {
		t.Errorf("%+v, %v, with %d stored", receipt, err, storedCount(t, js))
	}
}

func TestAFailedCallComesFirstNextTime(t *testing.T) {
	js, stop := startServer(outputStream)
	defer stop()
	for revision := 1; revision <= 3; revision++ {
		storeCall(js, events.TypeCallUpdated, revision, 10)
	}
	var seen []int
	down := errors.New("the mail server is down")
	for _, failAt := range []int{2, 3} {
		err := must(client.NewCallConsumer(t.Context(), js, "c")).Run(t.Context(), func(_ context.Context, call *events.Call) error {
			if seen = append(seen, call.Revision); call.Revision == failAt {
				return down
			}
			return nil
		})
		if !errors.Is(err, down) {
			t.Fatal(err)
		}
	}
	if want := []int{1, 2, 2, 3}; !slices.Equal(seen, want) {
		t.Errorf("handled %v, want %v", seen, want)
	}
}

func TestAConsumerOfOtherSubjectsIsRefused(t *testing.T) {
	js, stop := startServer(outputStream)
	defer stop()
	must(js.CreateConsumer(t.Context(), events.OutputStream, jetstream.ConsumerConfig{Durable: "ops", FilterSubject: events.AllAlerts}))
	if _, err := client.NewCallConsumer(t.Context(), js, "ops"); err == nil || !strings.Contains(err.Error(), "could miss calls") {
		t.Error(err)
	}
}
