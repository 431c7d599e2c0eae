package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/workertest"
)

// bareServer runs a server with no worker. It has an input stream unless maxMessages is 0.
func bareServer(t *testing.T, maxMessages int64) (url string, stream jetstream.Stream) {
	t.Helper()
	url = workertest.StartServers(t, 1).URL()
	if maxMessages == 0 {
		return url, nil
	}
	stream, err := workertest.Connect(t, url).CreateStream(t.Context(), jetstream.StreamConfig{
		Name: events.InputStream, Subjects: []string{events.AllInputs}, AllowAtomicPublish: true, MaxMsgs: maxMessages, Discard: jetstream.DiscardNew,
	})
	if err != nil {
		t.Fatal(err)
	}
	return url, stream
}

func paddedDeposit(n int) string {
	return fmt.Sprintf(`{"type":"collateral.moved","id":"d%d","time":"2022-02-23T11:00:00+01:00","account":"A","amount":1.50,"meta":{"x":"%s"}}`,
		n, strings.Repeat("x", 4000))
}

func paddedDeposits(count int) string {
	var lines strings.Builder
	for n := 1; n <= count; n++ {
		lines.WriteString(strings.Replace(paddedDeposit(n), ",", " , ", 1) + "\r\n")
	}
	return lines.String()
}

func TestPublishSendsWhatWasWrittenInOrder(t *testing.T) {
	url, stream := bareServer(t, -1)
	const count = 2500 // more than a spool keeps in memory
	margind(t, paddedDeposits(count), "publish", "--nats", url, "-").require(t, 0, "Published 2 500 events.")
	for n := 1; n <= count; n++ {
		if message, err := stream.GetMsg(t.Context(), uint64(n)); err != nil || string(message.Data) != paddedDeposit(n) {
			t.Fatalf("message %d is not as written: %v", n, err)
		}
	}
}

func TestPublishChecksEverythingFirst(t *testing.T) {
	url, stream := bareServer(t, -1)
	bad := userFile(t, "bad.csv", tradeList+"A,OTP,buy,0,1\nA B,OTP,buy,1,1\n")
	margind(t, paddedDeposits(2)+"{\n", "publish", "--nats", url, "--market", "bse-cash", "-", bad).
		require(t, 1, "stdin:3: ", "bad.csv:5: quantity", "bad.csv:6: account", "found 3 errors; nothing was published")
	margind(t, "", "publish", "--nats", url, "-").require(t, 1, "found no events")
	if info, err := stream.Info(t.Context()); err != nil || info.State.Msgs != 0 {
		t.Errorf("%+v, %v", info, err)
	}
}

func TestPublishSaysHowMuchWasStored(t *testing.T) {
	url, _ := bareServer(t, 1200)
	margind(t, paddedDeposits(1500), "publish", "--json", "--nats", url, "-").require(t, 1, "The first 1000 of 1500 events were stored", `"stored":1000`)
	url, _ = bareServer(t, 0)
	margind(t, paddedDeposits(2), "publish", "--nats", url, "-").require(t, 1, "MARGIN_IN does not exist", "margind run")
}
