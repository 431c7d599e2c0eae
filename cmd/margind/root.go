package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"
)

// stdio holds a command's streams: results go to out, and all else to err.
type stdio struct {
	in       io.Reader
	out, err io.Writer
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func newRoot(std stdio) *cobra.Command {
	root := &cobra.Command{
		Use:   "margind",
		Short: "A real-time margin engine on NATS JetStream",
		Long: `margind turns trades, prices and parameter changes into margin calls, by KELER CCP's
published rules or by a clearing house's SPAN risk files.

Every flag can be set by a variable: --nats by MARGIND_NATS, and so on.`,
		Example: `  margind demo
  margind calc --params bse-cash-2022-01 --date 2022-02-23 --market bse-cash trades.csv`,
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: func(c *cobra.Command, _ []string) error { return flagsFromEnvironment(c.Flags()) },
	}
	root.SetIn(std.in)
	root.SetOut(std.out)
	root.SetErr(std.err)
	root.AddCommand(
		newDemo(std),
		newCalc(std),
		newParams(std),
		newPublish(std),
		newRun(std),
		newCalls(std),
		newAlerts(std),
		newWithdrawals(std),
		newStatus(std),
		newUpgrade(std),
		newRepartition(std),
		newConsumers(std),
		newAccount(std),
		newPositions(std),
		newReconcile(std),
		newWhatIf(std),
		newReplay(std),
		newExport(std),
		newVoid(std),
		newArchive(std),
		newVersion(std),
	)
	return root
}

// flagsFromEnvironment sets each flag that the command line left out from its MARGIND_ variable.
func flagsFromEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		name := "MARGIND_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if value := os.Getenv(name); value != "" && !flag.Changed && flag.Name != "help" && flag.Name != "version" {
			if setErr := flags.Set(flag.Name, value); setErr != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", name, setErr))
			}
		}
	})
	return err
}

// failure is an error met while doing what was asked. Any other error is bad usage.
type failure struct{ error }

// misuse is an error in the command line that only the command itself can see.
type misuse struct{ error }

func misusef(format string, args ...any) error { return misuse{fmt.Errorf(format, args...)} }

// action adapts a command's body to cobra. Its errors exit with 1, except those of misusef.
func action(body func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(c *cobra.Command, args []string) error {
		err := body(c.Context(), args)
		if _, isMisuse := errors.AsType[misuse](err); err == nil || isMisuse {
			return err
		}
		return failure{err}
	}
}
