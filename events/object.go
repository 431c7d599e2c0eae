package events

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/go-faster/jx"
)

// document is the state of one call to decode. Readers carry on after a problem
// and return zero values, so that a list of fields reads straight down.
type document struct {
	json    jx.Decoder
	root    object   // kept here, since one that is passed to a declared reader would be allocated
	members []member // of every object that is open, outermost first
	asked   []string // the fields that those objects know
	problem string   // the first one
	edition Edition
	// editionsDiffer is set once the event has shown something that not every edition accepts.
	editionsDiffer bool
	recent         recent
}

type member struct {
	name, value []byte
	read        bool
}

// object hands out the fields of one JSON object, and in the end refuses those never asked for.
type object struct {
	doc      *document
	members  []member
	path     string // "" or, in a row, such as "products[3]."
	askedAt  int
	next     int    // where the search for a field starts, as most publishers keep the documented order
	lengths  uint64 // of the members' names, which tell at once that most absent fields are absent
	wasSound bool   // no problem was known when the object was opened
}

type presence bool

const (
	required presence = true
	optional presence = false
)

// open checks the syntax of a whole event.
func (d *document) open(data []byte, edition Edition) (object, error) {
	d.members = d.members[:0]
	d.asked = d.asked[:0]
	d.problem = ""
	d.edition = edition
	d.editionsDiffer = false
	if members, ok := splitFlat(d.members, data); ok {
		d.members = members
		return d.opened(0, ""), nil
	}
	root, err := d.object(data, "")
	if err == nil && (d.json.Next() != jx.Invalid || !errors.Is(d.json.Skip(), io.EOF)) {
		err = errors.New("text follows the closing brace")
	}
	return root, err
}

func (d *document) object(data []byte, path string) (object, error) {
	first := len(d.members)
	d.json.ResetBytes(data)
	if d.json.Next() != jx.Object {
		return object{}, errors.New("it does not start with {")
	}
	err := d.json.ObjBytes(func(json *jx.Decoder, name []byte) error {
		value, err := json.Raw()
		d.members = append(d.members, member{name: name, value: trimLeadingSpace(value)})
		return err
	})
	return d.opened(first, path), err
}

// opened returns the object whose members are those from first on.
func (d *document) opened(first int, path string) object {
	o := object{doc: d, members: d.members[first:], path: path, askedAt: len(d.asked), wasSound: d.problem == ""}
	for i := range o.members {
		o.lengths |= lengthBit(len(o.members[i].name))
	}
	return o
}

func lengthBit(length int) uint64 { return 1 << (length % 64) }

func trimLeadingSpace(value []byte) []byte {
	for len(value) > 0 && value[0] <= ' ' {
		value = value[1:]
	}
	return value
}

// raw returns a field's JSON, or nil if it is absent or null.
func (o *object) raw(name string, need presence) []byte {
	o.doc.asked = append(o.doc.asked, name)
	for left := len(o.members); left > 0 && o.lengths&lengthBit(len(name)) != 0; left-- {
		if o.next == len(o.members) {
			o.next = 0
		}
		m := &o.members[o.next]
		o.next++
		if string(m.name) == name {
			m.read = true
			if m.value[0] != 'n' {
				return m.value
			}
			break
		}
	}
	if need == required {
		o.failf("%s%s is missing; add it", o.path, name)
	}
	return nil
}

// failf records a problem, unless there is an earlier one.
func (o *object) failf(format string, args ...any) {
	if o.doc.problem == "" {
		o.doc.problem = fmt.Sprintf(format, args...)
	}
}

// refuse records that a field has the wrong value.
func (o *object) refuse(name string, value []byte, mend string) {
	const shownBytes = 48
	if o.doc.problem == "" {
		shown := bytes.Join(bytes.Fields(value[:min(len(value), 4*shownBytes)]), []byte(" "))
		o.failf("%s%s is %s; %s", o.path, name, clip(string(shown), shownBytes), mend)
	}
}

// refuseField is refuse for a field that was read without fault but does not fit the rest.
func (o *object) refuseField(name, mend string) {
	o.refuse(name, o.raw(name, optional), mend)
}

// close refuses unknown and repeated fields. That outranks the object's other
// problems, since a misspelt field is what makes the right one missing.
func (o *object) close() {
	known := o.doc.asked[o.askedAt:]
	o.doc.asked = o.doc.asked[:o.askedAt]
	for i := range o.members {
		if o.members[i].read || !o.wasSound {
			continue
		}
		name := string(o.members[i].name)
		if nearest, _ := Nearest(name, known); nearest == name {
			o.doc.problem = fmt.Sprintf("%s%s is given twice; keep one", o.path, name)
		} else {
			o.doc.problem = fmt.Sprintf("unknown field %q; the nearest known one is %q (data of your own goes in \"meta\")",
				o.path+clip(name, maxLabelChars), nearest)
		}
		return
	}
}

// within reads a JSON value that must be an object.
func (o *object) within(name string, value []byte, read func(*object)) {
	first := len(o.doc.members)
	inner, err := o.doc.object(value, o.path+name+".")
	if err != nil {
		o.refuse(name, value, "give an object")
		return
	}
	read(&inner)
	inner.close()
	o.doc.members = o.doc.members[:first]
}

// list reads an array field. It returns nil only if the field is absent or refused.
func list[T any](o *object, name string, need presence, read func(name string, value []byte) T) []T {
	value := o.raw(name, need)
	if value == nil {
		return nil
	}
	items := []T{}
	err := jx.DecodeBytes(value).Arr(func(json *jx.Decoder) error {
		item, err := json.Raw()
		if err == nil && o.doc.problem == "" {
			items = append(items, read(name+"["+strconv.Itoa(len(items))+"]", trimLeadingSpace(item)))
		}
		return err
	})
	if err != nil {
		o.refuse(name, value, "give a list")
		return nil
	}
	return items
}

// rows reads an array of objects.
func rows[T any](o *object, name string, need presence, read func(*object) T) []T {
	return list(o, name, need, func(name string, value []byte) (row T) {
		o.within(name, value, func(inner *object) { row = read(inner) })
		return row
	})
}
