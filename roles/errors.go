package roles

import "github.com/remit-authz/remit/roles/internal/refusal"

// The kinds of refusal, for errors.Is. Nothing was written when one of these is returned, except
// that ErrConflict may leave a change of several transactions to be run again.
var (
	// ErrInvalid is a name, role, permission or expiry that cannot be used.
	ErrInvalid error = refusal.Invalid
	// ErrNotFound is an organization, project, team, custom role or member that does not exist.
	ErrNotFound error = refusal.NotFound
	// ErrExists is an attempt to create what exists.
	ErrExists error = refusal.Exists
	// ErrLastOwner would leave an organization without an owner whose grant does not expire.
	ErrLastOwner error = refusal.LastOwner
	// ErrForbidden is an actor who lacks the managing permission.
	ErrForbidden error = refusal.Forbidden
	// ErrEscalation is an actor handing out, or taking away, a permission that they do not hold.
	ErrEscalation error = refusal.Escalation
	// ErrSelfExtension is an actor lengthening their own temporary access.
	ErrSelfExtension error = refusal.SelfExtension
	// ErrCrossTenant is a team used outside its organization, or a custom role outside its project.
	ErrCrossTenant error = refusal.CrossTenant
	// ErrConflict is a change that kept losing to others in the same organization, or that must
	// wait for a move or a rename to be finished.
	ErrConflict error = refusal.Conflict
	// ErrOldSchema is a feature that the live schema has no place for, until it is upgraded.
	ErrOldSchema error = refusal.OldSchema
)
