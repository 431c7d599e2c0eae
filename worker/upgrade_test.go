package worker_test

import (
	"archive/zip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/margind/margind/worker/embedded"
	"github.com/margind/margind/worker/workertest"
)

// testdata/v1-data.zip is an embedded server's folder: both streams, checkpoints of format 1, and a snapshot of format 1
// from partway through the log. Users hold such folders, so it is never made anew: a new format adds one of its own.
func TestADataFolderOfVersion1OpensWhole(t *testing.T) {
	t.Parallel()
	archive, err := zip.OpenReader("testdata/v1-data.zip")
	if err != nil {
		t.Fatal(err)
	}
	defer archive.Close()
	folder := filepath.Join(t.TempDir(), "data")
	if err := os.CopyFS(folder, archive); err != nil {
		t.Fatal(err)
	}
	server, err := embedded.Start(embedded.Config{DataDir: folder, Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Stop() })

	if log := workertest.StartWorker(t, server.URL(), quick).AwaitReady().Log.String(); !strings.Contains(log, `"from_input":209,`) {
		t.Errorf("the snapshot was not used")
	}
	// The first 308 of these are the stored log again, and must be known as resends.
	js, traffic := workertest.Connect(t, server.URL()), workertest.NewTraffic(t, 1, 5)
	workertest.Publish(t, js, append(traffic.Opening(), traffic.Next(400)...)...)
	if inputs, _ := workertest.CheckExactlyOnce(t, js); inputs != 308+408 {
		t.Errorf("the log has %d inputs", inputs)
	}
}
