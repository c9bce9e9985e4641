package roles

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc/status"
)

// allowed asks the server which of the permissions a subject has at the view's snapshot, so the
// answer is right whatever the schema has been changed to. A caveated answer is a no.
func (v *view) allowed(place, subject object, permissions []string) map[string]bool {
	if v.err != nil || len(permissions) == 0 {
		return nil
	}
	req := &v1.CheckBulkPermissionsRequest{Consistency: wire.At(v.at)}
	for _, permission := range permissions {
		asked := holding(place, permission, subject).relationship(terms{})
		req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{Resource: asked.GetResource(), Permission: permission, Subject: asked.GetSubject()})
	}
	var resp *v1.CheckBulkPermissionsResponse
	resp, v.err = v.client.CheckBulkPermissions(v.ctx, req)
	answers := map[string]bool{}
	for _, pair := range resp.GetPairs() {
		v.err = cmp.Or(v.err, status.ErrorProto(pair.GetError()))
		answers[pair.GetRequest().GetPermission()] = pair.GetItem().GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
	}
	return answers
}

// lacking returns those of the permissions that the actor does not have.
func (v *view) lacking(place object, permissions []string) []string {
	unknown := slices.DeleteFunc(slices.Clone(permissions), func(p string) bool {
		_, known := v.checked[slot{place, p}]
		return known
	})
	for permission, has := range v.allowed(place, v.actor.object, unknown) {
		v.checked[slot{place, permission}] = has
	}
	return slices.DeleteFunc(slices.Clone(permissions), func(p string) bool { return v.checked[slot{place, p}] })
}

// require refuses an actor who lacks a managing permission.
func (v *view) require(place object, permission string) error {
	if v.acting && len(v.lacking(place, []string{permission})) > 0 {
		return refuse(ErrForbidden, "%s needs the permission %s in %s %q", v.actor, permission, place.kind, place.name())
	}
	return nil
}

func (v *view) isActor(subject object) bool { return v.acting && v.actor.object == subject }

// covers refuses an actor who does not hold all that a role gives.
func (v *view) covers(place object, role schema.Role) error {
	if !v.acting {
		return nil
	}
	missing := v.lacking(place, role.At(schema.Level(place.kind)))
	if place.kind == typeOrganization {
		// What the role passes down to every project, the actor must get the same way.
		var inherited []string
		v.asBefore(func() {
			for _, f := range v.orgRoles(v.actor.object) {
				inherited = append(inherited, v.roleOf(f).Project...)
			}
		})
		missing = append(missing, slices.DeleteFunc(slices.Clone(role.Project), func(p string) bool { return slices.Contains(inherited, p) })...)
	}
	if len(missing) > 0 {
		return refuse(ErrEscalation, "%s cannot give or take %s in %q, because they do not hold %s themselves",
			v.actor, role.Name, place.name(), strings.Join(missing, ", "))
	}
	return nil
}

// mayChange refuses an actor who does not hold what these grants and team places give.
func (v *view) mayChange(facts ...fact) error {
	if !v.acting {
		return nil
	}
	for _, f := range facts {
		var err error
		if kind := f.kind(); kind == KindGrant {
			err = v.covers(f.place(), v.roleOf(f))
		} else if kind == KindTeamMember {
			err = v.mayChange(v.of(f.resource)...)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// notLengthened refuses changes after which the actor holds any permission for longer than
// before, whether by a grant to themselves, to their team, or an edit of a role that they hold.
func (v *view) notLengthened() error {
	if !v.acting {
		return nil
	}
	places := map[object]bool{v.org: true}
	for _, p := range v.changes() {
		for _, f := range append(v.teamGrants(p.fact), p.fact) {
			if place := f.place(); place.kind == typeProject {
				places[place] = true
			}
		}
	}
	for place := range maps.Keys(places) {
		var before map[string]time.Time
		v.asBefore(func() { before = v.held(place, v.actor.object) })
		for permission, until := range v.held(place, v.actor.object) {
			if was, had := before[permission]; had && outlasts(until, was) {
				return refuse(ErrSelfExtension, "%s cannot lengthen their own access to %q, which ends at %s; ask someone else",
					v.actor, place.name(), was.UTC().Format(time.RFC3339))
			}
		}
	}
	return nil
}

// teamGrants returns the grants that come with a team place, and none for any other fact.
func (v *view) teamGrants(place fact) []fact {
	if place.kind() != KindTeamMember {
		return nil
	}
	return v.of(place.resource)
}
