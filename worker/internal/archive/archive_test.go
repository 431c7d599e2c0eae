package archive_test

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/worker/internal/archive"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnArchiveOfVersion1Opens(t *testing.T) {
	segments, err := archive.List("testdata/v1")
	if err != nil || len(segments) != 1 {
		t.Fatalf("%d segments: %v", len(segments), err)
	}
	s := segments[0]
	must(t, s.Check())
	var inputs []archive.Record
	for record, err := range s.Records(archive.Inputs) {
		must(t, err)
		inputs = append(inputs, record)
	}
	if len(inputs) != 2 || inputs[1].Mark != s.End.Input || inputs[1].Subject != "margin.v1.in.account.\xff\"" || string(inputs[1].Data) != "junk\n\xff" {
		t.Errorf("the inputs are %+v", inputs)
	}
	must(t, s.Read(archive.Snapshot, func(file io.Reader) error {
		e, err := engine.Restore(file)
		if err == nil && e.Status().BusinessDate.String() != "2022-02-21" {
			t.Errorf("the snapshot holds %+v", e.Status())
		}
		return err
	}))
}

func TestAManifestMayBeSavedAnewButNotChanged(t *testing.T) {
	const name = "000000000001-000000000002.manifest.json"
	sound, err := os.ReadFile(filepath.Join("testdata/v1", name))
	must(t, err)
	for _, c := range []struct{ old, new, want string }{
		{"\n", "\r\n", ""},
		{"2022-02-22", "2022-02-23", "is damaged"},
		{`"margind_archive": 1`, `"margind_archive": 2`, "upgrade margind"},
	} {
		folder := t.TempDir()
		must(t, os.WriteFile(filepath.Join(folder, name), bytes.ReplaceAll(sound, []byte(c.old), []byte(c.new)), 0o600))
		_, err := archive.List(folder)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %q: got %v, want %q", c.new, err, c.want)
		}
	}
}
