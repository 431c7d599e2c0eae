package engine_test

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/margind/margind/engine"
	"github.com/margind/margind/events"
)

var (
	recordLogs = flag.Uint64("record.logs", 0, "how many random logs to record")
	recordFull = flag.Bool("record.full", false, "keep whole results, not digests")
	// stories are the logs of the release's rule tests.
	stories [][]events.Input
)

func TestRecord(t *testing.T) {
	fields := fieldsOf(reflect.TypeFor[releasedViews]())
	writeFile(t, "fields.json", []byte(text(fields)+"\n"))
	r := &recorder{t: t, fields: fields, random: rand.New(rand.NewPCG(0, 3))}

	for _, story := range stories {
		r.log(messagesOf(story), 1, 1000)
	}
	r.save("rules")
	r.log(limitsLog(), 2, 150)
	r.save("limits")
	r.log(refusedLog(t), 1, 1000)
	r.save("refused")
	for seed := uint64(1); seed <= *recordLogs; seed++ {
		r.random = rand.New(rand.NewPCG(seed, 3))
		r.log(seededLog(seed), 2, 40)
		r.save(fmt.Sprintf("seed-%04d", seed))
	}
}

func fieldsOf(t reflect.Type) releasedFields {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice || t.Kind() == reflect.Array {
		t = t.Elem()
	}
	fields := releasedFields{}
	if t.Kind() != reflect.Struct || t.Implements(reflect.TypeFor[json.Marshaler]()) {
		return fields
	}
	for _, field := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" {
			name = field.Name
		}
		if field.IsExported() && !field.Anonymous {
			fields[name] = fieldsOf(field.Type)
		}
	}
	return fields
}

type message struct{ subject, data string }

func messagesOf(log []events.Input) (messages []message) {
	for i, line := range logLines(log) {
		messages = append(messages, message{events.Subject(log[i]), line})
	}
	return messages
}

type recorder struct {
	t      *testing.T
	fields releasedFields
	random *rand.Rand
	engine *engine.Engine
	steps  []recordedStep
}

func (r *recorder) log(messages []message, snapshots, viewsEvery int) {
	r.engine = engine.New()
	r.steps = append(r.steps, recordedStep{action: recordedStart})
	snapshotAt := map[int]bool{}
	for range snapshots {
		snapshotAt[r.random.IntN(len(messages))] = true
	}
	var lastChange message
	for i, m := range messages {
		r.take(recordedStep{action: recordedMessage, subject: m.subject, data: m.data})
		if snapshotAt[i] {
			data := base64.StdEncoding.EncodeToString(snapshotOf(r.t, r.engine))
			r.steps = append(r.steps, recordedStep{action: recordedSnapshot, data: data})
		}
		if snapshotAt[i] || (i+1)%viewsEvery == 0 || i == len(messages)-1 {
			r.take(recordedStep{action: recordedViews})
		}
		_, isChange := events.DecodeMessage(m.subject, []byte(m.data)).(*events.ParametersChanged)
		if isChange && (lastChange.data == "" || r.random.IntN(4) == 0) {
			lastChange = m
		}
	}
	r.take(recordedStep{action: recordedFork, data: "A"})
	if lastChange.data != "" {
		r.take(recordedStep{action: recordedSuppose, subject: lastChange.subject, data: lastChange.data})
		r.take(recordedStep{action: recordedViews})
	}
}

func (r *recorder) take(step recordedStep) {
	result, err := step.take(r.engine, r.fields)
	if err != nil {
		r.t.Fatal(err)
	}
	step.want = releaseDigest(result)
	if *recordFull {
		step.want = result
	}
	r.steps = append(r.steps, step)
}

func (r *recorder) save(name string) {
	var packed bytes.Buffer
	packer, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression)
	for _, step := range r.steps {
		fmt.Fprintf(packer, "%s\t%s\t%s\t%s\n", quote(string(step.action)), quote(step.subject), quote(step.data), quote(step.want))
	}
	if err := packer.Close(); err != nil {
		r.t.Fatal(err)
	}
	writeFile(r.t, name+".log.gz", packed.Bytes())
	r.steps = nil
}

// quote writes a Go string, between backquotes where that is possible.
func quote(text string) string {
	if strings.Contains(text, "\t") {
		return fmt.Sprintf("%q", text)
	}
	return fmt.Sprintf("%#q", text)
}

func writeFile(t *testing.T, name string, data []byte) {
	if err := os.WriteFile(filepath.Join(*releaseCorpus, name), data, 0o644); err != nil {
		t.Fatal(err)
	}
}
