package store

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	berrors "go.etcd.io/bbolt/errors"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Errors of Open. With each of them the file is left as it was.
var (
	ErrLocked  = errors.New("is in use by another process")
	ErrDamaged = errors.New("is damaged")
	ErrTooNew  = errors.New("was written by a newer Remit")
)

// ErrClosed is the answer to everything after Close.
var ErrClosed = errors.New("the store is closed")

// errUnknownOutcome is a commit that failed after its last page was written, so that only the
// next start can tell whether the disk has it.
var errUnknownOutcome = errors.New("the disk may or may not hold the last write; restart Remit")

var errUnreadable = errors.New("a page is unreadable")

// A codedError has a gRPC code, which SpiceDB passes on to the client.
type codedError struct {
	error
	code codes.Code
}

func (e codedError) Unwrap() error              { return e.error }
func (e codedError) GRPCStatus() *status.Status { return status.New(e.code, e.Error()) }

// A historyError is damage that leaves the current relationships and schema whole.
type historyError struct{ cause error }

func (e historyError) Error() string {
	return fmt.Sprintf("the store's history is damaged (%v), but not its current data; with the server stopped, run remit datastore repair", e.cause)
}

func (e historyError) Unwrap() []error            { return []error{ErrDamaged, e.cause} }
func (e historyError) GRPCStatus() *status.Status { return status.New(codes.DataLoss, e.Error()) }

// noRoom has the texts of the errors that mean a full disk. bbolt wraps some of them as text only.
var noRoom = []string{
	syscall.ENOSPC.Error(), syscall.EDQUOT.Error(), syscall.EFBIG.Error(), berrors.ErrMaxSizeReached.Error(),
	"not enough space on the disk", // Windows
}

const unchanged = "nothing was changed"

// writeError explains an update that has changed nothing.
func writeError(path string, err error) error {
	switch {
	case slices.ContainsFunc(noRoom, func(text string) bool { return strings.Contains(err.Error(), text) }):
		return codedError{fmt.Errorf("the disk is full (%w); %s; make room for %s", err, unchanged, path), codes.ResourceExhausted}
	case errors.Is(err, errUnreadable):
		return codedError{fmt.Errorf("write %s: %w; %s; run remit datastore verify", path, err, unchanged), codes.DataLoss}
	case errors.Is(err, berrors.ErrDatabaseReadOnly):
		return codedError{fmt.Errorf("%s is read-only; %s", path, unchanged), codes.FailedPrecondition}
	}
	return fmt.Errorf("write %s: %w; %s", path, err, unchanged)
}
