package book

import "slices"

// Capture takes every account as it was at one point of the log, a few at a time, while the
// book goes on. An account that is about to change is taken first, so all are of the same moment.
type Capture struct {
	book  *Book
	take  func(*Account)
	count int // how many accounts there were
	next  int
	taken accountSet
}

// StartCapture hands each of the present accounts to take, once, at some time before [Capture.Step] reports the end.
func (b *Book) StartCapture(take func(*Account)) *Capture {
	c := &Capture{book: b, take: take, count: len(b.accounts)}
	b.captures = append(b.captures, c)
	return c
}

// IsDone reports whether every account has been taken.
func (c *Capture) IsDone() bool { return c.next == c.count }

// IsRunning is false once the capture has been closed.
func (c *Capture) IsRunning() bool { return slices.Contains(c.book.captures, c) }

// Step takes the next account, if it has not been taken yet. The capture must be running, and not done.
func (c *Capture) Step() {
	c.preserve(c.book.accounts[c.next])
	c.next++
}

// Close ends the capture, done or not.
func (c *Capture) Close() {
	c.book.captures = slices.DeleteFunc(c.book.captures, func(other *Capture) bool { return other == c })
}

func (c *Capture) preserve(a *Account) {
	if int(a.index) < c.count && !c.taken.has(a.index) {
		c.taken.add(a.index)
		c.take(a)
	}
}

func (b *Book) preserve(a *Account) {
	for _, c := range b.captures {
		c.preserve(a)
	}
}
