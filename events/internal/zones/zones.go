// Package zones holds the time zones that margind knows.
//
// [time.LoadLocation] prefers the machine's own data, even with time/tzdata linked in, so two
// workers could disagree on a deadline. This package reads only its own copy: zoneinfo.zip is
// lib/time/zoneinfo.zip of Go 1.26, built from the IANA Time Zone Database, which is in the
// public domain. Newer data can move a stored log's deadlines, so replacing it changes the rules.
package zones

import (
	"archive/zip"
	_ "embed" // for the zone data
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"time"
)

//go:embed zoneinfo.zip
var zipped string

var archive = sync.OnceValue(func() *zip.Reader {
	reader, err := zip.NewReader(strings.NewReader(zipped), int64(len(zipped)))
	if err != nil {
		panic("the embedded time zones are damaged: " + err.Error())
	}
	return reader
})

// loaded holds a *time.Location for each name that has been found.
var loaded sync.Map

// Load returns the zone with an IANA name, such as Europe/London.
func Load(name string) (*time.Location, error) {
	if zone, ok := loaded.Load(name); ok {
		return zone.(*time.Location), nil
	}
	data, err := fs.ReadFile(archive(), name)
	if err != nil {
		return nil, fmt.Errorf("%.64q is not a time zone; give an IANA name, such as Europe/London", name)
	}
	zone, err := time.LoadLocationFromTZData(name, data)
	if err != nil {
		return nil, fmt.Errorf("reading the time zone %s: %w", name, err)
	}
	loaded.Store(name, zone)
	return zone, nil
}

// Names returns the name of every zone.
func Names() []string {
	var names []string
	for _, file := range archive().File {
		names = append(names, file.Name)
	}
	return names
}
