// Package archive is the folder into which old days of the streams are moved.
//
// Each run of 'margind archive' adds a segment: four gzip files, and a manifest with their checksums.
// The manifest is written last, so a segment is whole or does not count.
package archive

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/margind/margind/worker/internal/snapshots"
	"github.com/margind/margind/worker/internal/store"
)

const (
	version        = 1
	manifestSuffix = ".manifest.json"
)

// Content names one of a segment's files.
type Content string

// The files. All but the snapshot hold records.
const (
	Inputs  Content = "inputs"
	Outputs Content = "outputs"
	// Calls has the last event of each call that is open at the segment's end.
	Calls Content = "calls"
	// Snapshot is the engine's at the segment's end.
	Snapshot Content = "snapshot"
)

// Segment is a stretch of the log. Its JSON is the manifest.
type Segment struct {
	Version int `json:"margind_archive"`
	// After is the last input before it, and End describes its own last.
	After store.Mark       `json:"after"`
	End   snapshots.Label  `json:"end"`
	Files map[Content]File `json:"files"`
	// OutputsBefore is a checkpoint in MARGIN_OUT. Every output before it is in this segment or an earlier one.
	OutputsBefore store.Mark `json:"outputs_before"`
	// SHA256 is that of the manifest's compact JSON without it.
	SHA256 string `json:"sha256,omitempty"`

	folder string
}

// File describes one file as it is on disk.
type File struct {
	Records uint64 `json:"records"`
	Bytes   int64  `json:"bytes"`
	SHA256  string `json:"sha256"`
}

// NewSegment returns one with no files yet.
func NewSegment(folder string, after store.Mark, end snapshots.Label) *Segment {
	return &Segment{Version: version, After: after, End: end, Files: map[Content]File{}, folder: folder}
}

// Last returns the sequence of the segment's last input.
func (s *Segment) Last() uint64 { return s.End.Input.Sequence }

func (s *Segment) stem() string {
	return filepath.Join(s.folder, fmt.Sprintf("%012d-%012d", s.After.Sequence+1, s.Last()))
}

// Path returns that of one of the files.
func (s *Segment) Path(content Content) string { return s.stem() + "." + string(content) + ".gz" }

func (s *Segment) checksum() string {
	bare := *s
	bare.SHA256 = ""
	data, _ := json.Marshal(bare) // it holds only numbers, dates and text
	return fmt.Sprintf("%x", sha256.Sum256(data))
}

// Seal writes the manifest.
func (s *Segment) Seal() error {
	s.SHA256 = s.checksum()
	data, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	file, err := create(s.stem() + manifestSuffix)
	if err != nil {
		return err
	}
	defer file.discard()
	if _, err := file.Write(append(data, '\n')); err != nil {
		return err
	}
	return file.keep()
}

// Remove deletes the segment's files, the manifest first.
func (s *Segment) Remove() error {
	for _, path := range []string{s.stem() + manifestSuffix, s.Path(Inputs), s.Path(Outputs), s.Path(Calls), s.Path(Snapshot)} {
		if err := os.Remove(path); err != nil && !os.IsNotExist(err) {
			return err
		}
	}
	return nil
}

// RemoveUnsealed deletes what interrupted runs have left of segments that follow an input.
func RemoveUnsealed(folder string, after uint64) error {
	files, err := os.ReadDir(folder)
	if err != nil {
		return err
	}
	unsealed := regexp.MustCompile(fmt.Sprintf(`^%012d-\d{12}\.(\w+\.gz|[\w.]+\.tmp)$`, after+1))
	for _, file := range files {
		if !unsealed.MatchString(file.Name()) {
			continue
		}
		if err := os.Remove(filepath.Join(folder, file.Name())); err != nil {
			return err
		}
	}
	return nil
}

// List returns the segments in a folder, in order.
func List(folder string) (segments []*Segment, _ error) {
	files, err := os.ReadDir(folder)
	if err != nil {
		return nil, fmt.Errorf("reading the archive: %w", err)
	}
	for _, file := range files {
		// Some systems put a hidden companion beside each file that they copy.
		if !strings.HasSuffix(file.Name(), manifestSuffix) || strings.HasPrefix(file.Name(), ".") {
			continue
		}
		segment, err := readManifest(filepath.Join(folder, file.Name()))
		if err != nil {
			return nil, err
		}
		segments = append(segments, segment)
	}
	return segments, nil
}

func readManifest(path string) (*Segment, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	s := &Segment{folder: filepath.Dir(path)}
	err = json.Unmarshal(data, s)
	switch {
	case s.Version > version:
		return nil, fmt.Errorf("%s is of version %d, and this release reads version %d; upgrade margind", path, s.Version, version)
	case err != nil || s.SHA256 != s.checksum():
		return nil, damaged(path, "its checksum does not match")
	}
	return s, nil
}

func damaged(path, how string) error {
	return fmt.Errorf("%s is damaged: %s; put back a sound copy of it", path, how)
}

// Chain returns the segments that lead up to an input without a gap, in order.
func Chain(segments []*Segment, end store.Mark) (chain []*Segment) {
	for i := len(segments) - 1; i >= 0; i-- {
		if segments[i].End.Input == end {
			chain = append([]*Segment{segments[i]}, chain...)
			end = segments[i].After
		}
	}
	return chain
}
