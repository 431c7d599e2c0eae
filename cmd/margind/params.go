package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/margind/margind/cmd/margind/internal/paramview"
	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/events"
	"github.com/margind/margind/events/announcement"
	"github.com/margind/margind/events/eventfile"
	"github.com/margind/margind/events/paramset"
)

func newParams(std stdio) *cobra.Command {
	command := &cobra.Command{
		Use:   "params",
		Short: "List, show, import and compare margin parameters",
		Example: `  margind params list
  margind params import announcement.pdf --market bse-mtf > change.json
  margind params diff bse-mtf-2022-02 change.json
  margind publish change.json`,
		Args: cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error { return c.Help() },
	}
	command.AddCommand(newParamsList(std), newParamsShow(std), newParamsImport(std), newParamsDiff(std), newParamsHolidays(std))
	return command
}

func newParamsList(std stdio) *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:     "list",
		Short:   "List the shipped parameter sets",
		Example: "  margind params list",
		Args:    cobra.NoArgs,
		RunE: action(func(context.Context, []string) error {
			table := render.NewTable("NAME", "MARKET", "KIND", "EFFECTIVE", ">PRODUCTS", ">SERIES", ">RULES", ">RATES")
			for _, name := range paramset.Names() {
				set, err := paramset.Load(name)
				if err != nil {
					return err
				}
				table.Add(name, string(set.Market), string(set.Kind), paramview.Effective(set), strconv.Itoa(len(set.Products)),
					strconv.Itoa(len(set.Series)), strconv.Itoa(len(set.FaceValueRules)), strconv.Itoa(len(set.FX)))
				if asJSON {
					if err := json.NewEncoder(std.out).Encode(paramview.Summarize(name, set)); err != nil {
						return err
					}
				}
			}
			if asJSON {
				return nil
			}
			return table.Write(std.out)
		}),
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a line of JSON for each set")
	return command
}

// changeFlags say how a parameter change is printed.
type changeFlags struct {
	table, csv, json bool
	id               events.ID
	time             time.Time
}

func (f *changeFlags) register(flags *pflag.FlagSet) {
	flags.BoolVar(&f.table, "table", false, "print tables instead of the event")
	flags.BoolVar(&f.csv, "csv", false, "print a sheet instead of the event, which 'params import' reads back")
	flags.BoolVar(&f.json, "json", false, "print the event, which is the default")
	flags.StringVar((*string)(&f.id), "id", "", "the event's `ID`, to publish the same figures anew (default: made from the content)")
	flags.Func("time", "the event's `TIME`, from which its calls fall due: RFC 3339, or now (default: now if it is effective today, else the start of its effective date)", func(text string) error {
		if text == "now" {
			f.time = time.Now().UTC().Truncate(time.Second)
		} else if f.time.UnmarshalText([]byte(text)) != nil {
			return errors.New("write now, or a time such as 2022-02-23T10:00:00Z")
		}
		return nil
	})
}

func (f *changeFlags) print(std stdio, change *events.ParametersChanged) error {
	if f.id != "" {
		change.ID = f.id
	}
	if !f.time.IsZero() {
		change.Time = f.time
	} else if now := time.Now().UTC().Truncate(time.Second); change.EffectiveDate == events.DateOf(now) {
		change.Time = now // it applies at once, and its calls must not be overdue when they are raised
	}
	switch {
	case f.table && f.csv:
		return misusef("give --table or --csv, not both")
	case f.table:
		return paramview.WriteTables(std.out, change)
	case f.csv:
		return errors.Join(paramview.WriteCSV(std.out, change), printNotes(std, change))
	}
	return printEvent(std, change)
}

// printEvent prints an event as one line, and the notes on a shipped one to stderr.
func printEvent(std stdio, in events.Input) error {
	data, err := events.Encode(in)
	if err == nil {
		_, err = std.out.Write(append(data, '\n'))
	}
	return errors.Join(err, printNotes(std, in))
}

func printNotes(std stdio, in events.Input) (err error) {
	for _, note := range paramset.ProvenanceOf(in).Notes {
		_, err = fmt.Fprintln(std.err, "note:", render.Text(note))
	}
	return err
}

func newParamsShow(std stdio) *cobra.Command {
	var output changeFlags
	command := &cobra.Command{
		Use:   "show NAME",
		Short: "Print a shipped set as a parameters.changed event, tables or a sheet",
		Long: `Show prints a shipped set. In place of a name it also takes a file that holds such an event.

Of a SPAN risk file it prints a summary, with a row or (--json) a line for each combined commodity.`,
		Example: `  margind params show bse-cash-2022-01 --table
  margind params show bse-cash-2022-01 --csv > margins.csv
  margind params show bse-cash-2022-01 | margind publish -`,
		Args:      cobra.ExactArgs(1),
		ValidArgs: paramset.Names(),
		RunE: action(func(ctx context.Context, args []string) error {
			found, err := new(fileFlags).loadParameters(ctx, std, args[0])
			if err != nil {
				return err
			}
			if found.riskFile != nil {
				return output.summarize(std, found.riskFile)
			}
			return output.print(std, found.change)
		}),
	}
	output.register(command.Flags())
	return command
}

