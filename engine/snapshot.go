package engine

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"

	"github.com/margind/margind/engine/internal/book"
	"github.com/margind/margind/engine/internal/codec"
	"github.com/margind/margind/events"
)

// A snapshot is snapshotMagic, a version byte, and then frames: one for all that the accounts
// share, and one for each account, in any order. A frame is its length and its CRC-32C,
// 4 little-endian bytes each, and then that many bytes.
//
// An engine under edition 1 has nothing that the first version lacks, and writes that, so every release can read it.
const (
	snapshotMagic        = "margind-engine\n"
	firstSnapshotVersion = 1
	snapshotVersion      = 2
	frameHeadBytes       = 8
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Snapshot is the engine's state at one point of the log, being written out in pieces
// while the engine goes on. An account that is about to change is written first, so the
// pieces are all of the same moment.
type Snapshot struct {
	capture *book.Capture
	out     codec.Codec
}

// StartSnapshot begins a snapshot, and abandons any earlier one of this method's that is not finished.
func (e *Engine) StartSnapshot() *Snapshot {
	if e.latest != nil {
		e.latest.Close()
	}
	e.latest = e.AddSnapshot()
	return e.latest
}

// AddSnapshot begins a snapshot beside any that are under way. One that is not read to its end must be closed.
func (e *Engine) AddSnapshot() *Snapshot {
	s := new(Snapshot)
	s.out.IsFirstVersion = e.market.Rules.Edition == events.Edition1
	s.out.Data = append([]byte(snapshotMagic), snapshotVersion)
	if s.out.IsFirstVersion {
		s.out.Data[len(snapshotMagic)] = firstSnapshotVersion
	}
	layout := e.book.Layout()
	s.frame(func(c *codec.Codec) { layout.CodeShared(c, e.market) })
	s.capture = e.book.StartCapture(func(a *book.Account) {
		s.frame(func(c *codec.Codec) { layout.WriteAccount(c, a) })
	})
	return s
}

// Next returns the next piece, of about the given size, and [io.EOF] after the last one.
// Like any use of the engine, it must not run at the same time as another.
func (s *Snapshot) Next(size int) ([]byte, error) {
	if !s.capture.IsDone() && !s.capture.IsRunning() {
		return nil, errors.New("the snapshot was abandoned")
	}
	size = max(size, 1) // an empty piece would pass for the end
	s.out.Data = slices.Grow(s.out.Data, max(0, size+size/8-len(s.out.Data)))
	for !s.capture.IsDone() && len(s.out.Data) < size {
		s.capture.Step()
	}
	if s.capture.IsDone() {
		s.Close()
	}
	piece := s.out.Data
	s.out.Data = nil
	if len(piece) == 0 && s.out.Err() == nil {
		return nil, io.EOF
	}
	return piece, s.out.Err()
}

// Close abandons the snapshot, if it is not finished.
func (s *Snapshot) Close() { s.capture.Close() }

func (s *Snapshot) frame(write func(*codec.Codec)) {
	start := len(s.out.Data)
	s.out.Data = append(s.out.Data, make([]byte, frameHeadBytes)...)
	write(&s.out)
	if s.out.Err() == nil {
		head, body := s.out.Data[start:], s.out.Data[start+frameHeadBytes:]
		binary.LittleEndian.PutUint32(head, uint32(len(body)))
		binary.LittleEndian.PutUint32(head[4:], crc32.Checksum(body, castagnoli))
	}
}

// Digest hashes the state that a snapshot holds. Engines with the same accounts have the same digest at the same
// point of a log, whether they come from the log, from a snapshot of any version, or from several shards' snapshots.
// It is for comparing engines of one release, and must not be stored.
func (e *Engine) Digest() uint64 { return e.book.Digest() }
