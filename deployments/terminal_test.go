//go:build unix

package deployments

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// terminal runs the manual's commands in a folder of its own, with margind and nats on its path and no other settings.
type terminal struct {
	folder string
	env    []string
}

func newTerminal(t *testing.T) terminal {
	needTool(t, "nats")
	folder := t.TempDir()
	path, err := binary()
	must(t, err)
	must(t, os.Symlink(path, filepath.Join(folder, "margind")))
	return terminal{folder, []string{"PATH=" + folder + string(os.PathListSeparator) + os.Getenv("PATH"), "HOME=" + folder}}
}

// shell returns a script that ends, with all that it has started, when ctx does.
func (term terminal) shell(ctx context.Context, script string) *exec.Cmd {
	command := exec.CommandContext(ctx, "sh", "-c", script)
	command.Dir = term.folder
	command.Env = term.env
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
	return command
}
