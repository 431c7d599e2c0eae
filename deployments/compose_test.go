package deployments

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/margind/margind/engine/enginetest"
	"github.com/margind/margind/worker/workertest"
)

func composeCommand(t *testing.T) []string {
	for _, command := range [][]string{{"docker", "compose"}, {"docker-compose"}} {
		if _, err := run(nil, command[0], append(command[1:], "version")...); err == nil {
			return command
		}
	}
	enginetest.Unavailable(t, "Docker Compose is not installed")
	return nil
}

func TestTheComposeStack(t *testing.T) {
	needLongRun(t)
	built := needDocker(t)
	command := composeCommand(t)
	env := []string{"NATS_IMAGE=" + built.nats, "MARGIND_IMAGE=" + built.margind}
	ports := map[string]string{}
	for _, name := range []string{"NATS_1", "NATS_2", "NATS_3", "WORKER_1", "WORKER_2"} {
		ports[name] = freePort(t)
		env = append(env, name+"_PORT="+ports[name])
	}
	project := "margind-test-" + strings.ToLower(rand.Text()[:8])
	noSecrets := writeFile(t, nil)
	options := []string{"--file", "compose.yaml", "--env-file", noSecrets, "--project-name", project}
	compose := func(env []string, args ...string) (string, error) {
		return run(env, command[0], slices.Concat(command[1:], options, args)...)
	}
	for name := range secrets {
		if out, err := compose(append(env, name+"="), "config"); err == nil || !strings.Contains(out, "make-passwords") {
			t.Errorf("the stack would start with no %s: %v", name, err)
		}
	}
	t.Cleanup(func() {
		if t.Failed() {
			log, _ := compose(env, "logs", "--tail", "30")
			t.Log(log)
		}
		_, err := compose(env, "down", "--volumes", "--timeout", "1")
		must(t, err)
	})
	_, err := compose(env, "up", "--detach")
	must(t, err)

	// Each user comes in by another server.
	url := func(name string) string { return "nats://127.0.0.1:" + ports[name] }
	f := &fleet{t: t, js: connect(t, url("NATS_1"), "admin")}
	f.awaitWorkers(2)
	f.awaitReplicas()
	awaitText(t, "statements:", func() (string, error) {
		return margind(t, []string{"MARGIND_PASSWORD=" + password("ops")}, "consumers", "--user", "ops", "--nats", url("NATS_1"))
	})
	opening := workertest.NewTraffic(t, 1, 50).Opening()
	workertest.Publish(t, connect(t, url("NATS_1"), "ops"), opening[:3]...)
	workertest.Publish(t, connect(t, url("NATS_2"), "platform"), opening[3:]...)
	receiveCalls(t, url("NATS_3"), 50)
	if _, outputs := workertest.CheckExactlyOnce(t, f.js); outputs != 50 {
		t.Errorf("%d outputs are stored, want 50", outputs)
	}

	for _, c := range []struct {
		worker, path, token string
		want                int
	}{
		{"WORKER_1", "/readyz", "", 200}, {"WORKER_2", "/metrics", "", 200},
		{"WORKER_1", "/accounts/A7", "", 401}, {"WORKER_2", "/accounts/A7", secrets["CONSOLE_TOKEN"], 200},
	} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://127.0.0.1:"+ports[c.worker]+c.path, nil)
		must(t, err)
		request.Header.Set("Authorization", "Bearer "+c.token)
		workertest.Eventually(t, func() error { // a worker may be catching up
			response, err := http.DefaultClient.Do(request)
			if err != nil {
				return err
			}
			defer response.Body.Close()
			if response.StatusCode == http.StatusOK && c.want != http.StatusOK {
				t.Fatalf("%s is served without the token", c.path)
			}
			if response.StatusCode != c.want {
				return fmt.Errorf("%s gives %d, want %d", c.path, response.StatusCode, c.want)
			}
			return nil
		})
	}
}
