package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
)

// confirm asks a question if standard input is a terminal, and otherwise takes the answer to be yes.
func (std stdio) confirm(ctx context.Context, question string) bool {
	in, isFile := std.in.(*os.File)
	if !isFile || !isTerminal(in) {
		return true
	}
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
