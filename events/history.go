package events

import (
	"fmt"
	"unicode/utf8"
)

const maxNoteChars = 1000

// EventVoided undoes the latest accepted market event with an ID.
type EventVoided struct {
	Header
	EventID ID `json:"event_id"`
	// Note says why. It affects no figure.
	Note string `json:"note,omitempty"`
}

// Type returns [TypeEventVoided].
func (*EventVoided) Type() Type { return TypeEventVoided }

func readVoid(o *object) *EventVoided {
	void := &EventVoided{EventID: o.id("event_id")}
	note, _ := o.bytes("note", optional)
	if utf8.RuneCount(note) > maxNoteChars {
		o.refuseField("note", fmt.Sprintf("give at most %d characters", maxNoteChars))
	}
	void.Note = string(note)
	return void
}

// LogArchived says that the days before a date are leaving the streams, so that their events can no longer be voided.
type LogArchived struct {
	Header
	Before Date `json:"before"`
}

// Type returns [TypeLogArchived].
func (*LogArchived) Type() Type { return TypeLogArchived }

func readArchiving(o *object) *LogArchived {
	return &LogArchived{Before: o.date("before", required)}
}