func newParamsImport(std stdio) *cobra.Command {
	var files fileFlags
	var output changeFlags
	var strict bool
	command := &cobra.Command{
		Use:   "import FILE --market NAME",
		Short: "Turn an announcement, a sheet or a risk file into events",
		Long: `Import reads a KELER CCP announcement, as text or (through pdftotext) as PDF, or a
CSV, TSV or xlsx sheet of parameters; - is standard input.

It checks ISINs and each row's own arithmetic. Whatever disagrees, has no row or
could not be read is a warning on stderr, with its line. Read them before you publish.

A SPAN XML risk file, plain or zipped, becomes riskfile.published events, a line each.
Whatever it uses that margind does not support is a warning.

The event's id is made from its content, so importing and publishing twice is harmless.`,
		Example: `  margind params import announcement.pdf --market bse-mtf --table
  margind params import announcement.txt --market bse-cash --effective 2022-01-20 --strict > change.json
  margind params import margins.xlsx --market bse-cash --effective 2022-02-23 | margind publish -
  margind params import risk.spn.zip --market viop --strict > parts.jsonl`,
		Args: cobra.ExactArgs(1),
		RunE: action(func(ctx context.Context, args []string) error {
			warnings := 0
			files.Warn = func(at eventfile.Place, message string) {
				warnings++
				std.warn(at, message)
			}
			found, err := files.readParameters(ctx, std, args[0])
			if errors.Is(err, eventfile.ErrNoMarket) || errors.Is(err, announcement.ErrNoMarket) {
				return misusef("%v", err)
			}
			if err == nil && found.change != nil {
				err = files.agreeWith(found.change)
			}
			if err != nil {
				return err
			}
			if strict && warnings > 0 {
				return fmt.Errorf("found %s, and --strict allows none", render.Count(warnings, "warning"))
			}
			if found.riskFile != nil {
				return output.printParts(std, found.riskFile)
			}
			return output.print(std, found.change)
		}),
	}
	flags := command.Flags()
	flags.StringVar((*string)(&files.Market), "market", "", "the market's `NAME`; required, but for a sheet with a market column or a risk file (default: its clearing house's code)")
	flags.Var(dateFlag{&files.Effective}, "effective", "the `DATE` (YYYY-MM-DD) from which the figures apply (default: the file's)")
	choiceFlag(flags, &files.Mode, "mode", "the `MODE`, by default replace for an announcement and amend for a sheet", events.Replace, events.Amend)
	choiceFlag(flags, &files.Kind, "kind", "the `KIND` of a sheet's market, if its columns do not show it", events.Cash, events.Derivatives)
	flags.BoolVar(&strict, "strict", false, "fail, and print no event, if there is any warning")
	output.register(flags)
	files.registerFormat(flags)
	return command
}

// agreeWith refuses a change whose file says otherwise than a flag.
func (f *fileFlags) agreeWith(change *events.ParametersChanged) error {
	for _, c := range [][3]string{
		{"market", string(f.Market), string(change.Market)}, {"effective", f.Effective.String(), change.EffectiveDate.String()},
		{"mode", string(f.Mode), string(change.Mode)}, {"kind", string(f.Kind), string(change.Kind)},
	} {
		if flag, asked, found := c[0], c[1], c[2]; asked != "" && asked != found {
			return fmt.Errorf("--%s is %q, but the file says %q; mend one of them", flag, asked, found)
		}
	}
	return nil
}

func newParamsDiff(std stdio) *cobra.Command {
	// Only figures are compared, so a file need give neither market nor date.
	files := fileFlags{Options: eventfile.Options{Market: "unnamed", Date: events.DateOf(time.Now())}}
	var asJSON bool
	command := &cobra.Command{
		Use:   "diff A B",
		Short: "Show what changes from one set of parameters to another",
		Long: `Diff lists what B adds, retires, renames and changes, when it follows A. Each is a
shipped set's name, or a file: an event, a sheet or an announcement. Two risk files are
compared by combined commodity and by spread.

Products are matched as the engine matches them: by ISIN or, where either has none, by code.`,
		Example: `  margind params diff bse-mtf-undated bse-mtf-2022-02
  margind params diff bse-mtf-2022-02 announcement.pdf`,
		Args: cobra.ExactArgs(2),
		RunE: action(func(ctx context.Context, args []string) error {
			before, errBefore := files.loadParameters(ctx, std, args[0])
			after, errAfter := files.loadParameters(ctx, std, args[1])
			if err := errors.Join(errBefore, errAfter); err != nil {
				return err
			}
			var differences []paramview.Difference
			switch {
			case before.riskFile != nil && after.riskFile != nil:
				differences = paramview.DiffRiskFiles(before.riskFile, after.riskFile)
			case before.riskFile != nil || after.riskFile != nil:
				return misusef("a risk file can be compared only with another risk file")
			default:
				from, to := before.change.Market, after.change.Market
				if from != to && !slices.Contains([]events.Market{from, to}, files.Market) {
					std.warn(eventfile.Place{File: render.Text(args[1])}, fmt.Sprintf("its market is %s, not %s", to, from))
				}
				differences = paramview.Diff(before.change, after.change)
			}
			if !asJSON {
				return paramview.WriteDiff(std.out, differences)
			}
			lines := json.NewEncoder(std.out)
			lines.SetEscapeHTML(false)
			for _, difference := range differences {
				if err := lines.Encode(difference); err != nil {
					return err
				}
			}
			return nil
		}),
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a line of JSON for each difference")
	files.registerFormat(command.Flags())
	return command
}

func newParamsHolidays(std stdio) *cobra.Command {
	return &cobra.Command{
		Use:   "holidays",
		Short: "Print the exchange's holidays as a calendar.changed event",
		Long: `Holidays prints the Budapest Stock Exchange's weekday closures of 2017 to 2026.
They are computed from its holiday rules. Only 2021 and 2022 were checked against published lists.`,
		Example: "  margind params holidays | margind publish -",
		Args:    cobra.NoArgs,
		RunE:    action(func(context.Context, []string) error { return printEvent(std, paramset.Holidays()) }),
	}
}
