package worker

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/internal/shard"
)

// badInput labels the messages that are not valid events, so that no label is a publisher's text.
const badInput events.Type = "bad"

type metrics struct {
	registry                         *prometheus.Registry
	inputs                           map[events.Type]prometheus.Counter // belongs to the reader
	inputsByType                     *prometheus.CounterVec
	outputs, rejections, messageIDs  *prometheus.CounterVec
	doubts                           *prometheus.CounterVec
	commitSeconds                    prometheus.Histogram
	commitFailures, snapshotFailures prometheus.Counter
	snapshotSequence                 prometheus.Gauge
	streamBytes                      *prometheus.GaugeVec
}

func newMetrics(w *Worker) *metrics {
	m := &metrics{registry: prometheus.NewRegistry(), inputs: map[events.Type]prometheus.Counter{}}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(prometheus.WrapRegistererWithPrefix("margind_", m.registry))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return add.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	m.inputsByType = counter("events_total", "Input events that this worker has applied, replayed ones too.", "type")
	m.outputs = counter("outputs_total", "Output events that this worker has stored.", "type")
	m.rejections = counter("rejections_total", "Rejections that this worker has stored.", "reason")
	m.doubts = counter("doubts_total", "Doubts about the data that this worker has stored.", "reason")
	m.messageIDs = counter("message_ids_total", "Inputs that came with a Nats-Msg-Id header, replayed ones too.", "form")
	startAtZero(m.inputsByType, badInput)
	startAtZero(m.inputsByType, events.InputTypes()...)
	startAtZero(m.outputs, events.TypeCallRaised, events.TypeCallUpdated, events.TypeCallCleared, events.TypeStatementIssued,
		events.TypeTradeParked, events.TypeEventRejected, events.TypeDataDoubted, events.TypeWithdrawalApproved, events.TypeWithdrawalRefused)
	startAtZero(m.rejections, events.Malformed, events.Invalid, events.IDConflict, events.Stale, events.TooLate,
		events.UnknownTrade, events.InsufficientCollateral)
	startAtZero(m.doubts, events.DoubtReasons()...)
	startAtZero(m.messageIDs, safeMessageID, unsafeMessageID)
	m.commitFailures = counter("commit_failures_total", "Commits, and reads of the streams that they depend on, that were refused or went unanswered.").WithLabelValues()
	m.snapshotFailures = counter("snapshot_failures_total", "Snapshots that could not be stored or restored.").WithLabelValues()
	m.commitSeconds = add.NewHistogram(prometheus.HistogramOpts{
		Name: "commit_seconds", Help: "Time from sending a batch to its acknowledgement.", Buckets: commitBuckets(),
	})
	m.snapshotSequence = add.NewGauge(prometheus.GaugeOpts{Name: "snapshot_sequence", Help: "Input sequence of the last snapshot that this worker stored."})
	m.streamBytes = add.NewGaugeVec(prometheus.GaugeOpts{Name: "stream_bytes", Help: "Size of a stream."}, []string{"stream"})

	onceStarted := func(value func() float64) func() float64 {
		return func() float64 {
			if !w.hasStarted() {
				return 0
			}
			return value()
		}
	}
	gauge := func(name, help string, value func() float64) {
		add.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, onceStarted(value))
	}
	gauge("ready", "1 if this worker is fit to own partitions.", func() float64 { return oneIf(w.Ready()) })
	gauge("stuck", "1 if this worker's commits or reads have failed for a whole lease.", func() float64 { return oneIf(w.isStuck()) })
	gauge("partitions", "Partitions in all.", func() float64 { return float64(w.partitions) })
	gauge("partitions_owned", "Partitions that this worker commits for.", func() float64 { return float64(len(w.lease.Owned())) })
	gauge("lag_events", "Inputs that the slowest partition's checkpoint has yet to pass.", func() float64 {
		last := w.lastKnownInput()
		return float64(last - min(last, leastDone(w.outbox.Stored())))
	})
	gauge("checkpoint_sequence", "Input sequence of the slowest partition's checkpoint.", func() float64 { return float64(leastDone(w.outbox.Stored())) })
	gauge("unstored_outputs", "Outputs computed and not yet known to be stored.", func() float64 { return float64(w.outbox.Size()) })
	gauge("accounts", "Accounts in this worker's shard.", func() float64 { return float64(w.engineStatus().Accounts) })
	gauge("parked_trades", "Trades in this worker's shard that wait to be margined.", func() float64 { return float64(w.engineStatus().ParkedTrades) })
	gauge("open_calls", "Open calls in this worker's shard.", func() float64 { return float64(w.engineStatus().OpenCalls) })
	called := func() float64 { return w.engineStatus().Called.InexactFloat64() }
	gauge("open_calls_amount", "Total of the open calls in this worker's shard, in the house's currency.", called)
	gauge("open_calls_huf", "The same as margind_open_calls_amount, whatever the currency.", called)
	gauge("rules_edition", "Edition of the rules that the log is under.", func() float64 { return float64(w.engineStatus().Edition) })
	for _, s := range shard.All(min(max(w.config.Shard.N, 1), MaxPartitions)) {
		add.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "shard_workers", Help: "Ready workers that hold a shard's accounts, as far as this worker has heard.", ConstLabels: shardLabel(s),
		}, onceStarted(func() float64 { return float64(w.workersOf(s)) }))
	}
	add.NewGauge(prometheus.GaugeOpts{
		Name: "shard_info", Help: "Names this worker's shard, which is 1/1 for the whole book.", ConstLabels: shardLabel(w.config.Shard),
	}).Set(1)
	return m
}

