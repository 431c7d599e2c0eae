package report

import (
	"fmt"
	"io"

	"github.com/margind/margind/cmd/margind/internal/render"
	"github.com/margind/margind/worker/replay"
)

// Verdict prints the result of a verification.
func Verdict(w io.Writer, v replay.Verdict) error {
	d := v.Difference
	if d == nil {
		_, err := io.WriteString(w, proved(v))
		return err
	}
	if d.Kind == replay.WrongSnapshot {
		_, err := fmt.Fprintf(w, "The outputs are right as far as they were compared, but not the snapshot after input %d:\n  %s\n"+
			"Delete the snapshots as the runbook says, and restart the workers.\n", d.InputSequence, render.Text(d.Stored))
		return err
	}
	text := fmt.Sprintf("The first difference is on %s, where an event is %s.\n", render.Text(d.Subject), d.Kind)
	if d.File != "" {
		text += fmt.Sprintf("It is in the archive, in %s.\n", render.Text(d.File))
	}
	if d.Kind != replay.Extra {
		text += fmt.Sprintf("Input %d implies:\n  %s\n", d.InputSequence, render.Text(d.Expected))
	}
	if d.Kind != replay.Missing {
		text += fmt.Sprintf("Message %d of MARGIN_OUT is:\n  %s\n", d.OutputSequence, render.Text(d.Stored))
	}
	if d.RemovedUpTo > 0 {
		text += fmt.Sprintf("MARGIN_OUT has a gap there, up to message %d, so the event was stored and later removed.\n"+
			"If you purged that far, a server has brought older outputs back after a crash; repeat the purge. If not, restore MARGIN_OUT.\n", d.RemovedUpTo)
	}
	_, err := io.WriteString(w, text)
	return err
}

func proved(v replay.Verdict) string {
	what := "MARGIN_OUT is"
	if v.Purged > 0 {
		what = "what is left of MARGIN_OUT is"
	}
	text := fmt.Sprintf("Verified %s: %s exactly what the log implies, up to input %d.\n", render.Count(v.Outputs, "output"), what, v.Sequence)
	if v.Archived > 0 {
		text += fmt.Sprintf("That counts %s in the archive.\n", render.Count(v.Archived, "output"))
	}
	if v.Snapshots > 0 {
		text += fmt.Sprintf("The log also implies the state in %s.\n", render.Count(v.Snapshots, "snapshot"))
	}
	if v.After > 0 {
		text += fmt.Sprintf("Not compared: the outputs up to input %d, after which the proof began.\n", v.After)
	}
	if v.Purged > 0 {
		text += fmt.Sprintf("Not compared: the oldest %s, removed as by a purge. If nobody purged, restore MARGIN_OUT.\n", render.Count(v.Purged, "output"))
	}
	return text
}
