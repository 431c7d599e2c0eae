package main

import (
	"runtime"
	"syscall"
)

// preferHugePages asks the kernel to back the next part of the heap with huge pages, where it gives them only on request.
// A large book is read at random, so with small pages much of a trade's time goes to page faults and address lookups.
//
// Go has no setting for this. So a block is allocated, marked and let go of without being touched, and the heap grows into it.
func preferHugePages(bytes int64) {
	_ = syscall.Madvise(make([]byte, bytes), syscall.MADV_HUGEPAGE) // it is only a hint
	runtime.GC()
}
