package worker_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/replay"
	"github.com/margind/margind/worker/workertest"
)

// publishRaw stores an empty message with a header block as given, which the client library would not send.
func (s *site) publishRaw(subject, header string) {
	s.Helper()
	conn, err := new(net.Dialer).DialContext(s.Context(), "tcp", s.js.Conn().ConnectedAddr())
	s.must(err)
	defer conn.Close()
	_, err = fmt.Fprintf(conn, "CONNECT {\"headers\":true,\"verbose\":false}\r\nSUB ack 1\r\nHPUB %s ack %d %[2]d\r\n%s\r\n", subject, len(header), header)
	s.must(err)
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		if strings.Contains(lines.Text(), `"seq":`) {
			return
		}
	}
	s.Fatalf("the header %q was not stored", header)
}

// checkRejections requires the alerts of account A0 to be those of the given payloads.
func (s *site) checkRejections(payloads ...[]byte) {
	s.Helper()
	workertest.AwaitStored(s.T, s.js)
	var got []*events.Alert
	s.must(worker.ReadOutputs(s.Context(), s.js, worker.OutputQuery{Subject: events.AllAlerts}, func(out events.Output, _ []byte) error {
		got = append(got, out.(*events.Alert))
		return nil
	}))
	if len(got) != len(payloads) {
		s.Fatalf("%d alerts are stored, want %d", len(got), len(payloads))
	}
	for i, payload := range payloads {
		want := engine.New().Apply(events.DecodeMessage("margin.v1.in.account.A0", payload))[0].(*events.Alert)
		if got[i].Reason != events.Malformed || got[i].Account != "A0" || got[i].Message != want.Message {
			s.Errorf("alert %d is %+v, want %+v", i, got[i], want)
		}
	}
}

func TestNoHeaderStopsTheReading(t *testing.T) {
	t.Parallel()
	s := newSite(t, 1, 1, quick)
	headers := []string{
		"NATS/1.0\r\nStatus: 200\r\n\r\n",
		"NATS/1.0 100 Idle Heartbeat\r\n\r\n",
		"NATS/1.0 404 No Messages\r\n\r\n",
		"NATS/1.0 408 Request Timeout\r\nNats-Pending-Bytes: 999999999\r\n\r\n",
		"NATS/1.0 409 Consumer Deleted\r\n\r\n",
		"NATS/1.0 503\r\n\r\n",
		"NATS/1.0\r\nno colon\r\n\r\n",
	}
	for _, header := range headers {
		s.publishRaw("margin.v1.in.account.A0", header)
	}
	s.checkRejections(make([][]byte, len(headers))...)

	// The checkpoints now name a message with unreadable headers, and a new worker reads the whole log.
	s.must(s.worker.Stop())
	s.start(quick).AwaitReady()
	s.publishRaw("margin.v1.in.account.A0", headers[0])
	s.checkRejections(make([][]byte, len(headers)+1)...)
	exported, err := replay.Export(t.Context(), s.js, new(bytes.Buffer), func(_, _ uint64) {})
	if want := s.stream(events.InputStream).CachedInfo().State.Msgs; exported != want || err != nil {
		t.Errorf("exported %d of %d messages: %v", exported, want, err)
	}
}

func TestAMessageLargerThanThePresentMaxPayloadIsRead(t *testing.T) {
	if testing.Short() {
		t.Skip("under the race detector, fetching one such message can outlast a request")
	}
	t.Parallel()
	var options *server.Options
	s := newSiteOn(t, 1, quick, func(o *server.Options) {
		o.MaxPayload = 8 << 20
		options = o
	})
	s.must(s.worker.Stop())
	large := bytes.Repeat([]byte("x"), 5<<20)
	ctx, cancel := context.WithTimeout(t.Context(), workertest.Patience) // a resend would give a second alert
	defer cancel()
	_, err := s.js.Publish(ctx, "margin.v1.in.account.A0", large)
	s.must(err)
	s.servers.Stop(0)
	options.MaxPayload = 128 << 10
	s.servers.Start(0)
	s.js = workertest.Connect(t, s.servers.URL())
	s.start(quick)
	s.checkRejections(large)
}

func TestReadingKeepsToTheLimitsOnConsumers(t *testing.T) {
	t.Parallel()
	s := newSiteOn(t, 100, quick, func(o *server.Options) { o.JetStreamLimits.MaxRequestBatch = 50 })
	s.must(s.worker.Stop())
	s.reconfigure(events.InputStream, func(c *jetstream.StreamConfig) { c.ConsumerLimits.InactiveThreshold = 30 * quick.Lease })
	s.publish(1000)
	s.start(quick)
	workertest.AwaitStored(t, s.js)
	s.verify()
}
