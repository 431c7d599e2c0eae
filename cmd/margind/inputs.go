package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/announcement"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/events/paramset"
	"github.com/margind/margind/events/riskfile"
)

// maxParameterFileBytes bounds a file of parameters, which is read whole.
const maxParameterFileBytes = 16 << 20

// fileFlags supply what a user's files leave out, and settle what they leave open.
type fileFlags struct {
	eventfile.Options
	// rules is the edition that --rules asks for, or 0.
	rules events.Edition
	// startEdition is known once the first record has been read: that of rules, or else the one that the record states, or 0.
	startEdition events.Edition
}

// rulesFlag adds --rules.
func rulesFlag(flags *pflag.FlagSet, edition *events.Edition, usage string) {
	flags.Func("rules", "the edition `N` of the rules "+usage, func(text string) error {
		number, err := strconv.Atoi(text)
		if err != nil || number < int(events.Edition1) || number > int(events.LatestEdition) {
			return fmt.Errorf("give an edition from 1 to %d", events.LatestEdition)
		}
		*edition = events.Edition(number)
		return nil
	})
}

// start takes the edition from the first record of all: an export's, or an adoption.
func (f *fileFlags) start(first eventfile.Record) {
	stated := first.Edition
	adoption, isAdoption := first.Input.(*events.RulesAdopted)
	if stated == 0 && isAdoption && adoption.Edition == events.Edition1 {
		stated = events.Edition1
	}
	f.startEdition = cmp.Or(f.rules, stated)
	if f.Edition != 0 { // the commands that apply events set it; the others go by the live log's
		f.Edition = cmp.Or(f.startEdition, f.Edition)
	}
}

// fileReader reads one FILE argument. The name is fit to print.
type fileReader func(file io.Reader, name string) error

func (f *fileFlags) register(flags *pflag.FlagSet) {
	flags.StringVar((*string)(&f.Market), "market", "", "the market `NAME` of sheet rows that give none")
	flags.Var(dateFlag{&f.Date}, "date", "the `DATE` (YYYY-MM-DD) of sheet rows that give none")
	flags.StringVar(&f.Batch, "batch", "", "a `NAME` that sets this sheet's rows apart from equal rows of another, where they have no id")
	choiceFlag(flags, &f.Type, "type", "the `TYPE` of sheet rows that give none", events.TypePositionSet, events.TypeWithdrawalRequested)
	flags.Func("time-zone", "the `ZONE` of a sheet's days and times, such as Europe/London", func(name string) error {
		f.TimeZone = events.TimeZone(name)
		_, err := f.TimeZone.Load()
		return err
	})
	f.registerFormat(flags)
}

// registerFormat adds only the flags that say how a file is written.
func (f *fileFlags) registerFormat(flags *pflag.FlagSet) {
	choiceFlag(flags, &f.Decimal, "decimal", "the decimal `MARK` of a sheet that leaves 1,200 ambiguous", eventfile.DecimalPoint, eventfile.DecimalComma)
	choiceFlag(flags, &f.DateOrder, "date-order", "the `ORDER` of a sheet that leaves 03/04/2022 ambiguous", eventfile.DayFirst, eventfile.MonthFirst, eventfile.YearFirst)
	flags.StringVar(&f.Worksheet, "sheet", "", "the `NAME` of the worksheet to read, if a workbook has several")
	flags.StringArrayVar(&f.IgnoredColumns, "ignore-column", nil, "a column `HEADING` to pass over; may be repeated")
	flags.Func("encoding", "the `NAME` of a text file's encoding, such as windows-1252 (default: detected)", func(name string) (err error) {
		if f.Encoding, err = htmlindex.Get(name); err != nil {
			return errors.New("name one such as utf-8, windows-1250, windows-1252 or iso-8859-2")
		}
		return nil
	})
}

// choiceFlag adds a flag that takes one of a few words.
func choiceFlag[T ~string](flags *pflag.FlagSet, target *T, name, usage string, choices ...T) {
	listed := strings.ReplaceAll(strings.Trim(fmt.Sprint(choices), "[]"), " ", " or ")
	flags.Func(name, usage+": "+listed, func(text string) error {
		if *target = T(strings.ToLower(text)); !slices.Contains(choices, *target) {
			return errors.New("use " + listed)
		}
		return nil
	})
}

// dateFlag is a flag that holds a date.
type dateFlag struct{ *events.Date }

func (d dateFlag) Set(text string) error { return d.UnmarshalText([]byte(text)) }
func (dateFlag) Type() string            { return "date" }

func (f *fileFlags) options(std stdio) eventfile.Options {
	options := f.Options
	if options.Warn == nil {
		options.Warn = std.warn
	}
	return options
}

func (std stdio) warn(at eventfile.Place, message string) {
	fmt.Fprintf(std.err, "%s: warning: %s\n", at, render.Text(message))
}

// records streams the events of FILE arguments, in order. It ends after the first error.
func (f *fileFlags) records(ctx context.Context, std stdio, paths []string) iter.Seq2[eventfile.Record, error] {
	return f.recordsOf(ctx, std, paths, func(i int, read fileReader) error { return withInput(std, paths[i], read) })
}

