package eventfile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"unicode/utf8"

	"github.com/margind/margind/events"
)

const (
	envelopeKey     = `"margind_envelope"`
	envelopeVersion = 1
)

// envelope holds a message of MARGIN_IN that is no valid event.
type envelope struct {
	Version int    `json:"margind_envelope"`
	Subject string `json:"subject"`
	// SubjectBytes stands in for a subject that is not UTF-8.
	SubjectBytes []byte `json:"subject_base64,omitempty"`
	Payload      []byte `json:"payload_base64"`
}

// ExportLine returns a message of MARGIN_IN as one line of JSON, with its line feed.
// A valid event is written as itself, and anything else in an envelope. From either,
// [Read] gives the input that [events.DecodeMessage] gives for the message.
func ExportLine(subject string, data []byte) []byte {
	if _, bad := events.DecodeMessage(subject, data).(*events.BadEvent); !bad {
		return append(compact(data), '\n')
	}
	wrapped := envelope{Version: envelopeVersion, Subject: subject, Payload: append([]byte{}, data...)}
	if !utf8.ValidString(subject) {
		wrapped.Subject, wrapped.SubjectBytes = "", []byte(subject)
	}
	line, _ := json.Marshal(wrapped) // numbers, strings and bytes always marshal
	return append(line, '\n')
}

// openEnvelope returns the input in an envelope, and nil if data is not an envelope.
func openEnvelope(data []byte) (events.Input, error) {
	var probe struct {
		Version json.RawMessage `json:"margind_envelope"`
	}
	isEnvelope := bytes.Contains(data, []byte(envelopeKey)) && json.Unmarshal(data, &probe) == nil && probe.Version != nil
	if !isEnvelope {
		return nil, nil
	}
	var wrapped envelope
	if err := json.Unmarshal(data, &wrapped); err != nil || wrapped.Version != envelopeVersion || wrapped.Payload == nil {
		return nil, fmt.Errorf("the envelope is damaged, or not of version %d; export the log again with this margind", envelopeVersion)
	}
	return events.DecodeMessage(wrapped.Subject+string(wrapped.SubjectBytes), wrapped.Payload), nil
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
		case c > ' ' || quoted:
			out, quoted = append(out, c), quoted != (c == '"')
		}
	}
	return out
}
