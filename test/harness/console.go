package harness

import (
	"fmt"
	"os"
	"syscall"
)

// Console is a program that takes commands on its standard input.
type Console struct {
	*Process
	input *os.File
}

// Console starts a program as [Lab.Spawn] does, with its output unbuffered.
func (l *Lab) Console(name string, command ...string) *Console {
	l.t.Helper()
	pipe := l.Path(name + ".stdin")
	l.must(syscall.Mkfifo(pipe, 0o600))
	input, err := os.OpenFile(pipe, os.O_RDWR, 0) // for reading too, or it would wait for the program
	l.must(err)
	l.t.Cleanup(func() { _ = input.Close() })
	args := append([]string{"-c", `exec stdbuf -o0 "$@" <"$0"`, pipe}, command...)
	return &Console{Process: l.Spawn(name, "sh", args...), input: input}
}

// Type sends the program one line.
func (c *Console) Type(line string) {
	c.t.Helper()
	if _, err := fmt.Fprintln(c.input, line); err != nil {
		c.t.Fatalf("%s: %v", c.name, err)
	}
}