func (f *fileFlags) recordsOf(ctx context.Context, std stdio, paths []string, open func(i int, read fileReader) error) iter.Seq2[eventfile.Record, error] {
	return func(yield func(eventfile.Record, error) bool) {
		madeIDs := map[events.ID]eventfile.Place{}
		isFirst := true
		for i := range paths {
			options := f.options(std)
			going := true
			err := open(i, func(file io.Reader, name string) error {
				for record, err := range eventfile.Read(file, name, options) {
					if err = errors.Join(err, ctx.Err()); err != nil {
						return err
					}
					if isFirst {
						f.start(record)
						isFirst = false
					}
					f.Follow(record.Input)
					if id := record.Input.Head().ID; record.IDMade && len(paths) > 1 {
						if earlier, repeated := madeIDs[id]; repeated {
							options.Warn(record.Place, fmt.Sprintf("this row equals %s and has no id, so the two count once; if both are real, give them ids", earlier))
						}
						madeIDs[id] = record.Place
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

// withInput opens a FILE argument, of which "-" is standard input.
func withInput(std stdio, path string, read fileReader) error {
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

// parameters are what a NAME-OR-FILE argument stands for: either a change or a risk file.
type parameters struct {
	change   *events.ParametersChanged
	riskFile *riskfile.File
}

// scope returns the market, and the day from which the parameters apply.
func (p parameters) scope() (events.Market, events.Date) {
	if p.riskFile != nil {
		return p.riskFile.Market, p.riskFile.Date
	}
	return p.change.Market, p.change.EffectiveDate
}

// loadParameters reads a shipped set, an event, a sheet, an announcement's text or PDF, or a risk file.
func (f *fileFlags) loadParameters(ctx context.Context, std stdio, source string) (parameters, error) {
	names := paramset.Names()
	if slices.Contains(names, source) {
		change, err := paramset.Load(source)
		return parameters{change: change}, err
	}
	found, err := f.readParameters(ctx, std, source)
	if errors.Is(err, fs.ErrNotExist) {
		return found, fmt.Errorf("%w, and no shipped set has that name; they are %s", err, strings.Join(names, ", "))
	}
	return found, err
}

var announcementWords = regexp.MustCompile(`(?i)maximum\s+price\s+change|listed\s+below|KELER\s+CCP\s+Ltd`)

func (f *fileFlags) readParameters(ctx context.Context, std stdio, path string) (found parameters, err error) {
	err = withInput(std, path, func(file io.Reader, name string) error {
		riskFile, rest, err := eventfile.ReadRiskFile(file, name, f.options(std))
		if riskFile != nil || err != nil {
			found.riskFile = riskFile
			return err
		}
		data, err := io.ReadAll(io.LimitReader(rest, maxParameterFileBytes+1))
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if len(data) > maxParameterFileBytes {
			return fmt.Errorf("%s is larger than the %d MiB that a file of parameters may have; check that it is the right file", name, maxParameterFileBytes>>20)
		}
		found.change, err = onlyParameters(std, name, eventfile.Read(bytes.NewReader(data), name, f.options(std)))
		// The heading of an announcement's table can pass for the faulty header of a sheet.
		if errors.Is(err, eventfile.ErrNoHeader) || errors.Is(err, eventfile.ErrColumns) && announcementWords.Match(bytes.ReplaceAll(data, []byte{0}, nil)) {
			found.change, err = f.readAnnouncement(ctx, std, name, data)
		}
		return err
	})
	return found, err
}

func onlyParameters(std stdio, name string, records iter.Seq2[eventfile.Record, error]) (change *events.ParametersChanged, _ error) {
	problems := problemList{out: std.err}
	for record, err := range records {
		if err != nil {
			return nil, err
		}
		switch in := record.Input.(type) {
		case *events.BadEvent:
			problems.add(record.Place, in.Message)
		case *events.ParametersChanged:
			if change != nil {
				return nil, fmt.Errorf("%s: a second parameter change starts here; give each in a file of its own", record.Place)
			}
			change = in
		default:
			return nil, fmt.Errorf("%s: this is a %s event; give one parameters.changed event, a sheet of parameters or an announcement", record.Place, in.Type())
		}
	}
	if problems.count > 0 {
		return nil, fmt.Errorf("%s has %s", name, problems)
	}
	if change == nil {
		return nil, fmt.Errorf("%s holds no parameters", name)
	}
	return change, nil
}

func (f *fileFlags) readAnnouncement(ctx context.Context, std stdio, name string, data []byte) (*events.ParametersChanged, error) {
	options := announcement.Options{Market: f.Market, Effective: f.Effective, Mode: f.Mode, Encoding: f.Encoding}
	change, warnings, err := announcement.Read(ctx, bytes.NewReader(data), options)
	if errors.Is(err, announcement.ErrNoEffectiveDate) && f.Date != 0 {
		options.Effective = f.Date
		change, warnings, err = announcement.Read(ctx, bytes.NewReader(data), options)
	}
	for _, warning := range warnings {
		f.options(std).Warn(eventfile.Place{File: name, Line: warning.Line}, warning.Message)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return change, nil
}

// problemList prints the errors in a user's files, up to a number that is still worth reading.
type problemList struct {
	out   io.Writer
	count int
}

const maxListedProblems = 1000

func (p *problemList) add(at eventfile.Place, message string) {
	if p.count++; p.count <= maxListedProblems {
		fmt.Fprintf(p.out, "%s: %s\n", at, render.Text(message))
	}
}

func (p problemList) String() string {
	if p.count > maxListedProblems {
		return fmt.Sprintf("%s (the first %d are listed)", render.Count(p.count, "error"), maxListedProblems)
	}
	return render.Count(p.count, "error")
}

// readAsLive has a sheet read as a live book's engine will understand it. --time-zone comes first,
// and so does a house.configured in an earlier file, as long as the engine would accept that.
func readAsLive(sheet *eventfile.Options, book engine.Status) {
	isConfiguredInFile := sheet.Currency != ""
	if isConfiguredInFile && book.BusinessDate != 0 {
		sheet.Currency = ""
		sheet.TimeZone = ""
	}
	sheet.Currency = cmp.Or(sheet.Currency, book.Currency)
	sheet.TimeZone = cmp.Or(sheet.TimeZone, book.TimeZone)
	sheet.Edition = cmp.Or(sheet.Edition, book.Edition)
}
