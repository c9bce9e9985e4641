package enginetest

import (
	"fmt"
	"os"
	"testing"
)

// Lacks ends a test that needs a program which is not installed. Under CI that is a failure.
func Lacks(tb testing.TB, program string, cause error) {
	tb.Helper()
	if os.Getenv("CI") != "" {
		tb.Fatalf("CI must have %s: %v", program, cause)
	}
	notice := fmt.Sprintf("SKIP %s, which needs %s: %v", tb.Name(), program, cause)
	// Without -v, "go test ./..." shows nothing that a passing package prints.
	if terminal, err := os.OpenFile("/dev/tty", os.O_WRONLY, 0); err == nil {
		fmt.Fprintln(terminal, notice)
		terminal.Close()
	}
	tb.Skip(notice)
}
