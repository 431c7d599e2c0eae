package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/release"
)

const (
	stopwatchPackage = "./worker/internal/bench/stopwatch"
	margindPackage   = "./cmd/margind"
)

// pair is one program, as the release builds it and as the present code does.
type pair struct{ release, present string }

// build compiles a package of both trees. The release's comes from git, and gets today's stopwatch.
func (b *bench) build(ctx context.Context, pkg string) (pair, error) {
	name := filepath.Join(b.scratch, path.Base(pkg))
	built := pair{release: name + "-release", present: name + "-present"}
	if _, err := os.Stat(built.present); err == nil {
		return built, nil
	}
	released := name + "-source"
	present, err := release.Extract(ctx, released)
	if err != nil {
		return built, err
	}
	if err := os.CopyFS(filepath.Join(released, stopwatchPackage), os.DirFS(filepath.Join(present, stopwatchPackage))); err != nil {
		return built, err
	}
	if _, err := command(ctx, released, "go", "build", "-o", built.release, pkg); err != nil {
		return built, err
	}
	_, err = command(ctx, present, "go", "build", "-o", built.present, pkg)
	return built, err
}

// command returns a program's standard output.
func command(ctx context.Context, folder, name string, args ...string) ([]byte, error) {
	var problems bytes.Buffer
	c := exec.CommandContext(ctx, name, args...)
	c.Dir = folder
	c.Stderr = &problems
	out, err := c.Output()
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w\n%.2000s", name, strings.Join(args, " "), err, &problems)
	}
	return out, nil
}

// writeLog writes JSON Lines: the setup, and then each lap after an empty line.
func (b *bench) writeLog(setup []log, laps ...log) (name string, _ error) {
	file, err := os.CreateTemp(b.scratch, "*.jsonl")
	if err != nil {
		return "", err
	}
	out := bufio.NewWriter(file) // it keeps its first error for Flush
	write := func(l log) {
		for m := range l {
			_, _ = out.Write(m.Data)
			_ = out.WriteByte('\n')
		}
	}
	for _, l := range setup {
		write(l)
	}
	for _, l := range laps {
		_ = out.WriteByte('\n')
		write(l)
	}
	return file.Name(), errors.Join(out.Flush(), file.Close())
}

// lap is a line of the stopwatch's.
type lap struct {
	Took     time.Duration
	Outputs  int
	Checksum uint32
}

type laps []lap

func (l laps) median() time.Duration {
	times := make([]time.Duration, len(l))
	for i := range l {
		times[i] = l[i].Took
	}
	median, _ := percentiles(times)
	return median
}

func (l laps) meanOutputs() int {
	sum := 0
	for i := range l {
		sum += l[i].Outputs
	}
	return sum / len(l)
}

// race is one log's laps on the release, and on the present code under both editions.
type race struct{ release, first, latest laps }

// race requires the present code to give the release's outputs under edition 1.
func (b *bench) race(ctx context.Context, setup []log, timed ...log) (r race, _ error) {
	stopwatch, err := b.build(ctx, stopwatchPackage)
	if err != nil {
		return r, err
	}
	file, err := b.writeLog(setup, timed...)
	if err != nil {
		return r, err
	}
	defer os.Remove(file)
	adoption := only(message(&events.RulesAdopted{Header: events.Header{ID: "adoption", Time: firstDay.Time()}, Edition: events.LatestEdition}))
	adopting, err := b.writeLog([]log{adoption})
	if err != nil {
		return r, err
	}

	var errs [3]error
	r.release, errs[0] = runStopwatch(ctx, stopwatch.release, "", file)
	r.first, errs[1] = runStopwatch(ctx, stopwatch.present, "", file)
	r.latest, errs[2] = runStopwatch(ctx, stopwatch.present, b.profile, adopting, file)
	if err := errors.Join(errs[:]...); err != nil {
		return r, err
	}
	if !slices.EqualFunc(r.release, r.first, func(a, b lap) bool { return a.Checksum == b.Checksum }) {
		return r, errors.New("under edition 1 the outputs are not the release's")
	}
	return r, nil
}

func runStopwatch(ctx context.Context, program, profile string, files ...string) (all laps, _ error) {
	out, err := command(ctx, "", program, append([]string{profile}, files...)...)
	for line := range bytes.Lines(out) {
		var next lap
		err = errors.Join(err, json.Unmarshal(line, &next))
		all = append(all, next)
	}
	return all, err
}

// judgeRace reports the median laps.
func (b *bench) judgeRace(what string, r race, t target) {
	b.reportf(what, "%s, with %d outputs", r.latest.median(), r.latest.meanOutputs())
	b.reportf("the same under edition 1", "%s", r.first.median())
	b.reportf("the release", "%s, with %d outputs", r.release.median(), r.release.meanOutputs())
	b.judge("release / present", r.release.median().Seconds()/r.latest.median().Seconds(), t)
}
