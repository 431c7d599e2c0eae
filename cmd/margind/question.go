package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/term"
)

// canAsk reports whether someone is at a terminal, to see a question and to answer it.
func (std stdio) canAsk() bool {
	file, ok := std.in.(*os.File)
	return ok && term.IsTerminal(int(file.Fd())) && isTerminal(std.err)
}

// agrees asks a question, and takes anything but a yes for a no.
func (std stdio) agrees(ctx context.Context, question string) bool {
	fmt.Fprintf(std.err, "%s [y/N] ", question)
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(std.in).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		return slices.Contains([]string{"y", "yes"}, answer)
	case <-ctx.Done():
		return false
	}
}
