package store

import (
	"strconv"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// deliveryOf returns a message's place in its stream, and its number among its consumer's deliveries.
// Both are in its reply subject. The usual forms of that are read here, which spares two allocations a message.
func deliveryOf(m jetstream.Msg) (Place, uint64, error) {
	const dots, dotsWithDomain = 8, 10
	reply := m.Reply()
	if count := strings.Count(reply, "."); count == dots || count == dotsWithDomain {
		var last [4]uint64 // stream sequence, consumer sequence, time, pending
		var err error
		for i := len(last) - 1; i >= 0 && err == nil; i-- {
			dot := strings.LastIndexByte(reply, '.')
			last[i], err = strconv.ParseUint(reply[dot+1:], 10, 64)
			reply = reply[:dot]
		}
		return Place{Mark{last[0], int64(last[2])}, last[3]}, last[1], err
	}
	meta, err := m.Metadata()
	if err != nil {
		return Place{}, 0, err
	}
	return Place{Mark{meta.Sequence.Stream, meta.Timestamp.UnixNano()}, meta.NumPending}, meta.Sequence.Consumer, nil
}
