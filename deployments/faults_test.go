package deployments

import (
	"flag"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/workertest"
)

var (
	soak = flag.Duration("soak", 0, "go on with random faults for this long")
	seed = flag.Uint64("seed", 1, "the seed of the load and of the faults")
)

// fault does harm, and returns what mends it. victim is a worker's container.
type fault struct {
	name   string
	strike func(f *fleet, victim string) (mend func())
}

// crash kills containers, and returns what starts them. Starting one that has yet to exit would do nothing.
func (f *fleet) crash(ids ...string) (mend func()) {
	f.docker("kill", ids...)
	f.docker("wait", ids...)
	return func() { f.docker("start", ids...) }
}

func (f *fleet) docker(command string, args ...string) {
	f.t.Helper()
	docker(f.t, append([]string{command}, args...)...)
}

// quickFaults are in every run.
var quickFaults = []fault{
	{"kill a worker", func(f *fleet, victim string) func() { return f.crash(victim) }},
	{"kill the leader of MARGIN_OUT", func(f *fleet, _ string) func() { return f.crash(f.leader(events.OutputStream)) }},
}

// otherFaults are added by MARGIND_LONG_TESTS or -soak.
var otherFaults = []fault{
	{"stop a worker cleanly", func(f *fleet, victim string) func() {
		f.docker("stop", victim)
		return func() { f.docker("start", victim) }
	}},
	{"pause a worker past its lease", func(f *fleet, victim string) func() {
		f.docker("pause", victim)
		return func() { f.docker("unpause", victim) }
	}},
	{"cut a worker off the network", func(f *fleet, victim string) func() {
		f.docker("network", "disconnect", f.network, victim)
		return func() { f.docker("network", "connect", f.network, victim) }
	}},
	{"kill the leader of MARGIN_IN", func(f *fleet, _ string) func() { return f.crash(f.leader(events.InputStream)) }},
	{"kill and restart everything", func(f *fleet, _ string) func() {
		servers := slices.Sorted(maps.Values(f.servers))
		f.crash(slices.Concat(servers, f.workers)...)
		f.docker("start", servers...)
		f.awaitJetStream()
		f.docker("start", f.workers...)
		return func() {}
	}},
}

// suffer returns how long it took for every account to be served again, which is before the fault is mended.
func (f *fleet) suffer(fault fault, victim string) time.Duration {
	f.awaitHealth()
	f.awaitService()
	began := time.Now()
	mend := fault.strike(f, victim)
	f.awaitService()
	took := time.Since(began)
	mend()
	return took.Round(100 * time.Millisecond)
}

func TestAFleetSurvivesFaultsUnderLoad(t *testing.T) {
	faults := quickFaults
	if isLongRun() || *soak > 0 {
		faults = slices.Concat(quickFaults, otherFaults)
	}
	f := startFleet(t)
	f.load(*seed)
	random := rand.New(rand.NewPCG(*seed, 0))
	times := map[string][]time.Duration{}
	suffer := func(fault fault) {
		took := f.suffer(fault, f.workers[random.IntN(len(f.workers))])
		times[fault.name] = append(times[fault.name], took)
		t.Logf("%s: served again after %s", fault.name, took)
	}
	began := time.Now()
	for _, fault := range faults {
		suffer(fault)
	}
	for time.Since(began) < *soak {
		suffer(faults[random.IntN(len(faults))])
	}

	// The check holds every checkpoint ever stored against the log, so one at the end covers each fault.
	f.awaitWorkers(len(f.workers))
	inputs, outputs := workertest.CheckExactlyOnce(t, f.js)
	t.Logf("seed %d: %d inputs, and %d outputs each stored once", *seed, inputs, outputs)
	for _, fault := range faults {
		t.Logf("%s: %d times, served again within %s", fault.name, len(times[fault.name]), slices.Max(times[fault.name]))
	}
}
