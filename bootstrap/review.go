package bootstrap

import (
	"strings"

	"github.com/remit-authz/remit/roles"
)

// viaTemporary marks a temporary role in a review.
const viaTemporary = "temporary"

// readRoute turns a row of remit access --csv into what is stored behind it, and reports whether
// that is a grant.
func (in *input) readRoute(r row, d *roles.Declaration) bool {
	via := roles.Via(strings.ToLower(r.cell(colVia)))
	in.noteRow(d, string(via), r.cell(colTeam))
	switch via {
	case roles.Direct, "":
	case viaTemporary:
		d.Temporary = true
	case roles.GuestRole:
		d.Guest = true
	case roles.Inherited:
		if d.Scope.Project = ""; in.opts.Prune {
			in.fault(r.line, "this is the review of one project, so it cannot prune an organization; export the organization's")
			return false
		}
		in.inherited = append(in.inherited, len(in.declared))
	case roles.ThroughTeam:
		// The row's end is the earlier of the place's and the grant's, so a stored place keeps its own.
		d.Kind, d.Team, d.Role, d.Scope.Project, d.KeepEnd = roles.KindTeamMember, r.cell(colTeam), "", "", true
		in.declared = append(in.declared, *d)
		return false
	default:
		in.fault(r.line, "%q is not a way to hold a role; write direct, guest, temporary, team or inherited", via)
		return false
	}
	if d.Role == roles.GuestRole && d.Scope.Project == "" { // a guest's place comes and goes with their roles
		in.mention(*d)
		return false
	}
	if name, ok := strings.CutPrefix(d.Subject.Name(), d.Scope.Organization+"/"); ok && d.Subject.IsTeam() {
		team := *d
		team.Step = roles.Step{Kind: roles.KindTeam, Scope: roles.Scope{Organization: d.Scope.Organization}, Team: name}
		in.declared = append(in.declared, team)
	}
	return true
}

// findTemporaryRoles is for the review of a project, which starts at that declaration. It shows a
// temporary role as any other inherited one: as a guest's, or beside one that lasts longer.
func (in *input) findTemporaryRoles(start int) {
	standing := map[roles.Subject]*roles.Declaration{}
	for i := range in.declared[start:] {
		if d := &in.declared[start+i]; d.Guest {
			standing[d.Subject] = d
		}
	}
	for _, i := range in.inherited {
		d := &in.declared[i]
		switch other := standing[d.Subject]; {
		case d.Kind != roles.KindGrant:
		case other == nil:
			standing[d.Subject] = d
		case other.Guest || !d.Expires.IsZero() && (other.Expires.IsZero() || d.Expires.Before(other.Expires)):
			d.Temporary = true
		case !other.Expires.Equal(d.Expires):
			other.Temporary, standing[d.Subject] = true, d
		}
	}
	in.inherited = nil
}
