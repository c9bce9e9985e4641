package roles

import (
	"cmp"
	"fmt"

	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A Declaration says that something should exist. Its Step is of a kind that a manifest has. A grant or a team
// place that is Removed should not exist, unless it is also declared; for a role in the organization,
// that means that the user leaves.
type Declaration struct {
	Step
	// File and Line stand before its faults.
	File string
	Line int
	// Covers limits what pruning removes.
	Covers Coverage
	// KeepRole lets a member keep their role in the organization, and KeepEnd lets a membership or
	// a team place keep its end. The Step's own are then for one that is new.
	KeepRole, KeepEnd bool
	// Guest makes a project grant a guest's, as GrantGuest does. With pruning, a member who is not
	// declared as one becomes a guest.
	Guest bool
}

func (d *Declaration) origin() string { return fmt.Sprintf("%s:%d", d.File, d.Line) }

// terms takes a project's temporary role for a plain expiry.
func (d *Declaration) terms() Terms {
	return Terms{d.Expires, d.Temporary && !d.Removed && (d.Scope.Project == "" || d.Expires.IsZero()), d.Guest}
}

// text is that of a label.
func (d *Declaration) text() string {
	if d.Kind == KindEmail {
		return d.Email
	}
	return d.DisplayName
}

func (d *Declaration) isMembership() bool {
	return d.Kind == KindGrant && d.Scope.Project == "" && !d.Temporary
}

// object returns the user, team, project or organization that a label is for, or that a row needs.
func (d *Declaration) object() state.Object {
	switch {
	case d.Kind == KindEmail || d.Kind == KindDisplayName && d.Subject != Subject{}:
		return d.Subject.object
	case d.Team != "":
		return Team{d.Scope.Organization, d.Team}.Subject().object
	}
	return d.Scope.object()
}

// A faultList holds what is wrong with each declaration, with its origin before every fault.
type faultList map[*Declaration][]error

func (l faultList) add(d *Declaration, fault error) {
	l[d] = append(l[d], fmt.Errorf("%s: %w", d.origin(), fault))
}

func (d *Declaration) validate() error {
	team := Team{d.Scope.Organization, d.Team}
	expiry := checkExpiry(d.Expires)
	switch {
	case d.Removed && d.Kind != KindGrant && d.Kind != KindTeamMember:
	case d.Kind == KindEmail || d.Kind == KindDisplayName && d.Subject != Subject{}:
		return d.Subject.requireUser()
	case d.Kind == KindDisplayName && d.Team != "":
		return team.validate()
	case d.Kind == KindOrganization || d.Kind == KindDisplayName:
		return d.Scope.validate()
	case d.Kind == KindProject:
		return d.Scope.requireProject()
	case d.Kind == KindTeam:
		return team.validate()
	case d.Kind == KindTeamMember:
		return cmp.Or(team.validate(), d.Subject.requireUser(), expiry)
	case d.Kind == KindCustomRole || d.Kind == KindPermission:
		return cmp.Or(d.Scope.requireProject(), state.CheckCustomRoleName(d.Role))
	case d.Kind == KindGrant:
		return cmp.Or(d.Scope.validate(), d.terms().validate(d.Scope, d.Subject))
	}
	return refusal.Invalid.Errorf("%q cannot be declared", d.Step)
}
