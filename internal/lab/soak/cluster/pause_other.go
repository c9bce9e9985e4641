//go:build !unix

package cluster

import (
	"errors"
	"os"
)

func paused(*os.Process, func() error) error { return errors.ErrUnsupported }
