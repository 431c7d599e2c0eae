package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker/workertest"
)

// asCommand makes the test binary act as margind, so that tests can start real processes with no build step.
const asCommand = "TEST_BINARY_IS_MARGIND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	for _, variable := range os.Environ() {
		name, _, _ := strings.Cut(variable, "=")
		if name == "NATS_URL" || strings.HasPrefix(name, "MARGIND_") && name != "MARGIND_LONG_TESTS" {
			os.Unsetenv(name)
		}
	}
	os.Exit(m.Run())
}

// process is margind, running in a folder of its own.
type process struct {
	*exec.Cmd
	t        *testing.T
	out, log *workertest.Buffer
}

func start(t *testing.T, args ...string) process {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	p := process{Cmd: exec.CommandContext(t.Context(), self, args...), t: t, out: new(workertest.Buffer), log: new(workertest.Buffer)}
	p.Dir = t.TempDir()
	p.Env, p.Stdout, p.Stderr = append(os.Environ(), asCommand+"=1", "TMPDIR="+p.Dir), p.out, p.log
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if _ = p.Wait(); t.Failed() { // the test's context has killed it
			t.Logf("margind %s:\n%s", args[0], p.log)
		}
	})
	return p
}

// find waits for text that matches a pattern, and returns the pattern's group.
func find(t *testing.T, text *workertest.Buffer, pattern string) (group string) {
	t.Helper()
	workertest.Eventually(t, func() error {
		match := regexp.MustCompile(pattern).FindStringSubmatch(text.String())
		if match == nil {
			return fmt.Errorf("nothing matches %s in\n%s", pattern, text)
		}
		group = match[1]
		return nil
	})
	return group
}

// ready waits until a worker owns partitions, and returns the URL of its embedded server, if it has one.
func (p process) ready() (url string) {
	p.t.Helper()
	p.log.Await(p.t, "owns partitions")
	return regexp.MustCompile(`nats://[\d.:]+`).FindString(p.log.String())
}

func (p process) kill() {
	p.t.Helper()
	if err := p.Process.Kill(); err != nil {
		p.t.Fatal(err)
	}
	_ = p.Wait() // it was killed
}

// interrupt requires a clean stop.
func (p process) interrupt() {
	p.t.Helper()
	if runtime.GOOS == "windows" {
		p.t.Skip("Windows cannot interrupt another process")
	}
	if err := p.Process.Signal(os.Interrupt); err != nil {
		p.t.Fatal(err)
	}
	if err := p.Wait(); err != nil {
		p.t.Fatalf("an interrupted process ended with %v", err)
	}
}

func fetch(t *testing.T, url string) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(body)
}

// killMidStream kills a worker as soon as it has begun to store a change's calls. The subscriber sees a
// batch on its way to the stream, so the kill lands before, during or after a commit.
func killMidStream(t *testing.T, p process, url string, messages []*nats.Msg) {
	t.Helper()
	js := workertest.Connect(t, url)
	defer js.Conn().Close()
	checkpoints, err := js.Conn().SubscribeSync("margin.v1.checkpoint.*")
	if err != nil {
		t.Fatal(err)
	}
	workertest.Publish(t, js, messages...)
	for {
		m, err := checkpoints.NextMsg(workertest.Patience)
		if err != nil {
			t.Fatal(err)
		}
		if strings.Contains(string(m.Data), "first_outputs") {
			p.kill()
			return
		}
	}
}

func TestAKilledWorkerResumesWithEachCallStoredOnce(t *testing.T) {
	const accounts, kills = 6000, 3
	for name, isEmbedded := range map[string]bool{"on a server that lives on": false, "with its embedded server": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url, args := "", []string{"run", "--partitions", "2", "--listen", "127.0.0.1:0", "--data", t.TempDir()}
			if !isEmbedded {
				url = workertest.StartServers(t, 1).URL()
				args = append(args[:3], "--nats", url)
			}
			restart := func() process {
				p := start(t, args...)
				if own := p.ready(); isEmbedded {
					url = own
				}
				return p
			}
			traffic, p := workertest.NewTraffic(t, 3, accounts), restart()
			killMidStream(t, p, url, append(traffic.Opening(), workertest.Messages(t, traffic.MarginChange(101))...))
			for round := 2; round <= kills; round++ {
				p = restart()
				killMidStream(t, p, url, workertest.Messages(t, traffic.MarginChange(100+round)))
			}
			restart()
			if _, outputs := workertest.CheckExactlyOnce(t, workertest.Connect(t, url)); outputs != accounts*(1+kills) {
				t.Errorf("%d calls are stored, want %d", outputs, accounts*(1+kills))
			}
		})
	}
}

