package roles

import (
	"errors"
	"fmt"
)

// The kinds of refusal, for errors.Is. Nothing was written when one of these is returned, except
// that ErrConflict may leave a change of several transactions to be run again.
var (
	// ErrInvalid is a name, role, permission or expiry that cannot be used.
	ErrInvalid = errors.New("invalid")
	// ErrNotFound is an organization, project, team, custom role or member that does not exist.
	ErrNotFound = errors.New("not found")
	// ErrExists is an attempt to create what exists.
	ErrExists = errors.New("already exists")
	// ErrLastOwner would leave an organization without an owner whose grant does not expire.
	ErrLastOwner = errors.New("last owner")
	// ErrForbidden is an actor who lacks the managing permission.
	ErrForbidden = errors.New("forbidden")
	// ErrEscalation is an actor handing out, or taking away, a permission that they do not hold.
	ErrEscalation = errors.New("escalation")
	// ErrSelfExtension is an actor lengthening their own temporary access.
	ErrSelfExtension = errors.New("self-extension")
	// ErrCrossTenant is a team used outside its organization, or a custom role outside its project.
	ErrCrossTenant = errors.New("cross-tenant")
	// ErrConflict is a change that kept losing to others in the same organization, or that must
	// wait for a move or a rename to be finished.
	ErrConflict = errors.New("conflict")
	// ErrOldSchema is a feature that the live schema has no place for, until it is upgraded.
	ErrOldSchema = errors.New("old schema")
)

// A refusal has a sentence of its own, and matches its kind.
type refusal struct {
	kind    error
	message string
}

func (r refusal) Error() string { return r.message }
func (r refusal) Unwrap() error { return r.kind }

func needsUpgrade(feature string) error {
	return refuse(ErrOldSchema, "the live schema has no place for %s; run remit schema upgrade, which keeps your edits and changes no answer", feature)
}

func refuse(kind error, format string, args ...any) error {
	return refusal{kind, fmt.Sprintf(format, args...)}
}
