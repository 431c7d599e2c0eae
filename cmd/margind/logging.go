package main

import (
	"io"
	"time"

	"github.com/rs/zerolog"
)

// levelFlag is a flag that holds a log level.
type levelFlag struct{ *zerolog.Level }

func (l levelFlag) Set(text string) error { return l.UnmarshalText([]byte(text)) }
func (levelFlag) Type() string            { return "level" }

// newLogger writes for people on a terminal, and JSON otherwise.
func newLogger(w io.Writer, level zerolog.Level) zerolog.Logger {
	if isTerminal(w) {
		w = zerolog.ConsoleWriter{Out: w, TimeFormat: time.TimeOnly}
	}
	return zerolog.New(zerolog.SyncWriter(w)).Level(level).With().Timestamp().Logger()
}
