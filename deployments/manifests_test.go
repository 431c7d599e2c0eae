package deployments

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return strings.ReplaceAll(string(data), "\r", "")
}

func all(pattern, text string) (groups []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	return groups
}

func TestAlertRulesNameRealMetricsAndRunbookSections(t *testing.T) {
	var file struct {
		Groups []struct {
			Rules []struct{ Alert, Expr string }
		}
	}
	must(t, yaml.Unmarshal([]byte(read(t, "prometheus/alerts.yaml")), &file))
	mux := http.NewServeMux()
	response := httptest.NewRecorder()
	workertest.StartWorker(t, workertest.StartServers(t, 1).URL(), worker.Config{}).AwaitReady().Handle(mux)
	mux.ServeHTTP(response, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))

	runbook := read(t, "../docs/runbook.md")
	ruleTests := read(t, "prometheus/alerts_test.yaml")
	for _, rule := range file.Groups[0].Rules {
		if !strings.Contains(ruleTests, rule.Alert) {
			t.Errorf("no rule test names %s", rule.Alert)
		}
		for _, bucket := range all(`(margind_\w+_bucket\{.*?\})`, rule.Expr) {
			if !strings.Contains(response.Body.String(), bucket) {
				t.Errorf("%s names %s, which a worker does not serve", rule.Alert, bucket)
			}
		}
		for _, metric := range all(`(margind_\w+)`, rule.Expr) {
			if !regexp.MustCompile(`(?m)^` + metric + `[ {]`).MatchString(response.Body.String()) {
				t.Errorf("%s names %s, which a worker does not serve", rule.Alert, metric)
			}
		}
		if !strings.Contains(runbook, "| `"+rule.Alert+"` |") {
			t.Errorf("the runbook lacks %s", rule.Alert)
		}
	}
}

func TestAlertRulesFireWhenTheyShould(t *testing.T) {
	needTool(t, "promtool")
	t.Parallel()
	_, err := run(nil, "promtool", "test", "rules", "prometheus/alerts_test.yaml")
	must(t, err)
}

func TestManifestsUseRealFlagsAndSecrets(t *testing.T) {
	var manifests string
	var kustomization struct{ Resources []string }
	must(t, yaml.Unmarshal([]byte(read(t, "kustomization.yaml")), &kustomization))
	for _, path := range kustomization.Resources {
		manifests += read(t, path) + "---\n"
	}
	var kinds []string
	for decoder := yaml.NewDecoder(bytes.NewBufferString(manifests)); ; {
		var object struct{ Kind string }
		err := decoder.Decode(&object)
		if errors.Is(err, io.EOF) {
			break
		}
		must(t, err)
		if object.Kind != "" {
			kinds = append(kinds, object.Kind)
		}
	}
	if got := strings.Join(kinds, " "); got != "Service StatefulSet PodDisruptionBudget Deployment Service PodDisruptionBudget" {
		t.Errorf("the manifests hold %s", got)
	}

	help, err := margind(t, nil, "run", "--help")
	must(t, err)
	for _, name := range all(`MARGIND_(\w+)`, manifests+read(t, "kubernetes/shards.yaml")+read(t, "compose.yaml")) {
		if flag := "--" + strings.ToLower(strings.ReplaceAll(name, "_", "-")); name != "IMAGE" && !strings.Contains(help, flag+" ") {
			t.Errorf("MARGIND_%s is set, but there is no flag %s", name, flag)
		}
	}
	given := read(t, "make-passwords.sh") + read(t, "kubernetes/nats.yaml")
	for _, name := range append(all(`key: (\w+)`, manifests), all(`: \$(\w+)`, read(t, "nats/cluster.conf")+read(t, "nats/users.conf"))...) {
		if !strings.Contains(given, " "+name) {
			t.Errorf("nothing sets %s", name)
		}
	}
}