func TestRunLogsJSONServesProbesAndStopsCleanly(t *testing.T) {
	t.Parallel()
	p := start(t, "run", "--listen", "127.0.0.1:0", "--http", ":0")
	p.ready()
	site := find(t, p.log, `(http://127\.0\.0\.1:\d+)`)
	for path, want := range map[string]string{"/healthz": "ok", "/readyz": "ready", "/metrics": "margind_ready 1", "/": "No call is open"} {
		if code, body := fetch(t, site+path); code != http.StatusOK || !strings.Contains(body, want) {
			t.Errorf("%s: %d %s", path, code, body)
		}
	}
	p.interrupt()
	for line := range strings.Lines(p.log.String()) {
		if !json.Valid([]byte(line)) || strings.Contains(line, `"error"`) {
			t.Errorf("the log has %s", line)
		}
	}
	if _, err := os.Stat(p.Dir + "/margind-data/jetstream"); err != nil || p.out.String() != "" {
		t.Errorf("stdout has %q, and the data folder gives %v", p.out, err)
	}
}

func TestRunSaysWhyAServerWillNotDo(t *testing.T) {
	t.Parallel()
	// No old server is at hand, so this one only greets as one would.
	old, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		conn, err := old.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		fmt.Fprintf(conn, "INFO {\"version\":\"2.10.22\",\"proto\":1,\"headers\":true,\"max_payload\":%d}\r\n", events.MaxEventBytes)
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			if lines.Text() == "PING" {
				fmt.Fprint(conn, "PONG\r\n")
			}
		}
	}()
	margind(t, "", "run", "--nats", old.Addr().String()).require(t, 1, "too old", "2.10.22", "2.12")
	if err := old.Close(); err != nil {
		t.Fatal(err)
	}
	margind(t, "", "run", "--nats", old.Addr().String()).require(t, 1, "cannot reach a NATS server at "+old.Addr().String())
}

func TestTheDemoTellsItsStoryAndLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	p := start(t, "demo")
	if err := p.Wait(); err != nil {
		t.Fatal(err)
	}
	result{out: p.out.String()}.require(t, 0,
		"100 x 7 500 = 750 000", "100 x 19 280 = 1 928 000", "call.raised ALFA-1: 928 000 HUF, due 2022-02-23 08:50 CET", "call.cleared ALFA-1",
		"requirement 171 360", "requirement 67 200", "2022-02-22 ALFA", "Verified 3 outputs")
	if left, err := os.ReadDir(p.Dir); err != nil || len(left) > 0 || p.log.String() != "" {
		t.Errorf("the demo left %v and logged %s: %v", left, p.log, err)
	}
	if readme, err := os.ReadFile("../../README.md"); err != nil || !strings.Contains(strings.ReplaceAll(string(readme), "\r", ""), p.out.String()) {
		t.Errorf("the README does not show what the demo prints: %v", err)
	}
}

func TestTheDemoStaysOnAMarket(t *testing.T) {
	t.Parallel()
	p := start(t, "demo", "--stay", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
	url := find(t, p.out, `--nats (\S+)\n`)
	margind(t, "", "status", "--json", "--nats", url).require(t, 0, `"accounts":39`, `"parked_trades":1`)
	margind(t, "", "replay", "--verify", "--nats", url).require(t, 0, "Verified")
	if _, body := fetch(t, find(t, p.out, `(http://\S+)`)); strings.Count(body, `href="/accounts/`) < 5 {
		t.Errorf("the console shows hardly any call:\n%s", body)
	}
	p.interrupt()
}
