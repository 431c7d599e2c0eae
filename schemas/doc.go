// Package schemas describes the events for programs in any language: a JSON Schema for
// each in events/, examples in examples/, and the subjects in asyncapi.yaml.
// Its only Go code is the tests that hold those files to package events.
package schemas
