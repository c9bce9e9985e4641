// Package refusal holds the kinds of error that package roles exports, for the packages below it.
package refusal

import "fmt"

// An Error is a kind of refusal.
type Error string

// Package roles says what each kind means.
//
//nolint:errname // they read as refusal.Invalid, and roles exports them as ErrInvalid
const (
	Invalid       Error = "invalid"
	NotFound      Error = "not found"
	Exists        Error = "already exists"
	LastOwner     Error = "last owner"
	Forbidden     Error = "forbidden"
	Escalation    Error = "escalation"
	SelfExtension Error = "self-extension"
	CrossTenant   Error = "cross-tenant"
	Conflict      Error = "conflict"
	OldSchema     Error = "old schema"
)

func (kind Error) Error() string { return string(kind) }

// Errorf returns an error that has only this sentence as its text, and matches the kind.
func (kind Error) Errorf(format string, args ...any) error {
	return sentenceError{kind, fmt.Sprintf(format, args...)}
}

type sentenceError struct {
	kind Error
	text string
}

func (e sentenceError) Error() string { return e.text }
func (e sentenceError) Unwrap() error { return e.kind }

// NeedsUpgrade is the refusal of a feature that the live schema lacks.
func NeedsUpgrade(feature string) error {
	return OldSchema.Errorf("the live schema has no place for %s; run remit schema upgrade, which keeps your edits and changes no answer", feature)
}
