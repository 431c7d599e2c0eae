package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/shopspring/decimal"

	"github.com/margind/margind/events"
	"github.com/margind/margind/worker"
	"github.com/margind/margind/worker/workertest"
)

const undoMishaps = "../../engine/testdata/mishaps/undo/"

// beforeTheVoid returns a mishap's lines before and after its void.
func beforeTheVoid(t *testing.T, name string) (before, after string, void *events.EventVoided) {
	t.Helper()
	data, err := os.ReadFile(undoMishaps + name)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(data)) {
		in, _ := events.Decode([]byte(line)) // a mishap may hold a bad event
		found, isVoid := in.(*events.EventVoided)
		switch {
		case isVoid && void == nil:
			void = found
		case void == nil:
			before += line
		default:
			after += line
		}
	}
	return before, after, void
}

func (l live) requireAsOffline(name string) {
	l.t.Helper()
	workertest.AwaitStored(l.t, l.js)
	requirement := func(r result) decimal.Decimal {
		r.require(l.t, 0)
		var account struct{ Requirement decimal.Decimal }
		if err := json.Unmarshal(lines(r)[0], &account); err != nil {
			l.t.Fatal(err)
		}
		return account.Requirement
	}
	want := requirement(margind(l.t, "", "replay", "--rules", "2", "--json", undoMishaps+name))
	for _, args := range []string{"account A --json", "replay --json"} {
		if got := requirement(l.run("", strings.Fields(args)...)); !got.Equal(want) {
			l.t.Errorf("%s gives a requirement of %s, and the file %s", args, got, want)
		}
	}
	l.run("", "replay", "--verify").require(l.t, 0, "Verified")
}

func TestTheVoidCommandMendsEachMishap(t *testing.T) {
	for name, shown := range map[string]string{
		"wrong-closing-price.jsonl":       "Settlements to be adjusted",
		"debt-after-a-void.jsonl":         "Settlements to be adjusted",
		"announcement-withdrawn.jsonl":    "parameters.changed",
		"wrong-day-and-wrong-clock.jsonl": "The business date goes from 2052-03-04 to 2025-03-04",
	} {
		t.Run(name, func(t *testing.T) {
			l := startLive(t)
			before, after, void := beforeTheVoid(t, name)
			l.publish(before)
			log := l.run("", "export").out
			l.run("", "void", string(void.EventID), "--check").require(t, 0, shown, "Nothing was published")
			l.run("", "void", "no-such-event").require(t, 1, "is not that of an accepted market event")
			if l.run("", "export").out != log {
				t.Error("a check or a refusal has changed the log")
			}
			l.run("", "void", string(void.EventID), "--time", void.Time.Format("2006-01-02T15:04:05Z")).require(t, 0, shown, "Voided")
			l.run("", "void", string(void.EventID)).require(t, 1, "already voided")
			if after != "" {
				l.publish(after)
			}
			l.requireAsOffline(name)
			piped := margind(t, l.run("", "export").out, "replay", "--json", "-")
			if piped.out != l.run("", "replay", "--json").out {
				t.Errorf("the export, on standard input, gives %+v", piped)
			}
		})
	}
}

func TestALogRuinedUnderEdition1IsRescuedAndArchived(t *testing.T) {
	t.Parallel()
	url := workertest.StartServers(t, 1).URL()
	workertest.StartWorker(t, url, worker.Config{Edition: events.Edition1}).AwaitReady()
	l := live{t, url, workertest.Connect(t, url)}
	const name = "wrong-day-and-wrong-clock.jsonl"
	before, after, _ := beforeTheVoid(t, name)
	folder := filepath.Join(t.TempDir(), "old days")
	l.publish(before)
	l.run("", "void", "wrong").require(t, 1, "margind upgrade")
	l.run("", "archive", folder).require(t, 1, "margind upgrade")
	l.run("", "upgrade").require(t, 0)
	l.run("", "void", "wrong").require(t, 0, "Voided")
	l.publish(after)
	l.requireAsOffline(name)

	log, calls := l.run("", "export").out, l.run("", "calls").out
	l.run("", "archive", folder, "--before", "2025-03-05").require(t, 1, "--keep-days")
	l.run("", "archive", folder, "--before", "2025-03-04", "--keep-days", "0").require(t, 1, "parts the event")
	l.run("", "archive", folder, "--before", "2025-03-05", "--keep-days", "0").require(t, 0, "Archived")
	l.run("", "archive", folder, "--before", "2025-03-05", "--keep-days", "0").require(t, 0, "nothing to archive")
	l.requireAsOffline(name)
	l.run("", "export").require(t, 1, "--archive")
	l.run("", "replay", "--verify", "--archive", folder).require(t, 0, "in the archive")
	l.run("", "replay", folder, "--until", "2025-03-04").require(t, 0, "business date 2025-03-04")
	if !strings.HasPrefix(l.run("", "export", "--archive", folder).out, log) || l.run("", "calls").out != calls {
		t.Error("the archive has changed the export or the open calls")
	}
}
