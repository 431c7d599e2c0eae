//go:build unix

// Faults harms a fleet of real processes during market-wide changes, and after each fault holds every stored output against the log.
//
//	go run ./worker/internal/faults -seed 1 -faults 1000
//
// The seed fixes the inputs and the faults. It cannot fix where in a commit each one strikes.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/margind/margind/worker/internal/store"
)

type settings struct {
	seed                                                             uint64
	faults, perSite, sitesAtOnce, servers, workers, shards, accounts int
	// only, unless empty, names the faults to choose from.
	only []string
	// workerArgs are dealt to the workers in turn.
	workerArgs [][]string
	margind    string
	// isSync is off by default. A killed process loses nothing that it has written, and a restore would sync every message.
	isSync bool
}

func main() {
	serveIfAsked()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "faults:", err)
		os.Exit(1)
	}
}

func parse(args []string) (s settings, err error) {
	flags := flag.NewFlagSet("faults", flag.ContinueOnError)
	flags.Uint64Var(&s.seed, "seed", 1, "the seed of the inputs and of the faults")
	flags.IntVar(&s.faults, "faults", 1000, "how many faults to bring about")
	flags.IntVar(&s.perSite, "per-site", 25, "start new servers, with empty streams, after so many faults")
	flags.IntVar(&s.sitesAtOnce, "sites-at-once", 4, "how many sets of servers and workers run side by side, since most of a fault is waiting")
	flags.IntVar(&s.servers, "servers", 0, "1 or 3 (default: each in turn)")
	flags.IntVar(&s.workers, "workers", 2, "how many workers run for each shard")
	flags.IntVar(&s.shards, "shards", 1, "how many shards the accounts are divided into")
	flags.IntVar(&s.accounts, "accounts", 2000, "how many accounts a market-wide change reaches")
	flags.StringVar(&s.margind, "margind", "", "the `PATH` of the workers' binary (default: built from this module)")
	flags.BoolVar(&s.isSync, "sync", false, "set sync_interval: always, as shipped; restores are then slow, unless TMPDIR is in memory")
	flags.Func("only", "choose among these faults, with commas between their `NAMES`", func(names string) error {
		s.only = strings.Split(names, ",")
		return checkNames(s.only)
	})
	flags.Func("worker-args", "more `ARGUMENTS` for 'margind run'; if it is repeated, the workers take them in turn", func(text string) error {
		s.workerArgs = append(s.workerArgs, strings.Fields(text))
		return nil
	})
	if err := flags.Parse(args); err != nil {
		return s, err
	}
	switch {
	case flags.NArg() > 0:
		return s, fmt.Errorf("%q is no flag; see -help", flags.Arg(0))
	case s.faults < 1 || s.perSite < 1 || s.sitesAtOnce < 1 || s.accounts < 1:
		return s, errors.New("-faults, -per-site, -sites-at-once and -accounts must be 1 or more")
	case s.workers < 2*max(1, len(s.workerArgs)):
		return s, errors.New("every worker needs another to take over from it; give at least 2 -workers for each -worker-args")
	case s.shards < 1 || s.shards > store.MaxPartitions:
		return s, fmt.Errorf("-shards is %d; give 1 to %d", s.shards, store.MaxPartitions)
	case s.servers != 0 && s.servers != 1 && s.servers != 3:
		return s, fmt.Errorf("-servers is %d; give 1 or 3", s.servers)
	}
	return s, nil
}

// run keeps the processes' logs and data if it fails.
func run(ctx context.Context, args []string, out io.Writer) error {
	s, err := parse(args)
	if err != nil {
		return err
	}
	stages, err := plan(s)
	if err != nil {
		return err
	}
	folder, err := os.MkdirTemp("", "margind-faults-")
	if err != nil {
		return err
	}
	if s.margind == "" {
		s.margind = filepath.Join(folder, "margind")
		build := exec.CommandContext(ctx, "go", "build", "-o", s.margind, "github.com/margind/margind/cmd/margind")
		if printed, err := build.CombinedOutput(); err != nil {
			return errors.Join(fmt.Errorf("building margind: %w; run this inside the repository\n%s", err, printed), os.RemoveAll(folder))
		}
	}
	r := report{out: out, began: time.Now(), times: map[string][]time.Duration{}}
	sites, ctx := errgroup.WithContext(ctx)
	sites.SetLimit(s.sitesAtOnce)
	for i, stage := range stages {
		sites.Go(func() error {
			siteFolder := filepath.Join(folder, fmt.Sprint("site-", i+1))
			if err := r.runStage(ctx, s, stage, siteFolder); err != nil {
				return fmt.Errorf("seed %d: %w\nThe logs and the servers' data are in %s", s.seed, err, siteFolder)
			}
			return os.RemoveAll(siteFolder)
		})
	}
	if err := sites.Wait(); err != nil {
		return err
	}
	return errors.Join(r.summarise(s.seed), os.RemoveAll(folder))
}

// report gathers the results of a run.
type report struct {
	mu              sync.Mutex
	out             io.Writer
	began           time.Time
	times           map[string][]time.Duration
	faults, outputs int
	inputs          uint64
	// repeatedPurges counts those that a server had partly undone.
	repeatedPurges int
}

func (r *report) runStage(ctx context.Context, settings settings, stage stage, folder string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	s := &site{settings: settings, folder: folder, fail: fail, random: rand.New(rand.NewPCG(stage.seed, 1))}
	defer s.close()
	if err := s.open(ctx, stage); err != nil {
		return fmt.Errorf("starting %d servers and their workers: %w", stage.servers, err)
	}
	for i, f := range stage.faults {
		began := time.Now()
		if err := s.suffer(ctx, f); err != nil {
			return fmt.Errorf("the site's fault %d, %s on %d servers: %w", i+1, f.name, stage.servers, err)
		}
		r.note(f.name, s, stage.servers, time.Since(began).Round(10*time.Millisecond))
	}
	err := s.verify(ctx)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.inputs += s.ledger.Inputs()
	r.outputs += s.ledger.Outputs()
	r.repeatedPurges += s.repeatedPurges
	return err
}

func (r *report) note(fault string, s *site, servers int, took time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.faults++
	r.times[fault] = append(r.times[fault], took)
	fmt.Fprintf(r.out, "%4d  %-7s  R%d  %-20s %7s  %d outputs are right\n", r.faults, filepath.Base(s.folder), servers, fault, took, s.ledger.Outputs())
}

func (r *report) summarise(seed uint64) error {
	table := tabwriter.NewWriter(r.out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nfault\ttimes\tmedian\tlongest")
	for _, name := range slices.Sorted(maps.Keys(r.times)) {
		times := slices.Sorted(slices.Values(r.times[name]))
		fmt.Fprintf(table, "%s\t%d\t%s\t%s\n", name, len(times), times[len(times)/2], times[len(times)-1])
	}
	fmt.Fprintf(table, "\nSeed %d: %d faults in %s. Of %d inputs came %d outputs, each stored once, in order, and right.\n",
		seed, r.faults, time.Since(r.began).Round(time.Second), r.inputs, r.outputs)
	if r.repeatedPurges > 0 {
		fmt.Fprintf(table, "Purges that a server had partly undone, and that were repeated: %d.\n", r.repeatedPurges)
	}
	return table.Flush()
}
