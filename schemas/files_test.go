package schemas

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// schemas holds the schema of each type of event.
var schemas = func() map[events.Type]*jsonschema.Schema {
	compiler := jsonschema.NewCompiler()
	compiled := map[events.Type]*jsonschema.Schema{}
	compiler.AssertFormat()
	for _, file := range must(filepath.Glob("events/*.*.json")) {
		compiled[events.Type(strings.TrimSuffix(filepath.Base(file), ".json"))] = compiler.MustCompile(file)
	}
	return compiled
}()

func parse(data []byte) any { return must(jsonschema.UnmarshalJSON(bytes.NewReader(data))) }

// example is a file of examples/, which is named after its type. It holds an input or an output.
type example struct {
	file   string
	kind   events.Type
	data   []byte
	input  events.Input
	output events.Output
}

func (x example) subject() string {
	if x.input != nil {
		return events.Subject(x.input)
	}
	return x.output.Subject()
}

func examples(t *testing.T) (all []example) {
	t.Helper()
	for _, file := range must(filepath.Glob("examples/*.json")) {
		x := example{file: file, data: must(os.ReadFile(file))}
		x.kind = events.Type(strings.Join(strings.Split(filepath.Base(file), ".")[:2], "."))
		var err error
		if x.output, err = events.DecodeOutput(x.data); err != nil {
			if x.input, err = events.Decode(x.data); err != nil {
				t.Fatalf("%s: %v", file, err)
			}
		}
		all = append(all, x)
	}
	return all
}

// checkOutputs validates what the engine produced, and returns its JSON.
func checkOutputs(t *testing.T, outputs []events.Output) (encoded []string) {
	t.Helper()
	for _, out := range outputs {
		data := must(events.EncodeOutput(out))
		if err := schemas[out.Head().Type].Validate(parse(data)); err != nil {
			t.Errorf("%s: %v", data, err)
		}
		encoded = append(encoded, string(data))
	}
	return encoded
}

func TestExamplesAreValidAndTellOneStory(t *testing.T) {
	var inputs []events.Input
	for _, x := range examples(t) {
		if err := schemas[x.kind].Validate(parse(x.data)); err != nil {
			t.Errorf("%s: %v", x.file, err)
		}
		if x.input != nil {
			inputs = append(inputs, x.input)
		}
	}
	slices.SortFunc(inputs, func(a, b events.Input) int { return a.Head().Time.Compare(b.Head().Time) })
	e := engine.New()
	// first holds the first output of each type, which is its example.
	first := map[events.Type][]byte{}
	for _, in := range inputs {
		outputs := e.Apply(in)
		for i, text := range checkOutputs(t, outputs) {
			if kind := outputs[i].Head().Type; first[kind] == nil {
				first[kind] = []byte(text)
			}
		}
	}
	for kind := range schemas {
		file := "examples/" + string(kind) + ".json"
		if *update && first[kind] != nil {
			writeExample(t, file, first[kind])
		}
		if _, err := os.Stat(file); err != nil {
			t.Error(err)
		}
	}
	for _, x := range examples(t) {
		if x.output == nil {
			continue
		}
		t.Run(string(x.kind), func(t *testing.T) {
			if !bytes.Equal(first[x.kind], must(events.EncodeOutput(x.output))) {
				t.Errorf("%s is stale; run this test with -update. The example inputs cause %q", x.file, first[x.kind])
			}
		})
	}
}

var update = flag.Bool("update", false, "write the examples of outputs anew from the engine")

func writeExample(t *testing.T, file string, data []byte) {
	t.Helper()
	var indented bytes.Buffer
	if err := json.Indent(&indented, append(data, '\n'), "", "  "); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(file, indented.Bytes(), 0o644); err != nil {
		t.Fatal(err)
	}
}

func TestEnginesLogAndOutputsAreValid(t *testing.T) {
	e := engine.New()
	for _, garbage := range []string{"", "\xff", `{"type":7}`} {
		checkOutputs(t, e.Apply(events.DecodeMessage(events.MarketSubject, []byte(garbage))))
	}
	for line := range bytes.Lines(must(os.ReadFile("../engine/testdata/v1.jsonl"))) {
		in := must(events.Decode(line))
		if err := schemas[in.Type()].Validate(parse(line)); err != nil {
			t.Errorf("%s: %v", line, err)
		}
		checkOutputs(t, e.Apply(in))
	}
}
