//go:build unix

package deployments

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

// operator follows the runbook on servers with the shipped users.
type operator struct {
	t        *testing.T
	servers  *workertest.Servers
	replicas int
	js       jetstream.JetStream
	worker   *workertest.Worker
	traffic  *workertest.Traffic
	terminal
	// blocks are the runbook's commands by heading, and isRun has those that have been run.
	blocks map[string][]string
	isRun  map[string]bool
}

func runbookBlocks(t *testing.T) map[string][]string {
	blocks := map[string][]string{}
	for _, section := range regexp.MustCompile(`(?m)^#+ `).Split(read(t, "../docs/runbook.md"), -1) {
		heading, _, _ := strings.Cut(section, "\n")
		blocks[heading] = all("(?s)```sh\n(.*?)```", section)
	}
	return blocks
}

func newOperator(t *testing.T, replicas int) *operator {
	shell := newTerminal(t)
	t.Parallel()
	o := &operator{
		t: t, replicas: replicas, traffic: workertest.NewTraffic(t, 1, 20), terminal: shell, blocks: runbookBlocks(t), isRun: map[string]bool{},
	}
	o.servers = workertest.StartServers(t, replicas, func(options *server.Options) {
		shipped, err := server.ProcessConfigFile("nats/cluster.conf")
		must(t, err)
		options.Accounts = shipped.Accounts
		options.Users = shipped.Users
	})
	o.js = connect(t, o.servers.URL(), "admin")
	o.env = append(o.env, "NATS_URL="+o.servers.URL(),
		"NATS_USER=admin", "NATS_PASSWORD="+password("admin"), "MARGIND_USER=admin", "MARGIND_PASSWORD="+password("admin"))
	o.startWorker()
	o.publish(o.traffic.Opening())
	o.await("margind consumers", "statements:")
	return o
}

func (o *operator) startWorker() {
	config := worker.Config{Replicas: o.replicas, SnapshotEvents: 10}
	o.worker = workertest.StartWorker(o.t, o.servers.URL(), config, as("worker")...).AwaitReady()
}

func (o *operator) publish(messages []*nats.Msg) {
	workertest.Publish(o.t, o.js, messages...)
	workertest.AwaitStored(o.t, o.js)
}

// try gives a script a short time, since a restore can hang on a busy machine.
func (o *operator) try(script string) (string, error) {
	ctx, cancel := context.WithTimeout(o.t.Context(), 20*time.Second)
	defer cancel()
	out, err := o.shell(ctx, script).CombinedOutput()
	if strings.Contains(string(out), "deprecated") {
		o.t.Fatalf("%s prints\n%s", script, out)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", script, err, out)
		o.t.Log(err)
	}
	return string(out), err
}

// await repeats a script until it succeeds and prints want.
func (o *operator) await(script, want string) (out string) {
	o.t.Helper()
	awaitText(o.t, want, func() (_ string, err error) {
		out, err = o.try(script)
		return out, err
	})
	return out
}

// removeWith repeats a script until something is gone. An attempt may fail only because an earlier one took effect late.
func (o *operator) removeWith(script string, isGone func() bool) {
	o.t.Helper()
	workertest.Eventually(o.t, func() error {
		_, err := o.try(script)
		if isGone() {
			return nil
		}
		return fmt.Errorf("%s has removed nothing: %w", script, err)
	})
}

func (o *operator) block(heading string, number int) string {
	o.t.Helper()
	if number >= len(o.blocks[heading]) {
		o.t.Fatalf("the runbook has no block %d under %q", number, heading)
	}
	o.isRun[o.blocks[heading][number]] = true
	return o.blocks[heading][number]
}

func (o *operator) set(name string, value any) { o.env = append(o.env, fmt.Sprint(name, "=", value)) }

func (o *operator) verify(want string) { o.await(o.block("Upgrades", 0), want) }

func (o *operator) backUp() {
	folders := all(`(\S+) is complete`, o.await(o.block("Back up", 0), "is complete"))
	o.set("BACKUP", folders[len(folders)-1])
	o.await(o.block("Check a backup", 0), "")
}

// loseAndRestore restores both streams from a backup that lacks the latest inputs, and sends those again.
func (o *operator) loseAndRestore() {
	late := o.traffic.Next(50)
	o.publish(late)
	must(o.t, o.worker.Stop())
	o.await(o.block("Restore", 0), "")
	o.await(o.block("Restore", 1), "statements:")
	o.startWorker()
	o.publish(late)
	workertest.CheckExactlyOnce(o.t, o.js)
	o.verify("Verified")
}

func (o *operator) lastStored(subject string) (sequence uint64) {
	for _, m := range workertest.Stored(o.t, o.js, events.OutputStream) {
		if strings.HasPrefix(m.Subject(), subject) {
			place, err := m.Metadata()
			must(o.t, err)
			sequence = place.Sequence.Stream
		}
	}
	return sequence
}

