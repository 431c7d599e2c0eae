package deployments

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/margind/margind/engine/enginetest"
)

// images are built from this module, so that no test needs a registry.
type images struct{ nats, margind string }

var builtImages []string

var buildImages = sync.OnceValues(func() (images, error) {
	suffix := strings.ToLower(rand.Text()[:8])
	i := images{nats: "margind-test-nats:" + suffix, margind: "margind-test:" + suffix}
	shipped, err := os.ReadFile("Dockerfile")
	if err != nil {
		return i, err
	}
	const bare = "FROM scratch\nCOPY nats-server /nats-server\nENTRYPOINT [\"/nats-server\"]\n"
	return i, errors.Join(
		buildImage(i.margind, "margind", "../cmd/margind", shipped),
		buildImage(i.nats, "nats-server", "github.com/nats-io/nats-server/v2", []byte(bare)),
	)
})

func buildImage(tag, name, pkg string, dockerfile []byte) error {
	folder := filepath.Join(scratch, name)
	_, err := run([]string{"CGO_ENABLED=0", "GOOS=linux"}, "go", "build", "-ldflags=-s", "-o", filepath.Join(folder, name), pkg)
	if err == nil {
		err = errors.Join(os.WriteFile(filepath.Join(folder, "Dockerfile"), dockerfile, 0o600), os.WriteFile(filepath.Join(folder, ".keep"), nil, 0o600))
	}
	if err == nil {
		_, err = run(nil, "docker", "build", "--force-rm", "--tag", tag, folder)
	}
	if err == nil {
		builtImages = append(builtImages, tag)
	}
	return err
}

func removeImages() {
	for _, tag := range builtImages {
		_, _ = run(nil, "docker", "image", "rm", tag) // one left behind only takes space
	}
}

// needDocker skips the test unless it can run containers.
func needDocker(t *testing.T) images {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out the container tests")
	}
	if _, err := run(nil, "docker", "info"); err != nil {
		enginetest.Unavailable(t, "Docker is not available: %.200v", err)
	}
	built, err := buildImages()
	must(t, err)
	return built
}

func docker(t *testing.T, args ...string) string {
	t.Helper()
	out, err := run(nil, "docker", args...)
	must(t, err)
	return strings.TrimSpace(out)
}
