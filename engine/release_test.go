package engine_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/go-faster/jx"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

// This file uses only the exported API, and no other test file: it also runs on the release,
// to record the logs. testdata/release/README.md describes them.

var releaseCorpus = flag.String("release.corpus", "testdata/release", "the `folder` of logs that the release recorded")

func TestRecordedLogsGiveWhatTheReleaseGave(t *testing.T) {
	var fields releasedFields
	data, err := os.ReadFile(filepath.Join(*releaseCorpus, "fields.json"))
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(data, &fields); err != nil {
		t.Fatal(err)
	}
	files, err := filepath.Glob(filepath.Join(*releaseCorpus, "*.log.gz"))
	if err != nil || len(files) == 0 {
		t.Fatalf("no logs in %s: %v", *releaseCorpus, err)
	}
	for i, file := range files {
		if testing.Short() && i%4 != 0 {
			continue
		}
		t.Run(strings.TrimSuffix(filepath.Base(file), ".log.gz"), func(t *testing.T) {
			t.Parallel()
			steps, err := readRecording(file)
			if err != nil {
				t.Fatal(err)
			}
			if err := followRecording(steps, fields); err != nil {
				t.Fatalf("%s:%v", file, err)
			}
		})
	}
}

// recordedAction is what one line of a recording does.
type recordedAction string

const (
	recordedStart    recordedAction = "start"    // begins a log, on a new engine
	recordedMessage  recordedAction = "message"  // applies a message of MARGIN_IN
	recordedSuppose  recordedAction = "suppose"  // supposes a parameter change
	recordedViews    recordedAction = "views"    // reads all that the engine shows
	recordedFork     recordedAction = "fork"     // reads all that a fork for one account shows
	recordedSnapshot recordedAction = "snapshot" // restores a snapshot, whose engine then follows the log too
)

type recordedStep struct {
	action        recordedAction
	subject, data string
	// want is the release's result, or its digest.
	want string
}

func readRecording(file string) ([]recordedStep, error) {
	packed, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	unpacker, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	lines, err := io.ReadAll(unpacker)
	if err != nil {
		return nil, err
	}
	var steps []recordedStep
	for line := range strings.Lines(string(lines)) {
		var cells [4]string
		for i, cell := range strings.SplitN(strings.TrimSuffix(line, "\n"), "\t", len(cells)) {
			cells[i], err = strconv.Unquote(cell)
			if err != nil {
				return nil, fmt.Errorf("%s:%d: %w", file, len(steps)+1, err)
			}
		}
		steps = append(steps, recordedStep{action: recordedAction(cells[0]), subject: cells[1], data: cells[2], want: cells[3]})
	}
	return steps, nil
}

// followRecording returns the first difference from the release, starting with its line number.
func followRecording(steps []recordedStep, fields releasedFields) error {
	type follower struct {
		origin string
		engine *engine.Engine
	}
	var followers []follower
	var lastInput recordedStep
	for i, step := range steps {
		switch step.action {
		case recordedStart:
			followers = []follower{{"an engine that read the whole log", engine.New()}}
			continue
		case recordedSnapshot:
			restored, err := engine.Restore(base64.NewDecoder(base64.StdEncoding, strings.NewReader(step.data)))
			if err != nil {
				return fmt.Errorf("%d: the release's snapshot does not restore: %w", i+1, err)
			}
			followers = append(followers, follower{fmt.Sprintf("an engine restored from the snapshot of line %d", i+1), restored})
			continue
		case recordedMessage, recordedSuppose:
			lastInput = step
		}
		for _, f := range followers {
			got, err := step.take(f.engine, fields)
			if err == nil {
				err = differenceFromRelease(got, step.want)
			}
			if err != nil {
				return fmt.Errorf("%d: %q differs in %s\nlast input, on %s: %.3000s\n%w",
					i+1, step.action, f.origin, lastInput.subject, lastInput.data, err)
			}
		}
	}
	return nil
}

