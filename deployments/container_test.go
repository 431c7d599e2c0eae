package deployments

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/testcontainers/testcontainers-go"
	natsmodule "github.com/testcontainers/testcontainers-go/modules/nats"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

func TestCallsThroughNATSInAContainer(t *testing.T) {
	built := needDocker(t)
	port := freePort(t)
	server, err := natsmodule.Run(t.Context(), built.nats, testcontainers.WithCmd("-js", "-sd", "/data"), onLoopback(port), untilServerIsReady())
	testcontainers.CleanupContainer(t, server)
	must(t, err)
	url := "nats://127.0.0.1:" + port
	js := awaitConnection(t, url)
	workertest.StartWorker(t, url, worker.Config{}).AwaitReady()

	// The publisher and the consumer use nats.go alone, as another team's would.
	const market, account = "margin.v1.in.market", "margin.v1.in.account.ALFA"
	const linde = `"type":"parameters.changed","market":"bse-mtf","kind":"cash","mode":"replace","effective_date":%q,"products":[{"code":"LINDE PLC","margin":%d}]`
	for i, event := range [][2]string{
		{market, `"type":"day.started","business_date":"2022-02-22"`},
		{market, fmt.Sprintf(linde, "2022-02-22", 7500)},
		{account, `"type":"collateral.moved","account":"ALFA","amount":1000000`},
		{account, `"type":"trade.executed","account":"ALFA","market":"bse-mtf","product":"LINDE PLC","side":"buy","quantity":100,"price":93000`},
		{market, fmt.Sprintf(linde, "2022-02-23", 19280)},
		{market, `"type":"day.started","business_date":"2022-02-23"`},
		{account, `"type":"collateral.moved","account":"ALFA","amount":928000`},
	} {
		workertest.Eventually(t, func() error { // an event that is sent twice counts once
			_, err := js.Publish(t.Context(), event[0], fmt.Appendf(nil, `{"id":"e%d","time":"2022-02-22T18:00:00Z",%s}`, i, event[1]))
			return err
		})
	}
	var consumer jetstream.Consumer
	workertest.Eventually(t, func() (err error) {
		consumer, err = js.CreateConsumer(t.Context(), "MARGIN_OUT", jetstream.ConsumerConfig{
			Durable: "service", FilterSubject: "margin.v1.out.call.>", AckWait: time.Hour,
		})
		return err
	})
	for _, want := range []string{"call.raised ALFA-1 928000 07:50", "call.cleared ALFA-1 0 07:50"} {
		m, err := consumer.Next(jetstream.FetchMaxWait(workertest.Patience), jetstream.FetchHeartbeat(workertest.Patience/4))
		must(t, err)
		must(t, m.Ack())
		out, err := events.DecodeOutput(m.Data())
		must(t, err)
		c := out.(*events.Call)
		if fmt.Sprintf("%s %s %s %s", c.Type, c.CallID, c.Amount, c.DueAt.Format("15:04")) != want {
			t.Errorf("got %s, want %s", m.Data(), want)
		}
	}
	workertest.CheckExactlyOnce(t, js)
	workertest.Eventually(t, func() error {
		info, err := consumer.Info(t.Context())
		if err == nil && info.NumPending != 0 {
			return fmt.Errorf("%d more calls follow", info.NumPending)
		}
		return err
	})
}

func TestTheImageRunsTheDemoAsANonRootUser(t *testing.T) {
	built := needDocker(t)
	if user := docker(t, "image", "inspect", "--format", "{{.Config.User}}", built.margind); user != "65532:65532" {
		t.Errorf("the image runs as %q", user)
	}
	if out := docker(t, "run", "--rm", "--network", "none", built.margind, "demo"); !strings.Contains(out, "928 000 HUF, due 2022-02-23 08:50 CET") {
		t.Errorf("the demo prints\n%s", out)
	}
}
