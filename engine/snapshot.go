package engine

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/margind/margind/engine/internal/codec"
	"github.com/margind/margind/events"
)

// A snapshot is snapshotMagic, a version byte, and then frames: one for all that the accounts
// share, and one for each account, in any order. A frame is its length and its CRC-32C,
// 4 little-endian bytes each, and then that many bytes.
const (
	snapshotMagic   = "margind-engine\n"
	snapshotVersion = 1
	frameHeadBytes  = 8
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Snapshot is the engine's state at one point of the log, being written out in pieces
// while the engine goes on. An account that is about to change is written first, so the
// pieces are all of the same moment.
type Snapshot struct {
	engine   *Engine
	number   uint32
	accounts int // how many there were
	next     int
	out      codec.Codec
}

// StartSnapshot begins a snapshot, and abandons any earlier one that is not finished.
func (e *Engine) StartSnapshot() *Snapshot {
	e.snapshots++
	s := &Snapshot{engine: e, number: e.snapshots, accounts: len(e.accounts)}
	s.out.Data = append([]byte(snapshotMagic), snapshotVersion)
	s.frame(func(c *codec.Codec) { e.codeShared(c, &s.accounts) })
	e.snapshot = s
	return s
}

// Next returns the next piece, of about the given size, and [io.EOF] after the last one.
// Like any use of the engine, it must not run at the same time as another.
func (s *Snapshot) Next(size int) ([]byte, error) {
	if s.next < s.accounts && s.engine.snapshot != s {
		return nil, errors.New("the snapshot was abandoned")
	}
	size = max(size, 1) // an empty piece would pass for the end
	s.out.Data = slices.Grow(s.out.Data, max(0, size+size/8-len(s.out.Data)))
	for ; s.next < s.accounts && len(s.out.Data) < size; s.next++ {
		s.engine.preserve(s.engine.accounts[s.next])
	}
	if s.next == s.accounts {
		s.Close()
	}
	piece := s.out.Data
	if s.out.Data = nil; len(piece) == 0 && s.out.Err() == nil {
		return nil, io.EOF
	}
	return piece, s.out.Err()
}

// Close abandons the snapshot, if it is not finished.
func (s *Snapshot) Close() {
	if s.engine.snapshot == s {
		s.engine.snapshot = nil
	}
}

// preserve must come before any change to an account.
func (e *Engine) preserve(a *account) {
	if s := e.snapshot; s != nil && a.savedIn != s.number && int(a.index) < s.accounts {
		a.savedIn = s.number
		s.frame(func(c *codec.Codec) { e.codeAccount(c, a) })
	}
}

func (s *Snapshot) frame(write func(*codec.Codec)) {
	start := len(s.out.Data)
	s.out.Data = append(s.out.Data, make([]byte, frameHeadBytes)...)
	if write(&s.out); s.out.Err() == nil {
		head, body := s.out.Data[start:], s.out.Data[start+frameHeadBytes:]
		binary.LittleEndian.PutUint32(head, uint32(len(body)))
		binary.LittleEndian.PutUint32(head[4:], crc32.Checksum(body, castagnoli))
	}
}

// Restore makes an engine from the pieces of a snapshot. It reads r to its end, and refuses
// a snapshot that is damaged, incomplete or of an unknown version.
func Restore(r io.Reader) (*Engine, error) {
	in := frameReader{in: bufio.NewReaderSize(r, 64<<10)}
	if err := in.readHead(); err != nil {
		return nil, fmt.Errorf("reading the snapshot: %w", err)
	}
	e, count := New(), 0
	err := in.frame(func(c *codec.Codec) { e.codeShared(c, &count) })
	if err == nil {
		e.accounts = make([]*account, count)
		e.rebuildShared()
	}
	for i := 0; i < count && err == nil; i++ {
		err = in.frame(e.restoreAccount)
	}
	if err == nil {
		err = in.readEnd()
	}
	if err != nil {
		return nil, fmt.Errorf("reading the snapshot: %w", err)
	}
	e.forgetChanges()
	return e, nil
}

// Fork returns an engine with a copy of all markets but only the one account, on which events can be tried.
func (e *Engine) Fork(id events.AccountID) (*Engine, error) {
	var out codec.Codec
	a, exists := e.accountByID[id]
	e.codeShared(&out, new(0))
	if exists {
		only := *a
		only.index = 0
		e.codeAccount(&out, &only)
	}

	fork, in := New(), codec.Reader(out.Data)
	if fork.codeShared(in, new(0)); in.Err() == nil {
		fork.rebuildShared()
	}
	if exists {
		fork.accounts = make([]*account, 1)
		fork.restoreAccount(in)
	}
	fork.forgetChanges()
	return fork, errors.Join(out.Err(), in.Err())
}

// rebuildShared derives what a snapshot leaves out, and marks every product for restoreAccount to margin.
func (e *Engine) rebuildShared() {
	for _, m := range e.markets {
		e.refresh(m)
	}
	for _, p := range e.products {
		e.touch(p)
	}
}

func (e *Engine) restoreAccount(c *codec.Codec) {
	a := new(account)
	e.codeAccount(c, a)
	if !c.Require(int(a.index) < len(e.accounts) && e.accounts[a.index] == nil) {
		return
	}
	e.accounts[a.index], e.accountByID[a.id] = a, a
	if len(a.memory.records) > 0 {
		a.memory.reindex()
	}
	e.remarginChanged(a)
	a.revalueCollateral()
	for _, d := range a.deposits {
		d.asset.addHolder(a)
	}
	if e.parkedNow += len(a.parked); len(a.parked) > 0 {
		e.waiting.add(a.index)
	}
	if e.calledHUF = e.calledHUF.Add(a.call.amount); a.call.isOpen() {
		e.openCalls++
	}
}

type frameReader struct {
	in   *bufio.Reader
	body []byte
}

// fill never returns [io.EOF], which a caller could take for a clean end.
func (r *frameReader) fill(data []byte) error {
	_, err := io.ReadFull(r.in, data)
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (r *frameReader) readHead() error {
	var head [len(snapshotMagic) + 1]byte
	if err := r.fill(head[:]); err != nil {
		return err
	}
	if string(head[:len(snapshotMagic)]) != snapshotMagic {
		return errors.New("it is not one of margind's")
	}
	if version := head[len(snapshotMagic)]; version != snapshotVersion {
		return fmt.Errorf("it is of version %d, and this release reads version %d", version, snapshotVersion)
	}
	return nil
}

func (r *frameReader) frame(read func(*codec.Codec)) error {
	var head [frameHeadBytes]byte
	if err := r.fill(head[:]); err != nil {
		return err
	}
	// The length is not yet checked, so memory is taken only as the bytes arrive.
	const step = 1 << 20
	r.body = r.body[:0]
	for left := int(binary.LittleEndian.Uint32(head[:])); left > 0; left -= step {
		start, size := len(r.body), min(left, step)
		r.body = slices.Grow(r.body, size)[:start+size]
		if err := r.fill(r.body[start:]); err != nil {
			return err
		}
	}
	if crc32.Checksum(r.body, castagnoli) != binary.LittleEndian.Uint32(head[4:]) {
		return errors.New("a checksum does not match")
	}
	c := codec.Reader(r.body)
	read(c)
	c.Require(len(c.Data) == 0)
	return c.Err()
}

func (r *frameReader) readEnd() error {
	switch _, err := r.in.ReadByte(); {
	case err == nil:
		return errors.New("it goes on past its last account")
	case !errors.Is(err, io.EOF):
		return err
	}
	return nil
}
