package book

import (
	"crypto/sha256"
	"encoding/binary"
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/margind/margind/engine/internal/exact"
	"github.com/margind/margind/engine/internal/market"
	"github.com/margind/margind/events"
)

// idKey stands for an ID: the first 128 bits of its SHA-256, so that a record's size does not depend on the ID's.
type idKey [16]byte

func keyOfID(id events.ID) idKey {
	var buffer [128]byte
	sum := sha256.Sum256(append(buffer[:0], id...))
	return idKey(sum[:])
}

type recordState uint8

// Snapshots hold these values.
const (
	notATradeState recordState = iota
	bookedState
	parkedState
	cancelledState
	forgottenState // rejected after it was parked; its ID is free again
	statedState    // it stated a position, in the terms of its date
)

// recordMarks are what else is known of a booked trade. Edition 1 sets none. Snapshots hold these values.
type recordMarks uint8

const (
	wasOffPrice recordMarks = 1 << iota
	// leftBooks is set once a roll has found the trade's contract past its last day, and left no position in it.
	leftBooks
	// oneDayOld is the unit of the remaining bits, which count the days since the business date of the booking.
	oneDayOld
)

// record is what is remembered of an account event: 64 bytes, and no pointer.
type record struct {
	key     idKey
	content market.Fingerprint
	day     events.Date // of the event's time, in UTC
	state   recordState
	marks   recordMarks
	// tradeLag is how far the trade's date lies from day.
	tradeLag int16

	// What it takes to cancel a booked trade, as it was before any adjustment.
	contract contractID
	place    uint32          // of its position account
	quantity events.Quantity // negative for a sale
	price    exact.Fixed
}

func (r *record) hasContract() bool { return r.state == bookedState || r.state == statedState }

func (r *record) tradeDate() events.Date { return r.day + events.Date(r.tradeLag) }

// setTradeDate brings nearer a day that lies too far ahead for the lag. The ID is still remembered for 89 years.
func (r *record) setTradeDate(date events.Date) {
	r.day = min(r.day, date-math.MinInt16)
	r.tradeLag = int16(date - r.day)
}

func (r *record) daysOld() events.Date { return events.Date(r.marks / oneDayOld) }

// age stops at the most that the marks hold, which is far more than an adjustment can come late.
func (r *record) age(days events.Date) {
	const oldest = events.Date(math.MaxUint8 / oneDayOld)
	r.marks = r.marks%oneDayOld + recordMarks(min(r.daysOld()+days, oldest))*oneDayOld
}

func (r *record) lot() market.Lot { return market.LotAt(exact.Int(int64(r.quantity)), r.price.Num()) }

// recordOf starts the record of an account event.
func (b *Book) recordOf(in events.Input) record {
	head := in.Head()
	return record{key: keyOfID(head.ID), content: b.fingerprintOf(in), day: events.DateOf(head.Time)}
}

// fingerprintOf has a quick way for the commonest events. Any other is hashed by its JSON.
func (b *Book) fingerprintOf(in events.Input) market.Fingerprint {
	var buffer [256]byte
	content := appendText(buffer[:0], in.Type())
	switch in := in.(type) {
	case *events.TradeExecuted:
		content = appendTrade(content, in)
	case *events.TradeCancelled:
		content = appendText(content, in.TradeID)
	case *events.CollateralMoved:
		content = appendText(content, b.assetOrCash(in.Asset))
		content = appendFixed(content, exact.From(in.Amount).Fixed())
	case *events.WithdrawalRequested:
		content = appendText(content, b.assetOrCash(in.Asset))
		content = appendFixed(content, exact.From(in.Amount).Fixed())
	default:
		return market.FingerprintOf(in)
	}
	return market.Fingerprint(xxhash.Sum64(content))
}

func appendTrade(content []byte, t *events.TradeExecuted) []byte {
	key := market.KeyOf(t.Series)
	content = appendText(content, t.PositionAccount)
	content = appendText(content, t.Market)
	content = appendText(content, t.Product)
	content = appendText(content, t.Side)
	content = appendFixed(content, exact.From(t.Price).Fixed())
	content = appendFixed(content, key.Strike)
	for _, n := range [...]int64{int64(t.Quantity), int64(t.SettlementDate), int64(t.Expiry), int64(key.Right)} {
		content = binary.AppendVarint(content, n)
	}
	return append(content, t.Period...)
}

func appendText[T ~string](content []byte, text T) []byte {
	content = binary.AppendUvarint(content, uint64(len(text)))
	return append(content, text...)
}

func appendFixed(content []byte, f exact.Fixed) []byte {
	content = binary.AppendVarint(content, f.Whole)
	return binary.AppendVarint(content, f.Fraction)
}
