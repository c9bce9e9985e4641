package roles

import (
	"slices"
	"strings"

	"github.com/remit-authz/remit/schema"
)

// allowed asks the server which of the permissions a subject has at the view's snapshot, so the
// answer is right whatever the schema has been changed to. A caveated answer is a no.
func (v *view) allowed(place, subject object, permissions []string) map[string]bool {
	asked := make([]fact, len(permissions))
	for i, permission := range permissions {
		asked[i] = holding(place, permission, subject)
	}
	answers := map[string]bool{}
	for i, yes := range v.checkAll(asked) {
		answers[permissions[i]] = yes
	}
	return answers
}

// lacking returns those of the permissions that the actor does not have.
func (v *view) lacking(place object, permissions []string) []string {
	if was, changed := v.before[parentFact(place, v.org)]; changed && !was.exists {
		// The server does not know the project yet.
		return slices.DeleteFunc(slices.Clone(permissions), func(p string) bool {
			_, inherited := v.actorHeld(place)[p]
			return inherited
		})
	}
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
		for _, permission := range role.Project {
			if _, inherited := v.actorHeld(anyProject)[permission]; !inherited {
				missing = append(missing, permission)
			}
		}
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

// teamGrants returns the grants that come with a team place, and none for any other fact.
func (v *view) teamGrants(place fact) []fact {
	if place.kind() != KindTeamMember {
		return nil
	}
	return v.of(place.resource)
}
