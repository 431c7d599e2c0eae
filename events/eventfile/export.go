package eventfile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"unicode/utf8"

	"github.com/margind/margind/events"
)

const envelopeKey = `"margind_envelope"`

// The versions of the envelope.
const (
	// badMessageEnvelope holds a message that was no valid event when it was exported.
	badMessageEnvelope = 1
	// anyMessageEnvelope holds any message, and may name the edition in which the log starts.
	anyMessageEnvelope = 2
)

// envelope holds a message of MARGIN_IN where the event alone would not say enough.
type envelope struct {
	Version int            `json:"margind_envelope"`
	Edition events.Edition `json:"edition,omitempty"`
	Subject string         `json:"subject"`
	// SubjectBytes stands in for a subject that is not UTF-8.
	SubjectBytes []byte `json:"subject_base64,omitempty"`
	// Event stands in for Payload where it keeps what counts of the message.
	Event   json.RawMessage `json:"event,omitempty"`
	Payload []byte          `json:"payload_base64,omitzero"`
}

// ExportLine returns a message of MARGIN_IN as one line of JSON, with its line feed.
// A valid event is written as itself, and anything else in an envelope. From either, [Read] gives
// an input that every edition reads as it does the one that [events.DecodeMessage] gives for the message.
func ExportLine(subject string, data []byte) []byte {
	in := events.DecodeMessage(subject, data)
	if isBad(in) {
		return wrap(envelope{Version: badMessageEnvelope, Payload: append([]byte{}, data...)}, subject)
	}
	if line := plainLine(in, data); line != nil {
		return append(line, '\n')
	}
	return wrap(envelope{Version: anyMessageEnvelope, Payload: data}, subject)
}

// ExportFirstLine is [ExportLine] for the first message of an export. It always writes an envelope,
// which names the edition that is in force before that message. [Read] gives it as [Record.Edition].
func ExportFirstLine(edition events.Edition, subject string, data []byte) []byte {
	wrapped := envelope{Version: anyMessageEnvelope, Edition: edition}
	line := plainLine(events.DecodeMessage(subject, data), data)
	if line != nil && bytes.Equal(line, compact(line)) { // an envelope keeps no space within its event
		wrapped.Event = line
	} else {
		wrapped.Payload = append([]byte{}, data...)
	}
	return wrap(wrapped, subject)
}

func isBad(in events.Input) bool {
	_, bad := in.(*events.BadEvent)
	return bad
}

// plainLine returns a valid event on one line, or nil if that would lose something.
// An edition that rejects the event quotes its bytes, so then they must stay as they are.
func plainLine(in events.Input, data []byte) []byte {
	switch {
	case isBad(in):
		return nil
	case !isBad(events.InEdition(events.Edition1, in)):
		return compact(data)
	case bytes.ContainsAny(data, "\r\n") || len(bytes.TrimSpace(data)) < len(data):
		return nil
	}
	return bytes.Clone(data)
}

func wrap(wrapped envelope, subject string) []byte {
	if utf8.ValidString(subject) {
		wrapped.Subject = subject
	} else {
		wrapped.SubjectBytes = []byte(subject)
	}
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(wrapped) // numbers, strings, bytes and valid JSON always marshal
	return line.Bytes()
}

func isEnvelope(data []byte) bool {
	var probe struct {
		Version json.RawMessage `json:"margind_envelope"`
	}
	return bytes.Contains(data, []byte(envelopeKey)) && json.Unmarshal(data, &probe) == nil && probe.Version != nil
}

func openEnvelope(data []byte) (Record, error) {
	var wrapped envelope
	err := json.Unmarshal(data, &wrapped)
	message := wrapped.Payload
	if wrapped.Event != nil {
		message = wrapped.Event
	}
	isKnown := wrapped.Version == badMessageEnvelope || wrapped.Version == anyMessageEnvelope
	if err != nil || !isKnown || message == nil || wrapped.Edition < 0 {
		return Record{}, fmt.Errorf("the envelope is damaged, or not of version %d or %d; export the log again with this margind",
			badMessageEnvelope, anyMessageEnvelope)
	}
	if wrapped.Edition > events.LatestEdition {
		return Record{}, fmt.Errorf("the log starts in edition %d of the rules, and this margind knows them up to %d; use a later release",
			wrapped.Edition, events.LatestEdition)
	}
	in := events.DecodeMessage(wrapped.Subject+string(wrapped.SubjectBytes), message)
	return Record{Input: in, Edition: wrapped.Edition, Enveloped: wrapped.Version == badMessageEnvelope || isBad(in), data: message}, nil
}

// compact returns a copy of valid JSON without the space between its parts.
func compact(data []byte) []byte {
	out := make([]byte, 0, len(data)+1)
	quoted := false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '\\' && i+1 < len(data):
			out = append(out, c, data[i+1])
			i++
		case c == '"':
			out = append(out, c)
			quoted = !quoted
		case c > ' ' || quoted:
			out = append(out, c)
		}
	}
	return out
}
