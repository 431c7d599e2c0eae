package store

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// firstPullBytes is what one request asks for, until a larger message turns up.
	firstPullBytes = 1 << 20
	// pullMessages is more than fit in those bytes. It applies where the server sets no max_request_batch.
	pullMessages  = 100_000
	pullExpiry    = 10 * time.Second
	pullHeartbeat = time.Second
)

// puller keeps a pull consumer's messages coming, with two or three requests open at a time.
//
// It stands in for the library's Consume, which takes a stored message with a Status header and no
// payload for the server's own, ignores max_request_batch, and waits for ever on a message larger than its buffer.
type puller struct {
	conn           *nats.Conn
	subject, inbox string
	// Each request asks for so many messages and bytes.
	messages, bytes int
	// owed is the bytes that were asked for, and have neither come nor been handed back by a request's end.
	owed int
}

func newPuller(conn *nats.Conn, subject string, maxRequestBatch int) *puller {
	return &puller{conn: conn, subject: subject, inbox: conn.NewInbox(), messages: cmp.Or(maxRequestBatch, pullMessages), bytes: firstPullBytes}
}

// isStatus tells the server's own messages from stored ones. Only the latter have a reply subject, which no publisher can set.
func isStatus(m *nats.Msg) bool { return m.Reply == "" }

func (p *puller) askForMore() error {
	for p.owed <= p.bytes {
		request, err := json.Marshal(struct {
			Batch     int           `json:"batch"`
			MaxBytes  int           `json:"max_bytes"`
			Expires   time.Duration `json:"expires"`
			Heartbeat time.Duration `json:"idle_heartbeat"`
		}{p.messages, p.bytes, pullExpiry, pullHeartbeat})
		if err != nil {
			return err
		}
		if err := p.conn.PublishRequest(p.subject, p.inbox, request); err != nil {
			return err
		}
		p.owed += p.bytes
	}
	return nil
}

// note books what has arrived in the inbox, and asks for more when that is due.
func (p *puller) note(m *nats.Msg) error {
	if !isStatus(m) {
		p.owed -= m.Size()
		return p.askForMore()
	}
	const heartbeat, noResponders = "100", "503"
	status := m.Header.Get("Status")
	description := m.Header.Get("Description")
	unused, err := strconv.Atoi(m.Header.Get("Nats-Pending-Bytes"))
	switch {
	case status == heartbeat:
		return nil
	case status == noResponders:
		return nats.ErrNoResponders
	case err != nil: // it is not the ordinary end of a request
		return fmt.Errorf("the server ended the reading: %s %s", status, description)
	}
	p.owed -= unused
	if unused >= p.bytes && strings.Contains(description, "Exceeds MaxBytes") {
		p.bytes *= 2
	}
	return p.askForMore()
}
