package main

import (
	"os"
	"runtime/debug"
)

// tuneHeap trades memory for speed if the files are large, unless the user has set the collector's own variables.
func tuneHeap(paths []string) (restore func()) {
	const (
		largeBytes     = 64 << 20
		mostHugeBytes  = 1 << 30
		garbagePercent = 200
	)
	var size int64
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			size += info.Size()
		}
	}
	if size < largeBytes || os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return func() {}
	}
	preferHugePages(min(3*size, mostHugeBytes))
	usual := debug.SetGCPercent(garbagePercent)
	return func() { debug.SetGCPercent(usual) }
}
