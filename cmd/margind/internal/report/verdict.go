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
	if d == nil && v.Purged > 0 {
		_, err := fmt.Fprintf(w, "Verified %s: what is left of MARGIN_OUT is exactly what the log implies, up to input %d.\n"+
			"Not compared: the oldest %s, removed as by a purge. If nobody purged, restore MARGIN_OUT.\n",
			render.Count(v.Outputs, "output"), v.Sequence, render.Count(v.Purged, "output"))
		return err
	}
	if d == nil {
		_, err := fmt.Fprintf(w, "Verified %s: MARGIN_OUT is exactly what the log implies, up to input %d.\n", render.Count(v.Outputs, "output"), v.Sequence)
		return err
	}
	text := fmt.Sprintf("The first difference is on %s, where an event is %s.\n", render.Text(d.Subject), d.Kind)
	if d.Kind != replay.Extra {
		text += fmt.Sprintf("Input %d implies:\n  %s\n", d.InputSequence, render.Text(d.Expected))
	}
	if d.Kind != replay.Missing {
		text += fmt.Sprintf("Message %d of MARGIN_OUT is:\n  %s\n", d.OutputSequence, render.Text(d.Stored))
	}
	_, err := io.WriteString(w, text)
	return err
}
