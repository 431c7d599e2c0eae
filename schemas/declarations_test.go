package schemas

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/margind/margind/events"
)

func TestEveryTypeIsADeclaredInputOrAnOutput(t *testing.T) {
	for _, name := range constants["Type"] {
		_, err := events.DecodeOutput([]byte(`{"type":"` + name + `"}`))
		isOutput := err == nil
		if slices.Contains(events.InputTypes(), events.Type(name)) == isOutput {
			t.Errorf("%s must be either in the declarations of inputs or known to DecodeOutput", name)
		}
	}
}

// TestTheDecoderReadsEveryField fails for a field of a Go type that no example has, or that its reader drops or misplaces.
func TestTheDecoderReadsEveryField(t *testing.T) {
	shown := map[string]bool{}
	for _, x := range examples(t) {
		if x.input == nil {
			continue
		}
		byLibrary := events.NewInput(x.kind)
		if err := json.Unmarshal(x.data, byLibrary); err != nil {
			t.Fatalf("%s: %v", x.file, err)
		}
		got := must(events.Encode(x.input))
		want := must(events.Encode(byLibrary))
		if string(got) != string(want) {
			t.Errorf("%s is decoded as\n%s, but says\n%s", x.file, got, want)
		}
		notePaths(string(x.kind), parse(got), shown)
	}
	for _, kind := range events.InputTypes() {
		for _, path := range fieldPaths(string(kind), reflect.TypeOf(events.NewInput(kind))) {
			if !shown[path] {
				t.Errorf("no example has %s", path)
			}
		}
	}
}

func notePaths(path string, value any, shown map[string]bool) {
	shown[path] = true
	switch value := value.(type) {
	case map[string]any:
		for name := range maps.Keys(value) {
			notePaths(path+"."+name, value[name], shown)
		}
	case []any:
		for _, item := range value {
			notePaths(path, item, shown)
		}
	}
}

// fieldPaths returns the path of every field within a type, the header aside.
func fieldPaths(path string, goType reflect.Type) (paths []string) {
	switch goType.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array:
		return fieldPaths(path, goType.Elem())
	case reflect.Struct:
		for _, field := range reflect.VisibleFields(goType) {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if name != "" && name != "meta" {
				paths = append(paths, path+"."+name)
				paths = append(paths, fieldPaths(path+"."+name, field.Type)...)
			}
		}
	}
	return paths
}
