package roles

import (
	"cmp"
	"context"
	"slices"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// GrantGuest is Grant in a project for a user who is not to become a member. A guest holds their
// project roles and nothing else, stays a guest when they get more, and leaves with the last one.
// Bringing one in, or keeping one for longer, needs the organization's member_manage.
func (m *Manager) GrantGuest(ctx context.Context, project Scope, user Subject, role string, expires time.Time) (Change, error) {
	expires, invalid := checkExpiry(expires)
	if project.Project == "" {
		invalid = refuse(ErrInvalid, "a guest holds only project roles, and %q is not a project; write ORG/PROJECT", project)
	}
	return m.changeIn(ctx, project, cmp.Or(user.requireUser(), invalid), func(v *view) error {
		if err := v.require(project.object(), "member_manage"); err != nil {
			return err
		}
		if err := v.grantGuest(project.object(), user, role, expires); err != nil {
			return err
		}
		return v.keepsRules()
	})
}

// isGuest reads all the guests at once, for lists of many users.
func (v *view) isGuest(user object) bool {
	if !v.hasGuests() {
		return false
	}
	if at := (slot{v.org, relGuest}); !v.roster && !v.loaded[slot{object: user}] && v.needs(at) {
		v.export(&v1.RelationshipFilter{ResourceType: typeOrganization, OptionalResourceId: v.org.id, OptionalRelation: relGuest})
	}
	return v.facts[guestFact(v.org, user)].exists
}

func (v *view) hasGuests() bool { return v.model.Accepts(typeOrganization, relGuest, typeUser) }

func (v *view) grantGuest(project object, user Subject, role string, expires time.Time) error {
	if !v.hasGuests() {
		return needsUpgrade("guests")
	}
	f, err := v.grantFact(project, role, user.object)
	if err != nil {
		return err
	}
	if standing, belongs := v.standing(user.object); belongs && standing.relation != relGuest {
		return refuse(ErrInvalid, "%s is a member of %q, and so no guest; grant the role to them as they are, or remove them from the organization first", user, v.org.name())
	}
	if err := v.mayChange(f); err != nil {
		return err
	}
	return v.giveGuest(f, expires)
}

// giveGuest plans a project grant, and has the guest stay for as long as their roles last.
func (v *view) giveGuest(f fact, expires time.Time) error {
	if f.kind() != KindGrant {
		return refuse(ErrInvalid, "%s is a guest of %q, and only members join teams; grant them %s first", Subject{f.subject}, v.org.name(), defaultRole)
	}
	expires, err := v.limit(f, expires)
	if err != nil {
		return err
	}
	place := guestFact(v.org, f.subject)
	if t := v.get(place); !t.exists || outlasts(expires, t.until) {
		switch err := v.require(v.org, "member_manage"); {
		case err == nil:
			v.set(place, terms{exists: true, until: expires})
		case !t.exists:
			return refuse(ErrForbidden, "%q is not yet a guest, so %v", f.subject.name(), err)
		default:
			expires = t.until
			v.note("%s is a guest until %s, and the grant ends then; keeping them longer needs the organization's member_manage", Subject{f.subject}, moment(expires))
		}
	}
	v.set(f, terms{exists: true, until: expires})
	v.fitGuest(f.subject)
	return nil
}

// fitGuest ends a guest's stay with their last grant, if that is sooner.
func (v *view) fitGuest(user object) {
	var ends []time.Time
	for _, f := range v.of(user) {
		if f.resource == v.org && f.kind() == KindGrant {
			return // their stay must outlast a temporary role
		} else if f.kind() == KindGrant {
			ends = append(ends, v.facts[f].until)
		}
	}
	if place := guestFact(v.org, user); len(ends) > 0 && v.facts[place].exists {
		v.set(place, terms{true, earlier(v.facts[place].until, slices.MinFunc(ends, longestFirst)), v.facts[place].caveat})
	}
}

// guestsAmong returns the guests that are the subjects of these facts.
func (v *view) guestsAmong(facts []fact) []object {
	if !v.hasGuests() {
		return nil
	}
	var users []object
	seen := map[object]bool{}
	for _, f := range facts {
		if f.subject.kind == typeUser && f.kind() == KindGrant && !seen[f.subject] {
			users, seen[f.subject] = append(users, f.subject), true
		}
	}
	if len(users) == 1 {
		v.loadSubject(users[0])
	}
	return slices.DeleteFunc(users, func(user object) bool { return !v.isGuest(user) })
}

// actorIsGuest reports whether the organization's projects, teams and people are hidden from the actor.
func (v *view) actorIsGuest() bool { return v.acting && len(v.orgRoles(v.actor.object)) == 0 }

// mayAskAbout refuses a guest who asks about anyone else: the answer would tell who is a member.
func (v *view) mayAskAbout(subject Subject) error {
	if v.actorIsGuest() && subject != v.actor {
		return refuse(ErrForbidden, "%s is a guest of %q, and can ask only about themselves", v.actor, v.org.name())
	}
	return nil
}
