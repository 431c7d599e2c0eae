package schemas

import (
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/margind/margind/events"
)

// constants holds the values of package events' string constants, by the name of their type.
var constants = func() map[string][]string {
	values := map[string][]string{}
	for _, file := range must(filepath.Glob("../events/*.go")) {
		for node := range ast.Preorder(must(parser.ParseFile(token.NewFileSet(), file, nil, 0))) {
			spec, ok := node.(*ast.ValueSpec)
			if !ok || len(spec.Values) != 1 || strings.HasSuffix(file, "_test.go") {
				continue
			}
			name, isTyped := spec.Type.(*ast.Ident)
			if literal, ok := spec.Values[0].(*ast.BasicLit); ok && isTyped && literal.Kind == token.STRING {
				values[name.Name] = append(values[name.Name], must(strconv.Unquote(literal.Value)))
			}
		}
	}
	return values
}()

// parts returns the schemas that describe the same value as the given ones, these included.
func parts(given ...*jsonschema.Schema) (all []*jsonschema.Schema) {
	for _, s := range given {
		if s != nil {
			all = append(append(all, s), parts(slices.Concat(s.AllOf, s.AnyOf, []*jsonschema.Schema{s.Ref, s.Then, s.Else})...)...)
		}
	}
	return all
}

func TestEveryTypeAndReasonHasASchema(t *testing.T) {
	var types, reasons []string
	for kind, s := range schemas {
		types = append(types, string(kind))
		if s.Properties["reason"] == nil {
			continue
		}
		for _, reason := range s.Properties["reason"].Enum.Values {
			reasons = append(reasons, reason.(string))
		}
	}
	sameSet(t, "types", types, constants["Type"])
	sameSet(t, "reasons", reasons, slices.Concat(constants["Reason"], constants["DoubtReason"]))
}

func sameSet(t *testing.T, what string, inSchemas, inGo []string) {
	t.Helper()
	inSchemas = slices.Sorted(slices.Values(inSchemas))
	inGo = slices.Sorted(slices.Values(inGo))
	if !slices.Equal(inSchemas, inGo) {
		t.Errorf("%s: the schemas have %v, and Go has %v", what, inSchemas, inGo)
	}
}

func TestSchemasHaveTheFieldsOfTheGoTypes(t *testing.T) {
	for _, x := range examples(t) {
		goType := reflect.TypeOf(x.output)
		if x.input != nil {
			goType = reflect.TypeOf(x.input)
		}
		compareFields(t, string(x.kind), goType, parts(schemas[x.kind]))
	}
}

// exceptions are the fields that a Go type and a schema rightly do not share.
func exceptions(path string, goType reflect.Type) (onlyInSchema string, onlyInGo []string) {
	if reflect.PointerTo(goType).Implements(reflect.TypeFor[events.Input]()) {
		return "type", nil // a method
	}
	switch events.Type(path) {
	case events.TypeTradeParked:
		return "", []string{"payload"} // a rejection's
	case events.TypeWithdrawalApproved:
		return "", []string{"available", "message"} // a refusal's
	}
	return "", nil
}

func compareFields(t *testing.T, path string, goType reflect.Type, described []*jsonschema.Schema) {
	t.Helper()
	properties := map[string][]*jsonschema.Schema{}
	var items []*jsonschema.Schema
	var required []string
	for _, s := range described {
		for name, property := range s.Properties {
			properties[name] = append(properties[name], parts(property)...)
		}
		if item, ok := s.Items.(*jsonschema.Schema); ok {
			items = append(items, parts(item)...)
		}
		required = append(required, s.Required...)
	}
	switch kind := goType.Kind(); {
	case goType == reflect.TypeFor[events.Factor](): // written as text
	case kind == reflect.Pointer:
		compareFields(t, path, goType.Elem(), described)
	case kind == reflect.Slice, kind == reflect.Array:
		compareFields(t, path+"[]", goType.Elem(), items)
	case kind == reflect.Struct && goType.PkgPath() == reflect.TypeFor[events.Header]().PkgPath():
		onlyInSchema, onlyInGo := exceptions(path, goType)
		delete(properties, onlyInSchema)
		var names []string
		for _, field := range reflect.VisibleFields(goType) {
			name, omission, _ := strings.Cut(field.Tag.Get("json"), ",")
			if name == "" || slices.Contains(onlyInGo, name) {
				continue
			}
			names = append(names, name)
			if omission == "" && !slices.Contains(required, name) {
				t.Errorf("%s.%s is always written, but the schema does not require it", path, name)
			}
			compareFields(t, path+"."+name, field.Type, properties[name])
		}
		sameSet(t, "fields of "+path, slices.Collect(maps.Keys(properties)), names)
	}
}
