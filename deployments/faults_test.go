package deployments

import (
	"flag"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/margind/margind/events"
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

// by returns a fault that runs one docker command on a container, and another to mend it.
func (f *fleet) by(id string, harm, mend []string) func() {
	docker(f.t, append(harm, id)...)
	return func() { docker(f.t, append(mend, id)...) }
}

var kill, start = []string{"kill"}, []string{"start"}

var faults = []fault{
	{"kill a worker", func(f *fleet, victim string) func() { return f.by(victim, kill, start) }},
	{"stop a worker cleanly", func(f *fleet, victim string) func() { return f.by(victim, []string{"stop"}, start) }},
	{"pause a worker past its lease", func(f *fleet, victim string) func() { return f.by(victim, []string{"pause"}, []string{"unpause"}) }},
	{"cut a worker off the network", func(f *fleet, victim string) func() {
		return f.by(victim, []string{"network", "disconnect", f.network}, []string{"network", "connect", f.network})
	}},
	{"kill the leader of MARGIN_OUT", func(f *fleet, _ string) func() { return f.by(f.leader(events.OutputStream), kill, start) }},
	{"kill the leader of MARGIN_IN", func(f *fleet, _ string) func() { return f.by(f.leader(events.InputStream), kill, start) }},
	{"kill and restart everything", func(f *fleet, _ string) func() {
		servers := slices.Sorted(maps.Values(f.servers))
		docker(f.t, slices.Concat(kill, servers, f.workers)...)
		docker(f.t, slices.Concat(start, servers)...)
		f.leader(events.OutputStream) // a worker does not start without a server
		docker(f.t, slices.Concat(start, f.workers)...)
		return func() {}
	}},
}

// suffer returns how long it took for every account to be served again, which is before the fault is mended.
func (f *fleet) suffer(fault fault, victim string) time.Duration {
	f.awaitService()
	began := time.Now()
	mend := fault.strike(f, victim)
	f.awaitService()
	took := time.Since(began)
	mend()
	f.awaitWorkers(len(f.workers))
	f.awaitReplicas(events.InputStream, events.OutputStream)
	return took.Round(100 * time.Millisecond)
}

func TestAFleetSurvivesFaultsUnderLoad(t *testing.T) {
	f, random := startFleet(t), rand.New(rand.NewPCG(*seed, 0))
	f.load(*seed)
	times := map[string][]time.Duration{}
	suffer := func(fault fault) {
		times[fault.name] = append(times[fault.name], f.suffer(fault, f.workers[random.IntN(len(f.workers))]))
		t.Logf("%s: served again after %s", fault.name, times[fault.name][len(times[fault.name])-1])
	}
	began := time.Now()
	for _, fault := range faults {
		suffer(fault)
		f.check()
	}
	for time.Since(began) < *soak {
		suffer(faults[random.IntN(len(faults))])
	}

	inputs, outputs := f.check()
	t.Logf("seed %d: %d inputs, and %d outputs each stored once", *seed, inputs, outputs)
	for _, fault := range faults {
		t.Logf("%s: %d times, served again within %s", fault.name, len(times[fault.name]), slices.Max(times[fault.name]))
	}
}
