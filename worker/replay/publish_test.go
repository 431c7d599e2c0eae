package replay_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/margind/margind/worker/replay"
	"github.com/margind/margind/worker/workertest"
)

func TestARehearsalInAnAccountThatRequiresASize(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "hosted.conf")
	const config = "accounts { HOSTED { jetstream { max_bytes_required: true }, users: [{user: guest}] } }"
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	hosted, err := server.ProcessConfigFile(path)
	if err != nil {
		t.Fatal(err)
	}
	servers := workertest.StartServers(t, 1, func(o *server.Options) {
		o.Accounts = hosted.Accounts
		o.Users = hosted.Users
		o.NoAuthUser = "guest"
	})
	js := workertest.Connect(t, servers.URL())
	workertest.Eventually(t, func() error {
		_, err := replay.NewPublisher(t.Context(), js, "drill")
		if err == nil || !strings.Contains(err.Error(), "--max-bytes") {
			return fmt.Errorf("with no size: %w", err)
		}
		return nil
	})
	workertest.Eventually(t, func() error {
		_, err := replay.NewSizedPublisher(t.Context(), js, "drill", 1<<20)
		return err
	})
}
