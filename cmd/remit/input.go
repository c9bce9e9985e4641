package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/remit-authz/remit/internal/text/escape"
)

// withInput opens a file, or stdin for "-", so that it can be read twice. A pipe is copied to a
// temporary file first, which also lets the command before it in a pipeline release the store.
func (a *app) withInput(path string, use func(name string, r io.ReadSeeker) error) error {
	name, f := "stdin", a.stdin
	if path != "-" {
		if strings.Contains(path, "://") && !strings.HasPrefix(path, "file://") {
			return fmt.Errorf("%s is a URL, and Remit reads only files; download it first", path)
		}
		var err error
		name = strings.TrimPrefix(path, "file://")
		if f, err = os.Open(name); err != nil {
			return err
		}
		defer f.Close()
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			return use(name, f)
		}
	}
	spool, err := os.CreateTemp("", "remit-input-")
	if err != nil {
		return err
	}
	defer os.Remove(spool.Name())
	defer spool.Close()
	if _, err := io.Copy(spool, f); err != nil {
		return fmt.Errorf("read %s: %w", name, err)
	}
	return use(name, spool)
}

// agrees asks a question on stderr. No answer is a no.
func (a *app) agrees(ctx context.Context, question string) bool {
	_, _ = fmt.Fprint(a.stderr, escape.Line(question), " [y/N] ")
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(a.stdin).ReadString('\n')
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-ctx.Done():
	case word := <-answer:
		if word == "y" || word == "yes" {
			return true
		}
	}
	a.notef("")
	return false
}
