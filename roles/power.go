package roles

import (
	"cmp"
	"slices"
	"time"

	"github.com/remit-authz/remit/schema"
)

// Whoever can manage members, teams or roles can hand their whole role back to the one who gave it.
// So an actor hands out such a role only for as long as they have every one of its permissions.

func isPower(permission string) bool {
	return permission == "member_manage" || permission == "team_manage" || permission == "role_manage"
}

// anyProject stands for what organization roles pass down to every project.
var anyProject = object{kind: typeProject}

// A power is one permission of a managing role in a place, with the end of the team's grant that it comes by.
type power struct {
	slot
	until time.Time
}

// powers returns those that a grant or a team place gives.
func (v *view) powers(f fact) []power {
	var found []power
	add := func(grant fact, until time.Time) {
		role, place := v.roleOf(grant), grant.place()
		if grant.kind() != KindGrant || !slices.ContainsFunc(slices.Concat(role.Organization, role.Project), isPower) {
			return
		}
		for _, permission := range role.Organization {
			found = append(found, power{slot{v.org, permission}, until})
		}
		if place == v.org {
			place = anyProject
		}
		for _, permission := range role.Project {
			found = append(found, power{slot{place, permission}, until})
		}
	}
	add(f, time.Time{})
	for _, g := range v.teamGrants(f) {
		add(g, v.facts[g].until)
	}
	return found
}

// actorHeld returns until when the actor had each permission in a place before any change. In a
// new project, that is what they inherit.
func (v *view) actorHeld(place object) map[string]time.Time {
	if v.own == nil {
		v.own = map[object]map[string]time.Time{}
	}
	if v.own[place] == nil {
		v.asBefore(func() {
			if place != v.org && place != anyProject && !v.hasChild(place) {
				v.own[place] = v.held(anyProject, v.actor.object)
			} else {
				v.own[place] = v.held(place, v.actor.object)
			}
		})
	}
	return v.own[place]
}

// actorsEnd is when the actor loses a permission that they have. If no role gives it to them, all
// that is known is when they leave.
func (v *view) actorsEnd(at slot) time.Time {
	if until, known := v.actorHeld(at.object)[at.relation]; known {
		return until
	}
	standing, _ := v.standing(v.actor.object)
	return v.facts[standing].until
}

// limit returns the end that the actor can give a grant or a team place. It takes away nothing
// that the subject has by it, or by the organization role that it replaces.
func (v *view) limit(f fact, asked time.Time) (time.Time, error) {
	if !v.acting {
		return asked, nil
	}
	had := []fact{f}
	if f.resource == v.org {
		had = v.orgRoles(f.subject)
	}
	limit := asked
	for _, p := range v.powers(f) {
		own := v.actorsEnd(p.slot)
		end := own
		for _, old := range had {
			if t := v.get(old); t.exists && outlasts(t.until, end) && slices.Contains(v.powers(old), p) {
				end = t.until
			}
		}
		if !outlasts(earlier(asked, p.until), end) {
			continue
		}
		if place := holding(f.subject, relMember, v.actor.object); v.isActor(f.subject) || v.get(place).exists && outlasts(v.facts[place].until, own) {
			return asked, v.selfExtension(f.place(), own)
		}
		limit = earlier(limit, end)
	}
	if !limit.Equal(asked) {
		v.note("what %s gets ends at %s, because %s cannot hand out the power to manage members, teams or roles beyond the end of their own",
			Subject{f.subject}, moment(limit), v.actor)
	}
	return limit, nil
}

// mayEmpower refuses to put a permission into a managing custom role that someone holds for longer
// than the actor has that permission: a role's permissions carry no end.
func (v *view) mayEmpower(role object, added []string) error {
	if !v.acting || !slices.ContainsFunc(v.model.CustomRole("", v.granted(role)).Project, isPower) {
		return nil
	}
	project, basics := definitionFact(role).resource, v.model.CustomRole("", nil).Project
	for _, permission := range v.model.CustomRole("", added).Project {
		if slices.Contains(basics, permission) {
			continue
		}
		end := v.actorsEnd(slot{project, permission})
		for _, holder := range v.on(role, relAssignee) {
			if outlasts(v.facts[holder].until, end) {
				return refuse(ErrEscalation, "%s cannot add %s to %s: their own ends at %s, and %s holds the role for longer",
					v.actor, permission, role.last(), moment(end), Subject{holder.subject})
			}
		}
	}
	return nil
}

// keepsRules checks what only the whole of a plan can show.
func (v *view) keepsRules() error {
	return cmp.Or(v.notLengthened(), v.stillOwned(), v.ownersRespected())
}

// ownersRespected refuses an actor who is an owner for a while, and takes from one who is for good.
func (v *view) ownersRespected() error {
	if !v.acting {
		return nil
	}
	owner, _ := v.model.Role(ownerRole)
	for _, f := range v.lostOwners() {
		for _, permission := range owner.At(schema.Organization) {
			if end := v.actorHeld(v.org)[permission]; !end.IsZero() && !v.isActor(f.subject) {
				return refuse(ErrEscalation, "%s is an owner of %q only until %s, and cannot remove, demote or shorten %s, who is one for good",
					v.actor, v.org.name(), moment(end), Subject{f.subject})
			}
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
	places, seen := []object{v.org}, map[object]bool{}
	for _, p := range v.changes() {
		if !v.facts[p.fact].exists {
			continue
		}
		for _, f := range append(v.teamGrants(p.fact), p.fact) {
			if place := f.place(); place.kind == typeProject && v.inside(place) && !seen[place] {
				places, seen[place] = append(places, place), true
			}
		}
	}
	for _, place := range places {
		before := v.actorHeld(place)
		for permission, until := range v.held(place, v.actor.object) {
			if was, had := before[permission]; had && outlasts(until, was) {
				return v.selfExtension(place, was)
			}
		}
	}
	return nil
}

func (v *view) selfExtension(place object, end time.Time) error {
	return refuse(ErrSelfExtension, "%s cannot lengthen their own access to %q, which ends at %s; ask someone else", v.actor, place.name(), moment(end))
}
