// Command stopwatch times an engine on files of JSON Lines. It uses only what the first release
// exported, so the benchmark can build it against that release and against the present code alike.
//
// The lines up to the first empty one set the book up. Each further group of lines is one lap:
// the time to decode and apply it. A lap's result is printed as a line of JSON.
package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"runtime"
	"runtime/pprof"
	"time"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

type lap struct {
	Took    time.Duration
	Outputs int
	// Checksum is that of the outputs, as they would be stored.
	Checksum uint32
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "stopwatch:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) < 2 {
		return errors.New(`give a file for the laps' CPU profile or "", and then files of events`)
	}
	var files []io.Reader
	for _, name := range args[1:] {
		file, err := os.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		files = append(files, file)
	}
	lines := bufio.NewScanner(io.MultiReader(files...))
	lines.Buffer(nil, 2*events.MaxEventBytes)
	e := engine.New()
	for lines.Scan() && len(lines.Bytes()) > 0 {
		if _, err := apply(e, lines.Bytes()); err != nil {
			return err
		}
	}
	runtime.GC()
	if args[0] != "" {
		profile, err := os.Create(args[0])
		if err != nil {
			return err
		}
		defer profile.Close()
		if err := pprof.StartCPUProfile(profile); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	return runLaps(e, lines)
}

func runLaps(e *engine.Engine, lines *bufio.Scanner) error {
	for {
		var group [][]byte
		for lines.Scan() && len(lines.Bytes()) > 0 {
			group = append(group, bytes.Clone(lines.Bytes()))
		}
		if group == nil {
			return lines.Err()
		}
		result, err := timeLap(e, group)
		if err != nil {
			return err
		}
		if err := json.NewEncoder(os.Stdout).Encode(result); err != nil {
			return err
		}
	}
}

// timeLap leaves the encoding of outputs out of the time, since a worker does that beside the engine.
func timeLap(e *engine.Engine, group [][]byte) (result lap, _ error) {
	var encoded []byte
	for _, line := range group {
		began := time.Now()
		outputs, err := apply(e, line)
		result.Took += time.Since(began)
		result.Outputs += len(outputs)
		for i := 0; i < len(outputs) && err == nil; i++ {
			encoded, err = events.AppendOutput(encoded[:0], outputs[i])
			result.Checksum = crc32.Update(result.Checksum, crc32.IEEETable, encoded)
		}
		if err != nil {
			return result, err
		}
	}
	return result, nil
}

// apply fails on an alert, since an event that is not applied costs less than one that is.
func apply(e *engine.Engine, line []byte) ([]events.Output, error) {
	in, err := events.Decode(line)
	if err != nil {
		return nil, err
	}
	outputs := e.Apply(in)
	for _, out := range outputs {
		if alert, ok := out.(*events.Alert); ok {
			return nil, errors.New(alert.Message)
		}
	}
	return outputs, nil
}
