package roles

import (
	"cmp"
	"fmt"
)

// A Declaration says that something should exist. Its Step is not a KindTuple or a KindGuest. A grant or a team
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

// A faultList holds what is wrong with each declaration, with its origin before every fault.
type faultList map[*Declaration][]error

func (l faultList) add(d *Declaration, fault error) {
	l[d] = append(l[d], fmt.Errorf("%s: %w", d.origin(), fault))
}

func (d *Declaration) validate() error {
	team := Team{d.Scope.Organization, d.Team}
	_, expiry := checkExpiry(d.Expires)
	switch {
	case d.Removed && d.Kind != KindGrant && d.Kind != KindTeamMember:
	case d.Kind == KindDisplayName && d.Subject != Subject{}:
		return d.Subject.requireUser()
	case d.Kind == KindDisplayName && d.Team != "":
		return team.validate()
	case d.Kind == KindGrant && d.Guest:
		return cmp.Or(d.Scope.requireProject(), d.Subject.requireUser(), expiry)
	case d.Kind == KindGrant && d.Temporary && d.Expires.IsZero() && !d.Removed:
		return refuse(ErrInvalid, "a temporary role needs an end")
	case d.Kind == KindOrganization || d.Kind == KindDisplayName:
		return d.Scope.validate()
	case d.Kind == KindProject:
		return d.Scope.requireProject()
	case d.Kind == KindTeam:
		return team.validate()
	case d.Kind == KindTeamMember:
		return cmp.Or(team.validate(), d.Subject.requireUser(), expiry)
	case d.Kind == KindCustomRole || d.Kind == KindPermission:
		return cmp.Or(d.Scope.requireProject(), checkCustomRoleName(d.Role))
	case d.Kind == KindGrant:
		return cmp.Or(d.Scope.validate(), d.Subject.validate(), expiry)
	}
	return refuse(ErrInvalid, "%q cannot be declared", d.Step)
}
