package embedded_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/margind/margind/worker/embedded"
)

func TestRefusals(t *testing.T) {
	first := embedded.Config{DataDir: t.TempDir(), Listen: ":0", User: "ops", Password: "for this test"}
	server, err := embedded.Start(first)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := server.Stop(); err != nil {
			t.Error(err)
		}
	})
	if !strings.HasPrefix(server.URL(), "nats://127.0.0.1:") {
		t.Errorf("a server with no host is at %s", server.URL())
	}
	if _, err := nats.Connect(server.URL()); !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("a client with no password got %v", err)
	}

	for want, config := range map[string]embedded.Config{
		"using the data folder":  first,
		"address already in use": {DataDir: t.TempDir(), Listen: strings.TrimPrefix(server.URL(), "nats://")},
		"without authentication": {DataDir: t.TempDir(), Listen: "0.0.0.0:0"},
		"needs both":             {DataDir: t.TempDir(), Listen: "0.0.0.0:0", User: "ops"},
		"give HOST:PORT":         {DataDir: t.TempDir(), Listen: "4222"},
	} {
		if _, err := embedded.Start(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
