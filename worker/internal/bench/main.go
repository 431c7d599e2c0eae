// Command bench runs each workload beside its baseline, and prints rates, ratios and memory.
// Servers and workers are processes of their own, on loopback, with file storage.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"time"
)

type workload struct {
	name string
	run  func(*bench, context.Context) error
}

var workloads = []workload{
	{"backlog", (*bench).backlog}, {"calls", (*bench).allCalls}, {"portfolio", (*bench).portfolio}, {"trade", (*bench).oneTrade},
	{"ticks", (*bench).ticks}, {"american", (*bench).american}, {"calc", (*bench).calc}, {"growth", (*bench).growth}, {"live", (*bench).live},
	{"memory", (*bench).memory}, {"restart", (*bench).restart}, {"fleet", (*bench).fleet}, {"tenfold", (*bench).tenfold},
	{"riskfile", (*bench).riskFile}, {"impact", (*bench).impact}, {"shards", (*bench).shards},
}

// bench is one run.
type bench struct {
	accounts, partitions int
	// steady is how long latency is measured for.
	steady  time.Duration
	isSync  bool
	profile string
	out     io.Writer
	// scratch is a folder that lasts as long as the run.
	scratch string
}

func main() {
	if role := os.Getenv(roleVariable); role != "" {
		exit(runChild(role))
	}
	b := bench{out: os.Stdout}
	var names []string
	for _, w := range workloads {
		names = append(names, w.name)
	}
	flag.IntVar(&b.accounts, "accounts", 100_000, "accounts in the usual book")
	flag.IntVar(&b.partitions, "partitions", 0, "partitions (default: a worker's)")
	flag.DurationVar(&b.steady, "steady", 20*time.Second, "how long to measure latency")
	flag.BoolVar(&b.isSync, "sync", false, "run the servers with sync_interval: always, and leave out the relay, which that slows 20-fold")
	flag.StringVar(&b.profile, "profile", "", "write each worker's or stopwatch's CPU profile to this `FILE`, the last one winning")
	only := flag.String("only", strings.Join(names, ","), "the workloads to run")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := b.run(ctx, strings.Split(*only, ","))
	stop()
	exit(err)
}

func exit(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
	os.Exit(0)
}

func (b *bench) run(ctx context.Context, names []string) error {
	if b.accounts < 200 || b.steady <= 0 {
		return errors.New("give at least 200 accounts, and a steady time above 0")
	}
	scratch, err := os.MkdirTemp("", "margind-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	b.scratch = scratch
	fmt.Fprintf(b.out, "%s, %s/%s, %d cores; %d accounts of %d positions\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), b.accounts, positions)
	for _, name := range names {
		at := slices.IndexFunc(workloads, func(w workload) bool { return w.name == name })
		if at < 0 {
			return fmt.Errorf("there is no workload %q; see -help", name)
		}
		fmt.Fprintf(b.out, "\n%s\n", name)
		if err := workloads[at].run(b, ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (b *bench) reportf(what, format string, args ...any) {
	fmt.Fprintf(b.out, "  %-54s "+format+"\n", append([]any{what}, args...)...)
}

// target is a bound on a figure.
type target struct {
	bound     float64
	isAtLeast bool
}

func atLeast(bound float64) target { return target{bound, true} }
func atMost(bound float64) target  { return target{bound, false} }

// judge reports a figure against its target. A miss is a result, not an error.
func (b *bench) judge(what string, figure float64, t target) {
	words, verdict := "at most", "met"
	if t.isAtLeast {
		words = "at least"
	}
	if t.isAtLeast && figure < t.bound || !t.isAtLeast && figure > t.bound {
		verdict = "MISSED"
	}
	b.reportf(what, "%.3g (target: %s %g, %s)", figure, words, t.bound, verdict)
}

func rate(count uint64, took time.Duration) float64 { return float64(count) / took.Seconds() }

func megabytes(bytes uint64) float64 { return float64(bytes) / 1e6 }
