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
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/events"
)

// Restore makes an engine from the pieces of a snapshot. It reads r to its end, and refuses
// a snapshot that is damaged, incomplete or of an unknown version.
func Restore(r io.Reader) (*Engine, error) { return RestoreWith(Options{}, r) }

// RestoreWith is [Restore] for an engine that keeps only some accounts, or gathers them from several
// shards' snapshots. Those must be of the same point of one log, and together have all that it is to keep.
// The accounts keep their order within each snapshot.
func RestoreWith(options Options, snapshots ...io.Reader) (*Engine, error) {
	if len(snapshots) == 0 {
		return nil, errors.New("there is no snapshot to read")
	}
	e := NewWith(Options{Holds: options.Holds})
	into := e.market
	for _, r := range snapshots {
		if err := e.read(r, into); err != nil {
			return nil, fmt.Errorf("reading the snapshot: %w", err)
		}
		into = market.New(events.Edition1) // the others' markets are the same
	}
	e.book.MarginAll()
	return e, nil
}

func (e *Engine) read(r io.Reader, into *market.State) error {
	in := frameReader{in: bufio.NewReaderSize(r, 64<<10)}
	if err := in.readHead(); err != nil {
		return err
	}
	layout := e.book.Layout()
	if err := in.frame(func(c *codec.Codec) { layout.CodeShared(c, into) }); err != nil {
		return err
	}
	if into.Date != e.market.Date || into.ProductCount() != e.market.ProductCount() {
		return errors.New("it is not of the same point of the log as the first")
	}
	for range layout.Accounts {
		if err := in.frame(layout.ReadAccount); err != nil {
			return err
		}
	}
	layout.Admit()
	return in.readEnd()
}

type frameReader struct {
	in      *bufio.Reader
	body    []byte
	version byte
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
	r.version = head[len(snapshotMagic)]
	if r.version < firstSnapshotVersion || r.version > snapshotVersion {
		return fmt.Errorf("it is of version %d, and this release reads versions up to %d", r.version, snapshotVersion)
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
		start := len(r.body)
		size := min(left, step)
		r.body = slices.Grow(r.body, size)[:start+size]
		if err := r.fill(r.body[start:]); err != nil {
			return err
		}
	}
	if crc32.Checksum(r.body, castagnoli) != binary.LittleEndian.Uint32(head[4:]) {
		return errors.New("a checksum does not match")
	}
	c := codec.Reader(r.body)
	c.IsFirstVersion = r.version == firstSnapshotVersion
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
