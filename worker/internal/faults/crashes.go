//go:build unix

package main

import (
	"context"
	"fmt"
	"syscall"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/store"
)

func (s *site) anyWorker() *workerProcess { return s.workers[s.random.IntN(len(s.workers))] }

// anyStream favours the one whose commits are under way.
func (s *site) anyStream() string {
	return []string{events.InputStream, events.OutputStream, events.OutputStream}[s.random.IntN(3)]
}

func (s *site) killWorker(ctx context.Context) error { return s.replaceWorker(ctx, syscall.SIGKILL) }
func (s *site) stopWorker(ctx context.Context) error { return s.replaceWorker(ctx, syscall.SIGTERM) }

// replaceWorker starts it again either at once, or when the others have done its work.
func (s *site) replaceWorker(ctx context.Context, signal syscall.Signal) error {
	victim := s.anyWorker()
	victim.end(signal)
	if s.random.IntN(2) == 0 {
		if err := s.check(ctx); err != nil {
			return err
		}
	}
	return s.startWorkers(ctx, victim)
}

func (s *site) endWorkers() {
	for _, w := range s.workers {
		w.end(syscall.SIGKILL)
	}
}

func (s *site) killAllWorkers(ctx context.Context) error {
	s.endWorkers()
	return s.startWorkers(ctx, s.workers...)
}

// freezeWorker wakes it about when its lease ends, so that it races with its successor or follows it.
func (s *site) freezeWorker(ctx context.Context) error {
	victim := s.anyWorker()
	victim.signal(syscall.SIGSTOP)
	defer victim.signal(syscall.SIGCONT)
	return s.outlastLease(ctx)
}

func (s *site) outlastLease(ctx context.Context) error {
	if err := store.Pause(ctx, lease); err != nil {
		return err
	}
	return s.pause(ctx, lease/4)
}

func (s *site) cutConnection(context.Context) error {
	s.anyWorker().link.cut()
	return nil
}

// stallConnection makes a worker's commit arrive after another worker has taken over.
func (s *site) stallConnection(ctx context.Context) error {
	victim := s.anyWorker()
	victim.link.flowing.Lock()
	defer victim.link.flowing.Unlock()
	return s.outlastLease(ctx)
}

func (s *site) holdElection(ctx context.Context) error {
	subject := fmt.Sprintf(server.JSApiStreamLeaderStepDownT, s.anyStream())
	return retry(ctx, time.Second, func(ctx context.Context) error {
		return s.request(ctx, subject, nil, new(server.JSApiStreamLeaderStepDownResponse))
	})
}

// anyLeader returns the server that leads one of the streams.
func (s *site) anyLeader(ctx context.Context) (leader *serverProcess, err error) {
	name := s.anyStream()
	if len(s.servers) == 1 {
		return s.servers[0], nil
	}
	err = retry(ctx, time.Second, func(ctx context.Context) error {
		stream, err := s.js.Stream(ctx, name)
		if err != nil {
			return err
		}
		for _, candidate := range s.servers {
			if cluster := stream.CachedInfo().Cluster; cluster != nil && cluster.Leader == candidate.role.Name {
				leader = candidate
				return nil
			}
		}
		return fmt.Errorf("%s has no leader", name)
	})
	return leader, err
}

func (s *site) killServer(ctx context.Context) error {
	victim, err := s.anyLeader(ctx)
	if err != nil {
		return err
	}
	victim.end(syscall.SIGKILL)
	return s.startServers(ctx, victim)
}

// freezeServer keeps a cluster's leader frozen until it has been replaced, so that it wakes believing that it still leads.
func (s *site) freezeServer(ctx context.Context) error {
	victim, err := s.anyLeader(ctx)
	if err != nil {
		return err
	}
	victim.signal(syscall.SIGSTOP)
	defer victim.signal(syscall.SIGCONT)
	if len(s.servers) == 1 {
		return s.outlastLease(ctx)
	}
	return s.serve(ctx)
}

func (s *site) killEverything(ctx context.Context) error {
	for _, victim := range s.servers {
		victim.end(syscall.SIGKILL)
	}
	s.endWorkers()
	if err := s.startServers(ctx, s.servers...); err != nil {
		return err
	}
	return s.startWorkers(ctx, s.workers...)
}
