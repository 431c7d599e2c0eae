package deployments

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/events/client"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

// guarded is one server with the shipped users, a worker, the two consumers, and three accounts that have been called.
type guarded struct {
	t       *testing.T
	url     string
	admin   jetstream.JetStream
	worker  *workertest.Worker
	traffic *workertest.Traffic
}

func newGuarded(t *testing.T, options ...func(*server.Options)) *guarded {
	return newGuardedWith(t, worker.Config{SnapshotEvents: 1}, options...)
}

func newGuardedWith(t *testing.T, config worker.Config, options ...func(*server.Options)) *guarded {
	t.Parallel()
	shipped, err := server.ProcessConfigFile("nats/cluster.conf")
	must(t, err)
	if !shipped.SyncAlways {
		t.Error("the shipped servers acknowledge before they write")
	}
	g := &guarded{t: t, traffic: workertest.NewTraffic(t, 1, 3)}
	options = append(options, func(o *server.Options) { o.Accounts, o.Users = shipped.Accounts, shipped.Users })
	g.url = workertest.StartServers(t, 1, options...).URL()
	g.admin = connect(t, g.url, "admin")
	g.worker = workertest.StartWorker(t, g.url, config, as("worker")...).AwaitReady()
	opening := g.traffic.Opening()
	g.await("statements:", "consumers")
	g.command("ops", "publish", g.file(opening[:3]...))
	g.command("platform", "publish", g.file(opening[3:]...))
	workertest.AwaitStored(t, g.admin)
	return g
}

func (g *guarded) file(messages ...*nats.Msg) string {
	path := filepath.Join(g.t.TempDir(), "events.jsonl")
	var lines []byte
	for _, m := range messages {
		lines = append(append(lines, m.Data...), '\n')
	}
	must(g.t, os.WriteFile(path, lines, 0o600))
	return path
}

// try runs margind as a user. A denied request fails the test at once.
func (g *guarded) try(user string, args ...string) (string, error) {
	g.t.Helper()
	out, err := margind(g.t, []string{"MARGIND_NATS=" + g.url, "MARGIND_USER=" + user, "MARGIND_PASSWORD=" + password(user)}, args...)
	if strings.Contains(out, "Violation") {
		g.t.Fatalf("%s as %s:\n%s", args[0], user, out)
	}
	return out, err
}

func (g *guarded) command(user string, args ...string) string {
	g.t.Helper()
	out, err := g.try(user, args...)
	must(g.t, err)
	return out
}

// await repeats a command as ops until it prints want. On a busy machine a worker can answer too late.
func (g *guarded) await(want string, args ...string) {
	g.t.Helper()
	awaitText(g.t, want, func() (string, error) { return g.try("ops", args...) })
}

// outside returns the JetStream API as a service in an account of its own reaches it.
func outside(t *testing.T, url, user string) jetstream.JetStream {
	js, err := jetstream.NewWithAPIPrefix(connect(t, url, user).Conn(), "margin.js")
	must(t, err)
	return js
}

// receiveCalls reads the ready-made consumer as the margin-call service.
func receiveCalls(t *testing.T, url string, count int) {
	js := outside(t, url, "calls")
	received := map[events.ID]bool{}
	ctx, cancel := context.WithTimeout(t.Context(), workertest.Patience)
	defer cancel()
	workertest.Eventually(t, func() error {
		consumer, err := client.NewCallConsumer(ctx, js, "calls")
		if err != nil {
			return err
		}
		err = consumer.Run(ctx, func(_ context.Context, call *events.Call) error {
			received[call.ID] = true
			if len(received) == count {
				cancel()
			}
			return nil
		})
		if len(received) < count {
			return fmt.Errorf("after %d of %d calls: %w", len(received), count, err)
		}
		return nil
	})
}

func TestEachUserCanDoItsJob(t *testing.T) {
	g := newGuarded(t)
	receiveCalls(t, g.url, 3)
	change := g.file(workertest.Messages(t, g.traffic.MarginChange(200))...)
	for line, want := range map[string]string{
		"calls": "A0-1", "calls --all": "A2-1", "alerts": "No alerts", "status": "ready", "consumers": "calls: on margin.v1.out.call.*, with 0 unread",
		"account A1": "1 000", "whatif A1 " + change: "2 000", "export": "Exported 7", "replay --params " + change: "3 change",
		"replay --verify": "Verified 3", "publish --check " + change: "3 changed", "upgrade": "already under edition 2",
	} {
		g.await(want, strings.Fields(line)...)
	}
	if out := g.command("ops", "replay", "--publish", "drill"); !strings.Contains(out, "Stored 3") {
		t.Errorf("the rehearsal prints\n%s", out)
	}
	must(t, connect(t, g.url, "ops").DeleteStream(t.Context(), "MARGIN_REPLAY_DRILL"))

	// Each day gives a snapshot, the fourth of which prunes one.
	for day := range 4 {
		head := g.traffic.Head()
		g.command("ops", "publish", g.file(workertest.Messages(t, &events.DayStarted{Header: head, BusinessDate: events.DateOf(head.Time) + events.Date(day+1)})...))
		g.worker.Log.Await(t, fmt.Sprintf(`"snapshot":"input-%d-`, 8+day))
	}
	statements, err := outside(t, g.url, "settlement").Consumer(t.Context(), events.OutputStream, "statements")
	must(t, err)
	m, err := statements.Next()
	must(t, err)
	must(t, m.DoubleAck(t.Context()))

	workertest.AwaitStored(t, g.admin)
	second := workertest.StartWorker(t, g.url, worker.Config{}, as("worker")...).AwaitReady()
	js, err := jetstream.New(second.Conn)
	must(t, err)
	(&fleet{t: t, js: js}).awaitWorkers(2) // as its console does
	second.Log.Await(t, "restored a snapshot")
	if log := g.worker.Log.String() + second.Log.String(); strings.Contains(log, "Violation") {
		t.Errorf("a worker lacks a permission:\n%s", log)
	}
}

