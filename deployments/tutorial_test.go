//go:build unix

package deployments

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/margind/margind/worker/workertest"
)

// lesson is a block of commands, and the lines that the tutorial shows under it.
var lesson = regexp.MustCompile("(?s)```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?")

var inputNumber = regexp.MustCompile(`input \d+ *`)

// isExcerpt reports whether the shown lines were printed, in order. Three dots stand for any text.
func isExcerpt(shown, printed string) bool {
	pattern := strings.NewReplacer(`\.\.\.`, ".*", "\n", "\n(?s:.*)").Replace(regexp.QuoteMeta(shown))
	return regexp.MustCompile(pattern).MatchString(printed)
}

func TestTheTutorialAsPrinted(t *testing.T) {
	needLongRun(t)
	first := newTerminal(t)
	t.Parallel()
	page := read(t, "../docs/tutorial.md")
	lessons := lesson.FindAllStringSubmatch(page, -1)
	address := "127.0.0.1:" + freePort(t)
	second := terminal{first.folder, append(slices.Clone(first.env), "NATS_URL=nats://"+address, "NATS_TIMEOUT="+workertest.Patience.String())}
	first.env = append(first.env, "MARGIND_LISTEN="+address)

	ctx, stop := context.WithCancel(t.Context())
	log := new(workertest.Buffer)
	server := first.shell(ctx, lessons[0][1])
	server.Stdout = log
	server.Stderr = log
	must(t, server.Start())
	defer func() {
		stop()
		_ = server.Wait() // it was killed
	}()
	log.Await(t, "owns partitions")
	js := awaitConnection(t, "nats://"+address)

	// A command that fails on a busy machine is run again. What it had published then comes twice, which moves the sequences.
	wasRepeated := false
	for _, l := range lessons[1:] {
		script, shown := l[1], l[2]
		var printed string
		workertest.Eventually(t, func() error {
			out, err := second.shell(ctx, "set -e\n"+script).CombinedOutput()
			printed = string(out)
			if err != nil {
				wasRepeated = true
				return fmt.Errorf("%s%w\n%s", script, err, out)
			}
			return nil
		})
		if wasRepeated {
			printed = inputNumber.ReplaceAllString(printed, "")
			shown = inputNumber.ReplaceAllString(shown, "")
		}
		if !isExcerpt(shown, printed) {
			t.Errorf("%sprints\n%sand the tutorial shows\n%s", script, printed, shown)
		}
		workertest.AwaitStored(t, js)
	}
}
