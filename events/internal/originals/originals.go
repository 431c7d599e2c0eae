// Package originals gives tests the text of real announcements, which cannot be part of the repository.
package originals

import (
	"os"
	"path/filepath"
	"testing"
)

// Missing skips a test that lacks something optional. In CI it fails the test instead.
func Missing(t testing.TB, what error) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(what)
	}
	t.Skip(what)
}

// Text returns an announcement by name, for a test of a package directly below events.
func Text(t testing.TB, name string) string {
	t.Helper()
	const root = "../.."
	text, err := os.ReadFile(filepath.Join(root, "..", "shared", "announcements", name+".txt"))
	if err != nil {
		Missing(t, err)
	}
	return string(text)
}