func (o *operator) removeAFalseCheckpoint() {
	const subject = "margin.v1.checkpoint.200" // no worker reads this one, so the test's worker goes on
	workertest.Eventually(o.t, func() error {
		if o.lastStored(subject) != 0 {
			return nil
		}
		_, err := o.js.Publish(o.t.Context(), subject, []byte("junk"), jetstream.WithExpectLastSequencePerSubject(0))
		return err
	})
	o.set("SEQUENCE", o.lastStored(subject))
	o.removeWith(o.block("Remove a false checkpoint", 0), func() bool { return o.lastStored(subject) == 0 })
	o.verify("Verified")
}

func (o *operator) purge() {
	o.await(o.block("Purge old outputs", 0), "calls")
	o.set("SEQUENCE", o.lastStored("margin.v1.out.call."))
	o.await(o.block("Purge old outputs", 1), "")
	o.publish(o.traffic.Next(50))
	o.verify("Not compared: the oldest")
}

func (o *operator) rebuild() {
	o.await("nats consumer add MARGIN_OUT own --pull --filter 'margin.v1.out.call.*' --defaults", "")
	must(o.t, o.worker.Stop())
	ctx, stop := context.WithCancel(o.t.Context())
	defer stop()
	log := new(workertest.Buffer)
	rebuilding := o.shell(ctx, o.block("Rebuild the outputs", 0))
	rebuilding.Stdout = log
	rebuilding.Stderr = log
	must(o.t, rebuilding.Start())
	log.Await(o.t, "owns partitions")
	workertest.CheckExactlyOnce(o.t, o.js)
	stop()
	_ = rebuilding.Wait() // it was killed
	for _, name := range []string{"calls", "statements", "own"} {
		o.await("nats consumer info MARGIN_OUT "+name, name)
	}
}

// archiveAndRestore ends by losing the base too, which the backup must then bring back.
func (o *operator) archiveAndRestore() {
	o.startWorker()
	last := o.traffic.Head()
	for range 9 {
		last = events.Header{ID: last.ID + "+", Time: last.Time.AddDate(0, 0, 1)}
		o.publish(workertest.Messages(o.t, &events.DayStarted{Header: last, BusinessDate: events.DateOf(last.Time)}))
	}
	names := o.await("nats consumer ls MARGIN_OUT --names", "calls")
	for name := range strings.FieldsSeq(names) { // none of them has had its outputs
		_, _ = o.try("nats consumer rm --force MARGIN_OUT " + name) // a reader's own may have gone by itself
	}
	o.set("ARCHIVE", "archive")
	o.await(o.block("Archive old days", 0), "")
	o.verify("after which the proof began")
	o.backUp()
	o.loseAndRestore()
	o.await("margind replay --verify --archive archive", "in the archive")
}

func TestEveryCommandOfTheRunbook(t *testing.T) {
	needLongRun(t)
	o := newOperator(t, 1)
	o.backUp()
	o.publish(o.traffic.Next(50))
	o.backUp() // beside the first
	o.loseAndRestore()
	o.removeAFalseCheckpoint()
	o.await(o.block("Compress the log", 0), "")
	o.await("nats stream info MARGIN_IN --json", `"compression": "s2"`)
	o.await(o.block("Upgrade the servers", 0), events.OutputStream)
	o.purge()

	o.await("nats object ls --names", "MARGIN_SNAPSHOTS")
	must(t, o.worker.Stop())
	o.await(o.block("Changing the partition count", 0), "8")
	o.removeWith(o.block("Delete the snapshots", 0), func() bool {
		_, err := o.js.ObjectStore(t.Context(), "MARGIN_SNAPSHOTS")
		return errors.Is(err, jetstream.ErrBucketNotFound)
	})
	o.startWorker()
	o.publish(o.traffic.Next(50))
	o.verify("Verified")
	o.rebuild()
	o.archiveAndRestore()

	for heading, blocks := range o.blocks {
		for _, block := range blocks {
			if !o.isRun[block] {
				t.Errorf("no test runs this block under %q:\n%s", heading, block)
			}
		}
	}
}

func TestABackupTakenWithAServerDownRestores(t *testing.T) {
	needLongRun(t)
	o := newOperator(t, 3)
	// A reader's consumer has one replica, and a backup with consumers would need its server.
	var reader jetstream.Consumer
	workertest.Eventually(t, func() (err error) {
		reader, err = o.js.CreateConsumer(t.Context(), events.InputStream, jetstream.ConsumerConfig{Durable: "reader", Replicas: 1})
		return err
	})
	var down int
	_, err := fmt.Sscanf(reader.CachedInfo().Cluster.Leader, "n%d", &down)
	must(t, err)
	o.servers.Stop(down)
	o.backUp()
	o.servers.Start(down)
	o.loseAndRestore()
}
