//go:build unix

package worker_test

import (
	"errors"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/internal/release"
	"github.com/margind/margind/worker/workertest"
)

func buildRelease(t *testing.T) (program string) {
	t.Helper()
	source := filepath.Join(t.TempDir(), "source")
	_, err := release.Extract(t.Context(), source)
	if errors.Is(err, release.ErrNoHistory) {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
	program = filepath.Join(t.TempDir(), "margind")
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", program, "./cmd/margind")
	build.Dir = source
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building the release: %v\n%s", err, out)
	}
	return program
}

// releasedWorker is a process of the first release.
type releasedWorker struct {
	*exec.Cmd
	site  *site
	log   *workertest.Buffer
	ended chan struct{}
}

func (s *site) startReleased(program string) releasedWorker {
	s.Helper()
	command := exec.CommandContext(s.Context(), program, "run", "--nats", s.servers.URL(), "--lease", "1s", "--snapshot-events", "100")
	w := releasedWorker{Cmd: command, site: s, log: new(workertest.Buffer), ended: make(chan struct{})}
	w.Stderr = w.log
	s.must(w.Start())
	go func() {
		defer close(w.ended)
		_ = w.Wait() // ProcessState has the result
	}()
	s.Cleanup(func() {
		<-w.ended
		if s.Failed() {
			s.Logf("a released worker logged:\n%s", w.log)
		}
	})
	return w
}

func (w releasedWorker) requireStopped() {
	w.site.Helper()
	select {
	case <-w.ended:
	case <-time.After(workertest.Patience):
		w.site.Fatal("the released worker goes on")
	}
	if w.ProcessState.ExitCode() != 1 || !strings.Contains(w.log.String(), "upgrade margind") {
		w.site.Fatalf("the released worker ended with %v, and did not say why", w.ProcessState)
	}
}

// openReleasedSite has streams that the release has made and worked on.
func openReleasedSite(t *testing.T, program string) (*site, releasedWorker) {
	t.Helper()
	s := newEmptySite(t)
	old := s.startReleased(program)
	old.log.Await(t, "owns partitions")
	workertest.Publish(t, s.js, s.traffic.Opening()...)
	s.publish(300)
	s.check()
	return s, old
}

func TestBesideTheRelease(t *testing.T) {
	skipUnlessLong(t)
	t.Parallel()
	program := buildRelease(t)

	t.Run("side by side, and then upgraded while one is frozen", func(t *testing.T) {
		t.Parallel()
		s, old := openReleasedSite(t, program)
		old.log.Await(t, "stored a snapshot")
		s.check()
		s.worker = s.start(quick).AwaitReady()
		s.worker.Log.Await(t, "restored a snapshot")
		s.awaitShares(8, 8)
		s.publish(300)
		s.check()
		s.requireEdition(events.Edition1)
		workertest.Eventually(t, func() error {
			plan, err := worker.PlanUpgrade(t.Context(), s.js)
			if err == nil && plan.Check() == nil {
				err = errors.New("the upgrade is not refused")
			}
			return err
		})

		s.must(old.Process.Signal(syscall.SIGSTOP))
		s.awaitShares(16)
		s.upgrade()
		s.publish(300)
		s.must(old.Process.Signal(syscall.SIGCONT))
		old.requireStopped()
		s.startReleased(program).requireStopped()
		s.publish(100)
		s.check()
		s.requireEdition(events.Edition2)
	})

	t.Run("upgraded with no worker", func(t *testing.T) {
		t.Parallel()
		s, old := openReleasedSite(t, program)
		s.must(old.Process.Kill())
		<-old.ended
		s.upgrade()
		s.publish(100)
		s.startReleased(program).requireStopped()
		s.worker = s.start(quick).AwaitReady()
		s.check()
		s.requireEdition(events.Edition2)
	})

	t.Run("an adoption by hand that only the release has read", func(t *testing.T) {
		t.Parallel()
		s := newEmptySite(t)
		s.startReleased(program).log.Await(t, "owns partitions")
		s.adoptByHand()
		workertest.AwaitStored(t, s.js)
		err := s.start(quick).Wait()
		if err == nil || !strings.Contains(err.Error(), "went on without it") {
			t.Errorf("the worker ended with %v", err)
		}
	})

	t.Run("its empty streams stay in edition 1", func(t *testing.T) {
		t.Parallel()
		s := newEmptySite(t)
		s.startReleased(program).log.Await(t, "owns partitions")
		s.worker = s.start(quick).AwaitReady()
		s.requireEdition(events.Edition1)
	})

	t.Run("it does not start on a new log", func(t *testing.T) {
		t.Parallel()
		newSite(t, 1, 1, quick).startReleased(program).requireStopped()
	})
}
