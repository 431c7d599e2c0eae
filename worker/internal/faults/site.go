//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/audit"
	"github.com/margind/margind/worker/internal/loopback"
	"github.com/margind/margind/worker/internal/store"
	"github.com/margind/margind/worker/internal/traffic"
	"github.com/margind/margind/worker/replay"
)

const (
	// lease is the shortest that a worker takes.
	lease = time.Second
	// patience is how long a fleet may be stuck before the run fails.
	patience = 2 * time.Minute
)

// site is servers and workers, each a process on loopback.
type site struct {
	settings settings
	folder   string
	random   *rand.Rand
	fail     func(error)

	releasePorts func()
	servers      []*serverProcess
	workers      []*workerProcess
	js           jetstream.JetStream
	traffic      *traffic.Source
	ledger       *audit.Ledger
	// published is the latest input that was acknowledged, and purged the sequence in MARGIN_OUT up to which outputs are gone.
	published, purged uint64
	repeatedPurges    int
	isArchived        bool
}

type serverProcess struct {
	process
	role serverRole
}

type workerProcess struct {
	process
	link link
	args []string
	http string
}

func address(port int) string { return fmt.Sprint("127.0.0.1:", port) }

func (s *site) open(ctx context.Context, stage stage) error {
	if err := os.Mkdir(s.folder, 0o700); err != nil {
		return err
	}
	ports, release, err := loopback.Reserve(2*stage.servers + s.settings.workers*s.settings.shards)
	if err != nil {
		return err
	}
	s.releasePorts = release
	if err := s.openServers(ctx, ports[:stage.servers], ports[stage.servers:2*stage.servers]); err != nil {
		return err
	}
	for _, port := range ports[2*stage.servers:] {
		if err := s.addWorker(port); err != nil {
			return err
		}
	}
	if err := s.startWorkers(ctx, s.workers...); err != nil {
		return err
	}
	s.ledger = audit.New(s.js)
	s.traffic = traffic.New(stage.seed, s.settings.accounts)
	opening, err := s.traffic.Opening()
	if err != nil {
		return err
	}
	if err := s.publish(ctx, opening); err != nil {
		return err
	}
	return s.check(ctx)
}

func (s *site) openServers(ctx context.Context, ports, routePorts []int) error {
	var urls, routes []string
	for i := range ports {
		urls = append(urls, "nats://"+address(ports[i]))
		if len(ports) > 1 {
			routes = append(routes, "nats://"+address(routePorts[i]))
		}
	}
	for i := range ports {
		name := fmt.Sprint("server-", i)
		s.servers = append(s.servers, &serverProcess{
			process: process{logPath: filepath.Join(s.folder, name+".log"), fail: s.fail},
			role: serverRole{
				Name: name, Folder: filepath.Join(s.folder, name), Port: ports[i], RoutePort: routePorts[i], Routes: routes, IsSync: s.settings.isSync,
			},
		})
	}
	conn, err := nats.Connect(strings.Join(urls, ","), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1),
		nats.ReconnectWait(50*time.Millisecond), nats.ReconnectJitter(0, 0), nats.ReconnectBufSize(-1), nats.PingInterval(time.Second),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	if err != nil {
		return err
	}
	s.js, err = jetstream.New(conn)
	if err != nil {
		return err
	}
	return s.startServers(ctx, s.servers...)
}

func (s *site) addWorker(httpPort int) error {
	number := len(s.workers)
	w := &workerProcess{process: process{logPath: filepath.Join(s.folder, fmt.Sprint("worker-", number, ".log")), fail: s.fail}, http: address(httpPort)}
	s.workers = append(s.workers, w)
	var urls []string
	for _, server := range s.servers {
		url, err := w.link.forward(address(server.role.Port))
		if err != nil {
			return err
		}
		urls = append(urls, url)
	}
	w.args = []string{
		"run", "--nats", strings.Join(urls, ","), "--http", w.http,
		"--replicas", fmt.Sprint(len(s.servers)), "--lease", lease.String(), "--snapshot-events", "500",
	}
	if s.settings.shards > 1 {
		w.args = append(w.args, "--shard", fmt.Sprint(number/s.settings.workers+1, "/", s.settings.shards))
	}
	if extra := s.settings.workerArgs; len(extra) > 0 {
		w.args = append(w.args, extra[number%len(extra)]...)
	}
	return nil
}

func (s *site) close() {
	for _, w := range s.workers {
		w.end(syscall.SIGKILL)
		w.link.close()
	}
	for _, server := range s.servers {
		server.end(syscall.SIGKILL)
	}
	if s.js != nil {
		s.js.Conn().Close()
	}
	if s.releasePorts != nil {
		s.releasePorts()
	}
}

// retry repeats an attempt, which gets a limited time, until it succeeds or proves a violation.
// The limit grows, in case the machine is only slow.
func retry(ctx context.Context, limit time.Duration, attempt func(context.Context) error) error {
	deadline := time.Now().Add(patience)
	for {
		limited, cancel := context.WithTimeout(ctx, limit)
		err := attempt(limited)
		if limited.Err() != nil {
			limit += limit / 4
		}
		cancel()
		if _, isViolation := errors.AsType[*audit.Violation](err); err == nil || isViolation {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("stuck for %s: %w", patience, err)
		}
		if err := store.Pause(ctx, 25*time.Millisecond); err != nil {
			return err
		}
	}
}

