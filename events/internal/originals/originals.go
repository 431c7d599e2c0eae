// Package originals gives tests real announcements, which cannot be part of the repository.
package originals

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

// Missing skips a test that needs a program which this machine lacks. Under CI=true it fails the test instead.
func Missing(t testing.TB, what error) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(what)
	}
	t.Skip(what)
}

// Text returns an announcement's text by name, like [File].
func Text(t testing.TB, name string) string {
	t.Helper()
	return File(t, "announcements/"+name+".txt")
}

// File returns a file that lies beside the repository, for a test of a package directly below events.
// It skips the test if the file is absent, also under CI=true.
func File(t testing.TB, path string) string {
	t.Helper()
	const root = "../.."
	data, err := os.ReadFile(filepath.Join(root, "..", "shared", path))
	if errors.Is(err, fs.ErrNotExist) {
		t.Skipf("%s may not be copied into the repository, and does not lie beside it", path)
	}
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
