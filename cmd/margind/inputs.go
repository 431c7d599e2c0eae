package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"

	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/eventfile"
)

// fileFlags supply what a user's files leave out, and settle what they leave open.
type fileFlags struct {
	eventfile.Options
}

func (f *fileFlags) register(flags *pflag.FlagSet) {
	flags.StringVar((*string)(&f.Market), "market", "", "the market `NAME` of sheet rows that give none")
	flags.Var(dateFlag{&f.Date}, "date", "the `DATE` (YYYY-MM-DD) of sheet rows that give no time")
	flags.Func("encoding", "the `NAME` of a text file's encoding, such as windows-1252 (default: detected)", func(name string) (err error) {
		if f.Encoding, err = htmlindex.Get(name); err != nil {
			return errors.New("name one such as utf-8, windows-1250, windows-1252 or iso-8859-2")
		}
		return nil
	})
}

// dateFlag is a flag that holds a date.
type dateFlag struct{ *events.Date }

func (d dateFlag) Set(text string) error { return d.UnmarshalText([]byte(text)) }
func (dateFlag) Type() string            { return "date" }

// records streams the events of FILE arguments, in order. It ends after the first error.
func (f *fileFlags) records(ctx context.Context, std stdio, paths []string) iter.Seq2[eventfile.Record, error] {
	options := f.Options
	options.Warn = std.warn
	return func(yield func(eventfile.Record, error) bool) {
		for _, path := range paths {
			going := true
			err := withInput(std, path, func(file io.Reader, name string) error {
				for record, err := range eventfile.Read(file, name, options) {
					if err == nil {
						err = ctx.Err()
					}
					if err != nil {
						return err
					}
					if going = yield(record, nil); !going {
						break
					}
				}
				return nil
			})
			if err != nil {
				yield(eventfile.Record{}, err)
			}
			if err != nil || !going {
				return
			}
		}
	}
}

func (std stdio) warn(at eventfile.Place, message string) {
	fmt.Fprintf(std.err, "%s: warning: %s\n", at, render.Text(message))
}

// withInput opens a FILE argument, of which "-" is standard input. The name is fit to print.
func withInput(std stdio, path string, read func(file io.Reader, name string) error) error {
	if path == "-" {
		return read(std.in, "stdin")
	}
	name := render.Text(path)
	file, err := os.Open(path)
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("%s: %w", name, failed.Err)
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a folder; name the files in it", name)
	}
	return read(file, name)
}

// loadParameters returns the parameter change that a NAME-OR-FILE argument stands for.
func (f *fileFlags) loadParameters(ctx context.Context, std stdio, source string) (*events.ParametersChanged, error) {
	var found *events.ParametersChanged
	for record, err := range f.records(ctx, std, []string{source}) {
		if err != nil {
			return nil, err
		}
		change, ok := record.Input.(*events.ParametersChanged)
		if !ok || found != nil {
			return nil, fmt.Errorf("%s: give a file that holds one parameters.changed event", record.Place)
		}
		found = change
	}
	if found == nil {
		return nil, fmt.Errorf("%s is empty", render.Text(source))
	}
	return found, nil
}
