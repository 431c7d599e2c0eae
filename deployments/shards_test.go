package deployments

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

type deployment struct {
	Metadata struct{ Name string }
	Spec     struct {
		Replicas int
		Selector struct {
			MatchLabels map[string]string `yaml:"matchLabels"`
		}
		Template struct {
			Metadata struct{ Labels, Annotations map[string]string }
			Spec     struct{ Containers []map[string]any }
		}
	}
}

func TestTheShardsManifestRunsTwoUsualWorkersForEveryShard(t *testing.T) {
	var whole deployment
	var shards struct{ Items []deployment }
	must(t, yaml.Unmarshal([]byte(read(t, "kubernetes/workers.yaml")), &whole))
	must(t, yaml.Unmarshal([]byte(read(t, "kubernetes/shards.yaml")), &shards))
	if len(shards.Items) < 2 {
		t.Fatalf("there are %d shards", len(shards.Items))
	}
	for i, d := range shards.Items {
		pod := d.Spec.Template
		own := worker.Shard{K: i + 1, N: len(shards.Items)}.String()
		label := strings.Replace(own, "/", "-of-", 1)
		isNamed := d.Metadata.Name == "margind-"+label && pod.Metadata.Labels["shard"] == label && pod.Metadata.Annotations["margind/shard"] == own
		if !isNamed || d.Spec.Replicas < 2 || !reflect.DeepEqual(d.Spec.Selector.MatchLabels, pod.Metadata.Labels) {
			t.Errorf("%s is not two workers of shard %s: %+v", d.Metadata.Name, own, pod.Metadata)
		}

		usual := whole.Spec.Template.Spec.Containers[0]
		container := pod.Spec.Containers[0]
		env, _ := container["env"].([]any)
		if first := fmt.Sprint(env[0]); !strings.Contains(first, "MARGIND_SHARD") || !strings.Contains(first, "annotations['margind/shard']") {
			t.Errorf("%s does not take its shard from its annotation: %s", d.Metadata.Name, first)
		}
		container["env"] = env[1:]
		container["resources"] = usual["resources"]
		if !reflect.DeepEqual(container, usual) {
			t.Errorf("%s runs\n%v\nand a whole worker\n%v", d.Metadata.Name, container, usual)
		}
	}
}

func TestShardsWorkUnderTheShippedUsers(t *testing.T) {
	g := newGuarded(t)
	must(t, g.worker.Stop())
	var shards []*workertest.Worker
	for k := 1; k <= 2; k++ {
		config := worker.Config{Shard: worker.Shard{K: k, N: 2}, SnapshotEvents: 1}
		shards = append(shards, workertest.StartWorker(t, g.url, config, as("worker")...).AwaitReady())
	}
	g.await("All shards together: 3 accounts", "status")
	change := g.file(workertest.Messages(t, g.traffic.MarginChange(200))...)
	g.await("3 changed", "publish", "--check", change)
	g.command("ops", "publish", change)
	for _, w := range shards {
		w.Log.Await(t, "stored a snapshot")
	}
	workertest.CheckExactlyOnce(t, g.admin)
	must(t, shards[1].Stop())
	g.await("Shard 2/2 has no worker", "status")
	if log := shards[0].Log.String() + shards[1].Log.String(); strings.Contains(log, "Violation") {
		t.Errorf("a shard lacks a permission:\n%s", log)
	}
}
