package main

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/margind/margind/worker/workertest"
)

// The lists in this file are what commit 899bdf8 released. Users' scripts and dashboards name
// these things, so nothing may leave a list.

// releasedCommands have their flags. One that ends in = takes a value.
var releasedCommands = map[string]string{
	"account":         "--creds= --inbox-prefix= --json --nats= --nkey= --password= --tls-ca= --tls-cert= --tls-key= --user=",
	"alerts":          "--all --creds= --follow --inbox-prefix= --json --nats= --nkey= --password= --tls-ca= --tls-cert= --tls-key= --user=",
	"calc":            "--batch= --date= --date-order= --decimal= --encoding= --events --explain --ignore-column= --json --market= --params= --sheet=",
	"calls":           "--all --creds= --follow --inbox-prefix= --json --nats= --nkey= --password= --tls-ca= --tls-cert= --tls-key= --user=",
	"consumers":       "--creds= --inbox-prefix= --nats= --nkey= --password= --tls-ca= --tls-cert= --tls-key= --user=",
	"demo":            "--http= --http-host= --http-token= --listen= --stay",
	"export":          "--creds= --inbox-prefix= --nats= --nkey= --password= --tls-ca= --tls-cert= --tls-key= --user=",
	"params":          "",
	"params diff":     "--date-order= --decimal= --encoding= --ignore-column= --json --sheet=",
	"params holidays": "",
	"params import":   "--csv --date-order= --decimal= --effective= --encoding= --id= --ignore-column= --json --kind= --market= --mode= --sheet= --strict --table --time=",
	"params list":     "--json",
	"params show":     "--csv --id= --json --table --time=",
	"publish":         "--batch= --check --creds= --date= --date-order= --decimal= --encoding= --ignore-column= --inbox-prefix= --json --market= --nats= --nkey= --password= --sheet= --tls-ca= --tls-cert= --tls-key= --user=",
	"repartition":     "--creds= --inbox-prefix= --nats= --nkey= --password= --tls-ca= --tls-cert= --tls-key= --user=",
	"replay":          "--account= --creds= --date-order= --decimal= --encoding= --events --explain --format= --from= --ignore-column= --inbox-prefix= --json --market= --mode= --nats= --nkey= --params= --password= --publish= --sheet= --tls-ca= --tls-cert= --tls-key= --until= --user= --verify",
	"run":             "--creds= --data= --http= --http-host= --http-token= --inbox-prefix= --lease= --listen= --log-level= --nats= --nkey= --partitions= --password= --rebuild-output --replicas= --snapshot-events= --snapshot-interval= --tls-ca= --tls-cert= --tls-key= --user=",
	"status":          "--creds= --inbox-prefix= --json --nats= --nkey= --password= --tls-ca= --tls-cert= --tls-key= --user=",
	"version":         "",
	"whatif":          "--batch= --creds= --date= --date-order= --decimal= --encoding= --ignore-column= --inbox-prefix= --json --market= --nats= --nkey= --now --password= --sheet= --tls-ca= --tls-cert= --tls-key= --user=",
}

var releasedRoutes = []string{
	"GET /healthz", "GET /readyz", "GET /metrics", "GET /", "GET /accounts", "GET /accounts/A", "GET /parameters", "GET /alerts",
	"GET /fleet", "GET /whatif", "POST /whatif", "GET /static/console.js", "GET /static/style.css",
}

var releasedMetrics = []struct{ name, kind, label string }{
	{"margind_accounts", "gauge", ""},
	{"margind_checkpoint_sequence", "gauge", ""},
	{"margind_commit_failures_total", "counter", ""},
	{"margind_commit_seconds", "histogram", ""},
	{"margind_events_total", "counter", "type"},
	{"margind_lag_events", "gauge", ""},
	{"margind_open_calls", "gauge", ""},
	{"margind_open_calls_huf", "gauge", ""},
	{"margind_outputs_total", "counter", "type"},
	{"margind_parked_trades", "gauge", ""},
	{"margind_partitions", "gauge", ""},
	{"margind_partitions_owned", "gauge", ""},
	{"margind_ready", "gauge", ""},
	{"margind_rejections_total", "counter", "reason"},
	{"margind_snapshot_failures_total", "counter", ""},
	{"margind_snapshot_sequence", "gauge", ""},
	{"margind_stream_bytes", "gauge", "stream"},
	{"margind_unstored_outputs", "gauge", ""},
}

func TestReleasedCommandsAndFlagsRemain(t *testing.T) {
	for path, flags := range releasedCommands {
		command, rest, err := newRoot(stdio{}).Find(strings.Fields(path))
		if err != nil || len(rest) > 0 {
			t.Errorf("margind %s is gone", path)
			continue
		}
		known := command.Flags()
		known.AddFlagSet(command.PersistentFlags())
		known.AddFlagSet(command.InheritedFlags())
		for released := range strings.FieldsSeq(flags) {
			name, tookValue := strings.CutSuffix(strings.TrimLeft(released, "-"), "=")
			flag := known.Lookup(name)
			if len(name) == 1 {
				flag = known.ShorthandLookup(name)
			}
			if flag == nil {
				t.Errorf("margind %s %s is gone", path, released)
			} else if takesValue := flag.NoOptDefVal == ""; takesValue != tookValue {
				t.Errorf("margind %s %s has changed in whether it takes a value", path, released)
			}
		}
	}
	margind(t, "", "completion", "bash").require(t, 0, "margind")
}

func TestReleasedRoutesAndMetricsRemain(t *testing.T) {
	t.Parallel()
	p := start(t, "run", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
	server := p.ready()
	site := find(t, p.log, `(http://127\.0\.0\.1:\d+)`)
	margind(t, morning, "publish", "-", "--nats", server).require(t, 0)

	for _, route := range releasedRoutes {
		method, path, _ := strings.Cut(route, " ")
		workertest.Eventually(t, func() error {
			request, err := http.NewRequestWithContext(t.Context(), method, site+path, strings.NewReader("account=A"))
			if err != nil {
				return err
			}
			request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
			response, err := http.DefaultClient.Do(request)
			if err != nil {
				return err
			}
			defer response.Body.Close()
			if response.StatusCode != http.StatusOK {
				return fmt.Errorf("%s answers %s", route, response.Status)
			}
			return nil
		})
	}

	// A metric with a label appears with its first value.
	workertest.Eventually(t, func() error {
		_, page := fetch(t, site+"/metrics")
		for _, m := range releasedMetrics {
			if !strings.Contains(page, "# TYPE "+m.name+" "+m.kind+"\n") {
				return fmt.Errorf("the %s %s is gone", m.kind, m.name)
			}
			if m.label != "" && !regexp.MustCompile(m.name+`\{(?:.*,)?`+m.label+`=`).MatchString(page) {
				return fmt.Errorf("%s has lost its label %q", m.name, m.label)
			}
		}
		return nil
	})
}
