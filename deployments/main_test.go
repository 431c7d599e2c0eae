package deployments

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/margind/margind/worker/workertest"
)

// scratch holds what is built once for all the tests.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "margind-deployments-"); err != nil {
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

// connect waits for a server that may be starting.
func connect(t *testing.T, url, user string, options ...nats.Option) jetstream.JetStream {
	t.Helper()
	js := workertest.Connect(t, url, append(append(as(user), nats.RetryOnFailedConnect(true)), options...)...)
	workertest.Eventually(t, func() error {
		if !js.Conn().IsConnected() {
			return fmt.Errorf("%s cannot connect: %w", user, js.Conn().LastError())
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

func freePort(t *testing.T) string {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	_, port, err := net.SplitHostPort(listener.Addr().String())
	must(t, err)
	return port
}
