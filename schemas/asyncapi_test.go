package schemas

import (
	"os"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/margind/margind/events"
)

type reference struct {
	Ref string `yaml:"$ref"`
}

type asyncAPI struct {
	AsyncAPI string
	Channels map[string]struct {
		Address  string
		Messages map[events.Type]reference
	}
	Operations map[string]struct {
		Action  string
		Channel reference
	}
	Components struct {
		Messages map[events.Type]struct {
			Name    events.Type
			Payload struct{ Schema reference }
		}
	}
}

func TestAsyncAPIPutsEachEventOnItsSubject(t *testing.T) {
	var api asyncAPI
	if err := yaml.Unmarshal(must(os.ReadFile("asyncapi.yaml")), &api); err != nil || !strings.HasPrefix(api.AsyncAPI, "3.") {
		t.Fatalf("version %q: %v", api.AsyncAPI, err)
	}
	type route struct {
		action, subject string
		kind            events.Type
	}
	described := map[route]bool{}
	for name, operation := range api.Operations {
		channel, ok := api.Channels[strings.TrimPrefix(operation.Channel.Ref, "#/channels/")]
		if !ok {
			t.Errorf("operation %s has no channel", name)
		}
		for kind, message := range channel.Messages {
			if schemas[kind] == nil {
				continue // not an event
			}
			described[route{operation.Action, strings.ReplaceAll(channel.Address, "{account}", "ACME"), kind}] = true
			component := api.Components.Messages[kind]
			if message.Ref != "#/components/messages/"+string(kind) || component.Name != kind || component.Payload.Schema.Ref != "./events/"+string(kind)+".json" {
				t.Errorf("%s in operation %s does not lead to its schema", kind, name)
			}
		}
	}

	accountDoubt := events.DataDoubted{OutputHeader: events.OutputHeader{Account: "ACME"}}
	used := map[route]bool{
		{"send", new(events.Alert).Subject(), events.TypeEventRejected}: true,
		{"send", accountDoubt.Subject(), events.TypeDataDoubted}:        true,
		{"send", events.RulesSubject, events.TypeRulesAdopted}:          true,
	}
	for _, x := range examples(t) {
		action := "send"
		if x.input != nil {
			action = "receive"
		}
		used[route{action, strings.Replace(x.subject(), "BETA", "ACME", 1), x.kind}] = true
	}
	for r := range used {
		if !described[r] {
			t.Errorf("asyncapi.yaml lacks %v", r)
		}
	}
	for r := range described {
		if !used[r] {
			t.Errorf("asyncapi.yaml has %v, which is not where that event goes", r)
		}
	}
}
