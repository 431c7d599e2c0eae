package events

import (
	"bytes"
	"encoding/json"
	"fmt"
	"sync"
	"unicode/utf8"
)

// excerptBytes is how much of a rejected event its alert repeats.
const excerptBytes = 256

// BadEvent is a message that is not a valid input. It is an error for a publisher,
// and an [Input] for the engine, which answers it with a rejection.
type BadEvent struct {
	// Header holds the ID and the time, where they could be read.
	Header
	// Claimed is the type that the message gave, where that could be read.
	Claimed Type
	// Account is the subject's or, with no subject, the message's own if that is valid.
	Account AccountID
	// Reason is [Malformed] if the message is not one JSON object within the size limit, else [Invalid].
	Reason Reason
	// Message names the field, its value and the mend.
	Message string

	excerpt string
}

// Type returns the type that the message claimed.
func (b *BadEvent) Type() Type { return b.Claimed }

func (b *BadEvent) Error() string { return b.Message }

// Decode reads and checks one input event, in the [LatestEdition]. Its error is always a *[BadEvent].
// The result does not refer to data.
func Decode(data []byte) (Input, error) {
	in := message{data: data}.read(LatestEdition)
	if bad, ok := in.(*BadEvent); ok {
		return nil, bad
	}
	return in, nil
}

// DecodeMessage reads a message of MARGIN_IN. One that is not a valid event, or is on
// another event's subject, comes back as a *[BadEvent].
func DecodeMessage(subject string, data []byte) Input {
	return message{data: data, subject: subject, hasSubject: true}.read(LatestEdition)
}

// message is an input as it was sent.
type message struct {
	data       []byte
	subject    string
	hasSubject bool
}

func (m message) read(edition Edition) Input {
	in, editionsDiffer := decode(m.data, edition)
	if m.hasSubject {
		in = checkSubject(in, m.subject, m.data)
	}
	if editionsDiffer {
		keepSource(in, m, edition)
	}
	return in
}

func checkSubject(in Input, subject string, data []byte) Input {
	owner := subjectAccount(subject)
	if bad, ok := in.(*BadEvent); ok {
		bad.Account = owner
		return bad
	}
	if _, isAdoption := in.(*RulesAdopted); isAdoption && subject == RulesSubject {
		return in
	}
	if account := AccountOf(in); account == owner && (account != "" || subject == MarketSubject) {
		return in
	}
	return &BadEvent{
		Header: *in.Head(), Claimed: in.Type(), Account: owner, Reason: Invalid, excerpt: excerpt(data),
		Message: fmt.Sprintf("subject %q does not fit this %s event; publish it on %s",
			clip(subject, maxNameChars), in.Type(), Subject(in)),
	}
}

// Encode returns the JSON of an input, or a *[BadEvent] if [Decode] would refuse it.
func Encode(in Input) ([]byte, error) {
	if bad, ok := in.(*BadEvent); ok {
		return nil, bad
	}
	data, err := marshalInput(in)
	if err != nil {
		return nil, err
	}
	if _, err := Decode(data); err != nil {
		return nil, err
	}
	return data, nil
}

// Excerpt returns the start of an input's JSON, for an alert.
func Excerpt(in Input) string {
	if bad, ok := in.(*BadEvent); ok {
		return bad.excerpt
	}
	data, err := marshalInput(in)
	if err != nil {
		return err.Error()
	}
	return excerpt(data)
}

func excerpt(data []byte) string {
	return clip(string(data[:min(len(data), excerptBytes+1)]), excerptBytes)
}

func marshalInput(in Input) ([]byte, error) {
	fields, err := marshal(in)
	if err != nil {
		return nil, err
	}
	return append([]byte(`{"type":"`+in.Type()+`",`), fields[1:]...), nil
}

// marshal is [json.Marshal] without HTML escapes, so that "S&P 500" stays readable.
func marshal(event any) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(event); err != nil {
		return nil, fmt.Errorf("writing an event: %w", err)
	}
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), nil
}

var documents = sync.Pool{New: func() any { return new(document) }}

// decode also reports whether another edition might read the data differently.
func decode(data []byte, edition Edition) (in Input, editionsDiffer bool) {
	switch {
	case len(data) > MaxEventBytes:
		return malformed(data, "the event is %d bytes, and the limit is %d; split it into several", len(data), MaxEventBytes), false
	case !utf8.Valid(data):
		return malformed(data, "the event is not UTF-8 text; encode it as UTF-8"), false
	}
	doc := documents.Get().(*document)
	defer documents.Put(doc)
	var err error
	doc.root, err = doc.open(data, edition)
	if err != nil {
		return malformed(data, "the event is not one JSON object (%s); send exactly one object in each message", clip(err.Error(), excerptBytes)), false
	}

	in, claimed, head := readInput(&doc.root)
	if doc.problem == "" {
		return in, doc.editionsDiffer
	}
	bad := &BadEvent{Header: head, Claimed: claimed, Reason: Invalid, Message: doc.problem, excerpt: excerpt(data)}
	if account, _ := doc.root.bytes("account", optional); AccountID(account).Valid() {
		bad.Account = AccountID(account)
	}
	return bad, true
}

func malformed(data []byte, format string, args ...any) *BadEvent {
	return &BadEvent{Reason: Malformed, Message: fmt.Sprintf(format, args...), excerpt: excerpt(data)}
}