func TestOpsCanUpgradeAndThePlatformIsNotHeldUp(t *testing.T) {
	g := newGuardedWith(t, worker.Config{Edition: events.Edition1})
	g.await("under edition 2", "upgrade")
	deposit := g.file(workertest.Messages(t, &events.CollateralMoved{Header: g.traffic.Head(), Account: "A0", Amount: decimal.NewFromInt(1)})...)
	if out := g.command("platform", "publish", "--strict", deposit); !strings.Contains(out, "this user may not") || !strings.Contains(out, "Published 1") {
		t.Errorf("the platform is told\n%s", out)
	}
	workertest.CheckExactlyOnce(t, g.admin)
}

func TestReadersCanAcknowledgeInTheSecondForm(t *testing.T) {
	g := newGuarded(t, func(o *server.Options) { o.FeatureFlags = map[string]bool{server.FeatureFlagJsAckFormatV2: true} })
	receiveCalls(t, g.url, 3) // each call comes only when the one before it is acknowledged
	head := g.traffic.Head()
	workertest.Publish(t, g.admin, workertest.Messages(t, &events.DayStarted{Header: head, BusinessDate: events.DateOf(head.Time) + 1})...)
	settlement := outside(t, g.url, "settlement")
	workertest.Eventually(t, func() error {
		statements, err := settlement.Consumer(t.Context(), events.OutputStream, "statements")
		if err != nil {
			return err
		}
		m, err := statements.Next()
		if err != nil {
			return err
		}
		if strings.HasPrefix(m.Reply(), "$JS.ACK.MARGIN_OUT.") {
			t.Errorf("%s is of the first form", m.Reply())
		}
		return m.DoubleAck(t.Context())
	})
}

func TestNoUserCanDoAnothersJob(t *testing.T) {
	g := newGuarded(t)
	const (
		parameters, trade, call, checkpoint = events.MarketSubject, "margin.v1.in.account.A0", "margin.v1.out.call.A0", "margin.v1.checkpoint.0"
	)
	damage := []string{"$JS.API.STREAM.MSG.DELETE.MARGIN_IN"}
	for _, verb := range []string{"PURGE", "DELETE", "UPDATE"} {
		damage = append(damage, "$JS.API.STREAM."+verb+".MARGIN_IN", "$JS.API.STREAM."+verb+".MARGIN_OUT")
	}
	for user, subjects := range map[string][]string{
		"platform":   {parameters, call, checkpoint, "margin.v1.fleet.lease", "margin.v1.query.account.A0"},
		"calls":      {parameters, trade, call, checkpoint, "margin.v1.query.account.A0"},
		"settlement": {parameters, trade, call, checkpoint},
		"ops":        {trade, call, checkpoint, "margin.v1.fleet.lease", "$JS.API.CONSUMER.DELETE.MARGIN_OUT.calls", "$JS.API.CONSUMER.MSG.NEXT.MARGIN_OUT.withdrawals"},
		"worker":     {parameters, trade},
	} {
		denials := new(workertest.Buffer)
		conn := connect(t, g.url, user, nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { fmt.Fprintln(denials, err) })).Conn()
		for _, subject := range append(subjects, damage...) {
			must(t, conn.Publish(subject, []byte("{}")))
			denials.Await(t, fmt.Sprintf("Permissions Violation for Publish to %q", subject))
		}
		_, err := conn.SubscribeSync("_INBOX.admin.>")
		must(t, err)
		denials.Await(t, "Permissions Violation for Subscription")
	}
	if _, err := nats.Connect(g.url); !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("a client with no user got %v", err)
	}

	// What the platform may publish on is no way round: a change is rejected there, and replies stay in its own account.
	platform := connect(t, g.url, "platform")
	must(t, platform.Conn().PublishRequest(trade, call, workertest.Messages(t, g.traffic.MarginChange(1))[0].Data))
	_, err := platform.Publish(t.Context(), trade, []byte("{}"))
	must(t, err)
	if inputs, outputs := workertest.CheckExactlyOnce(t, g.admin); inputs != 9 || outputs != 5 {
		t.Errorf("%d inputs and %d outputs are stored, want the platform's two more of each", inputs, outputs)
	}
	g.await("does not fit this parameters.changed", "alerts")
	g.await("10 x 100", "account", "A0")
}
