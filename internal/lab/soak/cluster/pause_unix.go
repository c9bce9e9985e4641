//go:build unix

package cluster

import (
	"errors"
	"os"
	"syscall"
)

func paused(process *os.Process, meanwhile func() error) error {
	if err := process.Signal(syscall.SIGSTOP); err != nil {
		return err
	}
	return errors.Join(meanwhile(), process.Signal(syscall.SIGCONT))
}