// take returns the step's result, with one output or view on each line.
func (s recordedStep) take(e *engine.Engine, fields releasedFields) (string, error) {
	switch s.action {
	case recordedMessage:
		return storedOutputs(e.Apply(events.DecodeMessage(s.subject, []byte(s.data))))
	case recordedSuppose:
		change, ok := events.DecodeMessage(s.subject, []byte(s.data)).(*events.ParametersChanged)
		if !ok {
			return "", fmt.Errorf("it no longer decodes as %s", events.TypeParametersChanged)
		}
		return storedOutputs(e.Suppose(change))
	case recordedViews:
		return fields.viewsOf(e)
	case recordedFork:
		fork, err := e.Fork(events.AccountID(s.data))
		if err != nil {
			return "", err
		}
		return fields.viewsOf(fork)
	}
	return "", fmt.Errorf("unknown action %q", s.action)
}

func storedOutputs(outputs []events.Output) (string, error) {
	var lines strings.Builder
	for _, out := range outputs {
		data, err := events.EncodeOutput(out)
		if err != nil {
			return "", err
		}
		fmt.Fprintf(&lines, "%s %s\n", out.Subject(), data)
	}
	return lines.String(), nil
}

// releasedViews is all that an engine of the release shows.
type releasedViews struct {
	Status       engine.Status
	AccountIDs   []events.AccountID
	Accounts     []engine.Summary
	OpenCalls    []engine.OpenCall
	Parked       []engine.ParkedTrade
	ParkedPage   []engine.ParkedTrade
	Markets      []engine.Market
	Explanations []engine.Explanation
}

// releasedFields are the JSON fields that an object had in the release. A value with none is compared whole.
type releasedFields map[string]releasedFields

func (f releasedFields) viewsOf(e *engine.Engine) (string, error) {
	views := releasedViews{
		Status: e.Status(), AccountIDs: e.AccountIDs(), Accounts: e.Accounts(), OpenCalls: e.OpenCalls(),
		Parked: e.Parked(), ParkedPage: e.ParkedPage(2, 3), Markets: e.Markets(),
	}
	for _, id := range append(e.AccountIDs(), "nobody") {
		explanation, _ := e.Explain(id)
		views.Explanations = append(views.Explanations, explanation)
	}
	data, err := json.Marshal(views)
	if err != nil {
		return "", err
	}
	var kept bytes.Buffer
	err = f.keep(&kept, jx.DecodeBytes(data))
	return kept.String(), err
}

// keep copies a JSON value without the fields that were added after the release. An item of a list ends its line.
func (f releasedFields) keep(out *bytes.Buffer, in *jx.Decoder) error {
	switch {
	case len(f) > 0 && in.Next() == jx.Array:
		out.WriteString("[")
		defer out.WriteString("]")
		return in.Arr(func(in *jx.Decoder) error {
			defer out.WriteString("\n")
			return f.keep(out, in)
		})
	case len(f) > 0 && in.Next() == jx.Object:
		out.WriteString("{")
		defer out.WriteString("}")
		return in.ObjBytes(func(in *jx.Decoder, name []byte) error {
			inner, isReleased := f[string(name)]
			if !isReleased {
				return in.Skip()
			}
			out.Write(name)
			out.WriteString(":")
			defer out.WriteString(" ")
			return inner.keep(out, in)
		})
	}
	value, err := in.Raw()
	out.Write(value)
	return err
}

const releaseDigestMark = "#"

func releaseDigest(result string) string {
	if result == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(result))
	return releaseDigestMark + base64.RawStdEncoding.EncodeToString(sum[:6])
}

func differenceFromRelease(got, want string) error {
	if got == want || releaseDigest(got) == want {
		return nil
	}
	if strings.HasPrefix(want, releaseDigestMark) {
		return fmt.Errorf("got %.4000s\nwant digest %s; a corpus recorded in full shows its text", got, want)
	}
	gotLines := strings.Split(got+"\n(the end)", "\n")
	wantLines := strings.Split(want+"\n(the end)", "\n")
	at := 0
	for at < min(len(gotLines), len(wantLines))-1 && gotLines[at] == wantLines[at] {
		at++
	}
	return fmt.Errorf("line %d of the result:\n got %s\nwant %s", at+1, gotLines[at], wantLines[at])
}
