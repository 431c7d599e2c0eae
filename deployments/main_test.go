package deployments

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/engine/enginetest"
	"github.com/margind/margind/worker/workertest"
)

// scratch holds what is built once for all the tests.
var scratch string

func TestMain(m *testing.M) {
	var err error
	scratch, err = os.MkdirTemp("", "margind-deployments-")
	if err != nil {
		panic(err)
	}
	for name, value := range secrets {
		os.Setenv(name, value)
	}
	os.Setenv("SERVER_NAME", "test")
	os.Setenv("ROUTES", "[]")
	// The reaper's image would have to be pulled. The tests remove what they make.
	os.Setenv("TESTCONTAINERS_RYUK_DISABLED", "true")
	code := m.Run()
	removeImages()
	os.RemoveAll(scratch)
	os.Exit(code)
}

var secrets = func() map[string]string {
	secrets := map[string]string{"CONSOLE_TOKEN": "p" + rand.Text()}
	for _, user := range []string{"route", "worker", "ops", "admin", "platform", "calls", "settlement"} {
		secrets[strings.ToUpper(user)+"_PASSWORD"] = "p" + rand.Text()
	}
	return secrets
}()

func password(user string) string { return secrets[strings.ToUpper(user)+"_PASSWORD"] }

func as(user string) []nats.Option {
	return []nats.Option{nats.UserInfo(user, password(user)), nats.CustomInboxPrefix("_INBOX." + user)}
}

func connect(t *testing.T, url, user string, options ...nats.Option) jetstream.JetStream {
	t.Helper()
	return awaitConnection(t, url, append(as(user), options...)...)
}

// awaitConnection waits for a server that may be starting.
func awaitConnection(t *testing.T, url string, options ...nats.Option) jetstream.JetStream {
	t.Helper()
	js := workertest.Connect(t, url, append(options, nats.RetryOnFailedConnect(true))...)
	workertest.Eventually(t, func() error {
		if !js.Conn().IsConnected() {
			return fmt.Errorf("cannot connect to %s: %w", url, js.Conn().LastError())
		}
		return nil
	})
	return js
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run returns what a command printed. It needs no test, so that clean-ups can use it.
func run(env []string, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*workertest.Patience)
	defer cancel()
	command := exec.CommandContext(ctx, name, args...)
	command.Env = append(os.Environ(), env...)
	out, err := command.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", filepath.Base(name), args[0], err, out)
	}
	return string(out), err
}

var binary = sync.OnceValues(func() (string, error) {
	path := filepath.Join(scratch, "margind.exe")
	_, err := run(nil, "go", "build", "-o", path, "../cmd/margind")
	return path, err
})

// margind runs the real command, and returns all that it printed.
func margind(t *testing.T, env []string, args ...string) (string, error) {
	t.Helper()
	path, err := binary()
	must(t, err)
	return run(env, path, args...)
}

func freePort(t *testing.T) string { return strconv.Itoa(workertest.FreePorts(t, 1)[0]) }

// needLongRun skips a slow test unless it is asked for.
func needLongRun(t *testing.T) {
	t.Helper()
	if !isLongRun() {
		t.Skip("this test is slow; set MARGIND_LONG_TESTS=1 to run it")
	}
}

func isLongRun() bool { return os.Getenv("MARGIND_LONG_TESTS") != "" }

// needTool skips the test unless a program is on PATH.
func needTool(t *testing.T, name string) {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		enginetest.Unavailable(t, "%s is not on PATH; .ci/run shows how to install it", name)
	}
}

// awaitText repeats a command that is safe to repeat, until it succeeds and prints want.
func awaitText(t *testing.T, want string, command func() (string, error)) {
	t.Helper()
	workertest.Eventually(t, func() error {
		out, err := command()
		if err == nil && !strings.Contains(out, want) {
			return fmt.Errorf("no %q in:\n%s", want, out)
		}
		return err
	})
}
