// Package release gets the first release's source from git, for the tests and benchmarks that compare with it.
package release

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
)

const commit = "899bdf8"

// ErrNoHistory means that git, or the release's commit, is not at hand.
var ErrNoHistory = errors.New("this needs git, and a clone with its history back to " + commit)

// Extract writes the source into a new folder, and returns the root of the present one.
func Extract(ctx context.Context, folder string) (present string, _ error) {
	root, err := exec.CommandContext(ctx, "git", "rev-parse", "--show-toplevel").Output()
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrNoHistory, err)
	}
	present = strings.TrimSpace(string(root))
	archive, err := exec.CommandContext(ctx, "git", "-C", present, "archive", "--format=zip", commit).Output()
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrNoHistory, err)
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return "", err
	}
	return present, os.CopyFS(folder, files)
}
