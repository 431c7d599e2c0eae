//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/traffic"
)

func (s *site) publishInputs(ctx context.Context, inputs ...events.Input) error {
	messages, err := traffic.Messages(inputs...)
	if err != nil {
		return err
	}
	return s.publish(ctx, messages)
}

// voidAndKill undoes a change that a roll has followed, and kills a worker while the book is rebuilt.
func (s *site) voidAndKill(ctx context.Context) error {
	wrong := s.traffic.MarginChange(6000 + s.random.IntN(5000))
	if err := s.publishInputs(ctx, append([]events.Input{wrong, s.traffic.Roll()}, s.traffic.Purchases()...)...); err != nil {
		return err
	}
	if err := s.check(ctx); err != nil {
		return err
	}
	if err := s.publishInputs(ctx, s.traffic.Void(wrong.ID)); err != nil {
		return err
	}
	if err := s.pause(ctx, 100*time.Millisecond); err != nil {
		return err
	}
	return s.replaceWorker(ctx, syscall.SIGKILL)
}

// archiveAndKill archives all but a new day. It kills the command a few times, later each time, lets it finish, and then kills a worker.
func (s *site) archiveAndKill(ctx context.Context) error {
	if err := s.publishInputs(ctx, append([]events.Input{s.traffic.Roll()}, s.traffic.Purchases()...)...); err != nil {
		return err
	}
	if err := s.check(ctx); err != nil { // the ledger is a consumer too
		return err
	}
	const kills = 3
	limit := time.Duration(20+s.random.IntN(300)) * time.Millisecond
	for range kills {
		limited, cancel := context.WithTimeout(ctx, limit)
		_ = s.runArchive(limited) // whatever became of it, the next run must go on from there
		cancel()
		limit *= 3
	}
	if err := retry(ctx, time.Minute, s.finishArchive); err != nil {
		return err
	}
	s.isArchived = true
	return s.replaceWorker(ctx, syscall.SIGKILL)
}

// finishArchive repeats the last purge if the command asks for that, so that the next attempt can pass.
func (s *site) finishArchive(ctx context.Context) error {
	err := s.runArchive(ctx)
	if err != nil && s.purged > 0 && strings.Contains(err.Error(), "repeat the purge") {
		return errors.Join(err, s.repeatPurge(ctx))
	}
	return err
}

func (s *site) runArchive(ctx context.Context) error {
	command := exec.CommandContext(ctx, s.settings.margind, "archive", s.archiveFolder(),
		"--before", s.traffic.Today().String(), "--keep-days", "0", "--nats", s.js.Conn().ConnectedUrl())
	command.Env = []string{}
	if printed, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("margind archive: %w\n%s", err, printed)
	}
	return nil
}

func (s *site) archiveFolder() string { return filepath.Join(s.folder, "archive") }