func shardLabel(s Shard) prometheus.Labels { return prometheus.Labels{"shard": s.String()} }

// startAtZero makes a counter's series exist, since one that first appears at 1 shows no increase.
func startAtZero[Label ~string](counter *prometheus.CounterVec, labels ...Label) {
	for _, label := range labels {
		counter.WithLabelValues(string(label))
	}
}

// commitBuckets double from 1 ms, and have a bound at the half second beyond which commits count as slow.
func commitBuckets() []float64 {
	buckets := append(prometheus.ExponentialBuckets(0.001, 2, 13), 0.5)
	slices.Sort(buckets)
	return buckets
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

func (m *metrics) countInput(in events.Input) {
	label := in.Type()
	if _, isBad := in.(*events.BadEvent); isBad {
		label = badInput
	}
	counter, ok := m.inputs[label]
	if !ok {
		counter = m.inputsByType.WithLabelValues(string(label))
		m.inputs[label] = counter
	}
	counter.Inc()
}

func (m *metrics) countCommit(outputs []events.Output, took time.Duration) {
	m.commitSeconds.Observe(took.Seconds())
	for _, output := range outputs {
		m.outputs.WithLabelValues(string(output.Head().Type)).Inc()
		if alert, ok := output.(*events.Alert); ok && alert.Type == events.TypeEventRejected {
			m.rejections.WithLabelValues(string(alert.Reason)).Inc()
		}
		if doubt, ok := output.(*events.DataDoubted); ok {
			m.doubts.WithLabelValues(string(doubt.Reason)).Inc()
		}
	}
}

// Handle adds /healthz, /readyz and /metrics to mux. They name no account.
func (w *Worker) Handle(mux *http.ServeMux) {
	mux.Handle("GET /metrics", promhttp.HandlerFor(w.metrics.registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(response http.ResponseWriter, _ *http.Request) { fmt.Fprintln(response, "ok") })
	mux.HandleFunc("GET /readyz", func(response http.ResponseWriter, _ *http.Request) {
		if !w.Ready() {
			http.Error(response, "catching up, stuck, or cut off from the streams", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(response, "ready")
	})
}