// startServers returns once JetStream answers.
func (s *site) startServers(ctx context.Context, servers ...*serverProcess) error {
	for _, server := range servers {
		command, err := server.role.command()
		if err != nil {
			return err
		}
		if err := server.start(command); err != nil {
			return err
		}
	}
	return retry(ctx, 500*time.Millisecond, func(ctx context.Context) error {
		_, err := s.js.AccountInfo(ctx)
		return err
	})
}

// startWorkers returns once all the site's workers are ready.
func (s *site) startWorkers(ctx context.Context, workers ...*workerProcess) error {
	if err := s.launchWorkers(workers...); err != nil {
		return err
	}
	return s.awaitWorkers(ctx)
}

func (s *site) launchWorkers(workers ...*workerProcess) error {
	for _, w := range workers {
		command := exec.Command(s.settings.margind, w.args...)
		command.Env = []string{} // the caller's MARGIND_ variables are not meant for these workers
		if err := w.start(command); err != nil {
			return err
		}
	}
	return nil
}

func (s *site) awaitWorkers(ctx context.Context) error {
	for _, w := range s.workers {
		if err := retry(ctx, time.Second, w.checkReady); err != nil {
			return err
		}
	}
	return nil
}

func (w *workerProcess) checkReady(ctx context.Context) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+w.http+"/readyz", nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the worker of %s is not ready", filepath.Base(w.logPath))
	}
	return nil
}

// publish sends a batch again until it is acknowledged, as a real publisher does. So some are stored twice, and some late.
func (s *site) publish(ctx context.Context, messages []*nats.Msg) error {
	const batchSize = 200
	for batch := range slices.Chunk(messages, batchSize) {
		err := retry(ctx, 500*time.Millisecond, func(ctx context.Context) error {
			sequence, err := store.PublishBatch(ctx, s.js, batch)
			if err == nil {
				s.published = sequence
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("publishing: %w", err)
		}
	}
	return nil
}

// burst returns some ordinary traffic, and then a change that moves nearly every account's call.
func (s *site) burst() ([]*nats.Msg, error) {
	day := s.traffic.Today()
	messages, err := s.traffic.Next(1 + s.random.IntN(60))
	if err != nil {
		return nil, err
	}
	var inputs []events.Input
	if s.traffic.Today() != day { // or the positions would settle, and the changes reach no one
		inputs = s.traffic.Purchases()
	}
	change, err := traffic.Messages(append(inputs, s.traffic.MarginChange(100+s.random.IntN(5000)))...)
	return append(messages, change...), err
}

func (s *site) publishBurst(ctx context.Context) error {
	messages, err := s.burst()
	if err != nil {
		return err
	}
	return s.publish(ctx, messages)
}

// check waits for the outputs of all that was published, and holds all that are stored against the log.
func (s *site) check(ctx context.Context) error {
	return retry(ctx, time.Second, func(ctx context.Context) error { return s.ledger.Check(ctx, s.published) })
}

// serve requires the fleet to deal rightly with one more market-wide change.
func (s *site) serve(ctx context.Context) error {
	if err := s.publishBurst(ctx); err != nil {
		return err
	}
	return s.check(ctx)
}

func (s *site) pause(ctx context.Context, upTo time.Duration) error {
	return store.Pause(ctx, time.Duration(s.random.Int64N(int64(upTo))))
}

func (s *site) suffer(ctx context.Context, f fault) error {
	// That is about as long as storing a change's outputs takes.
	const strikeWithin = 60 * time.Millisecond
	if err := s.awaitWorkers(ctx); err != nil {
		return err
	}
	if err := s.publishBurst(ctx); err != nil {
		return err
	}
	if err := s.pause(ctx, strikeWithin); err != nil {
		return err
	}
	if err := f.strike(s, ctx); err != nil {
		return err
	}
	return s.serve(ctx)
}

// verify requires the proof that users have to agree with the ledger. If the proof says that a
// server has undone a part of a purge, that is repeated once, as the runbook says.
func (s *site) verify(ctx context.Context) error {
	difference, err := s.prove(ctx)
	if difference != nil && difference.RemovedUpTo > 0 && difference.RemovedUpTo <= s.purged {
		if err := s.repeatPurge(ctx); err != nil {
			return err
		}
		difference, err = s.prove(ctx)
	}
	if difference != nil {
		return fmt.Errorf("replay --verify finds a difference: %+v", *difference)
	}
	return err
}

func (s *site) prove(ctx context.Context) (*replay.Difference, error) {
	var options replay.Options
	if s.isArchived {
		options.Archive = s.archiveFolder()
	}
	var verdict replay.Verdict
	err := retry(ctx, patience/2, func(ctx context.Context) error {
		past, err := replay.Open(ctx, s.js, options)
		if err == nil {
			verdict, err = past.Verify(ctx, s.js, replay.Limit{}, replay.Scope{})
		}
		return err
	})
	return verdict.Difference, err
}
