package store

import (
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
)

// deliveryOf returns a message's place in its stream, and its number among its consumer's deliveries.
// Both are in its reply subject. The usual forms of that are read here, which spares two allocations a message.
func deliveryOf(m *nats.Msg) (Place, uint64, error) {
	const dots, dotsWithDomain = 8, 10
	reply := m.Reply
	count := strings.Count(reply, ".")
	if count != dots && count != dotsWithDomain {
		meta, err := m.Metadata()
		if err != nil {
			return Place{}, 0, err
		}
		return Place{Mark{meta.Sequence.Stream, meta.Timestamp.UnixNano()}, meta.NumPending}, meta.Sequence.Consumer, nil
	}

	var last [4]uint64 // stream sequence, consumer sequence, time, pending
	for i := len(last) - 1; i >= 0; i-- {
		dot := strings.LastIndexByte(reply, '.')
		number, err := strconv.ParseUint(reply[dot+1:], 10, 64)
		if err != nil {
			return Place{}, 0, err
		}
		last[i] = number
		reply = reply[:dot]
	}
	return Place{Mark{last[0], int64(last[2])}, last[3]}, last[1], nil
}
