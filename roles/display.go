package roles

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/tuples"
)

// maxDisplayName, in bytes, fits in an ID however it is encoded.
const maxDisplayName = 300

// NameScope sets the display name of an organization or a project, or removes it if it is empty.
// An actor needs organization_update or project_update.
func (m *Manager) NameScope(ctx context.Context, scope Scope, displayName string) (Change, error) {
	return m.changeIn(ctx, scope, nil, func(v *view) error {
		place := scope.object()
		if err := v.require(place, place.kind+"_update"); err != nil {
			return err
		}
		return v.setDisplayName(place, displayName)
	})
}

// NameSubject is NameScope for a team, which needs team_manage, or for a user. A user has one
// display name in all organizations, which only the operator and they themselves can set.
func (m *Manager) NameSubject(ctx context.Context, subject Subject, displayName string) (Change, error) {
	o := subject.object
	switch err := subject.validate(); {
	case err != nil:
		return Change{}, err
	case subject.IsTeam():
		return m.changeIn(ctx, Scope{Organization: o.scope().Organization}, nil, func(v *view) error {
			if err := cmp.Or(v.require(v.org, "team_manage"), v.findChild(o)); err != nil {
				return err
			}
			return v.setDisplayName(o, displayName)
		})
	case m.confined || m.acting && m.actor != subject:
		return Change{}, refuse(ErrForbidden, "a user's display name shows in all their organizations, so it cannot be set by another user, or from within one")
	}
	return m.run(ctx, nil, func(s session) ([]*view, error) {
		v := s.view("")
		if err := v.setDisplayName(o, displayName); err != nil {
			return []*view{v}, err
		}
		// No guard orders the changes to a user.
		v.asBefore(func() {
			old := v.on(o, relDisplayName)
			for _, f := range old {
				v.expect(v1.Precondition_OPERATION_MUST_MATCH, tuple.RelToFilter(f.relationship(terms{})))
			}
			if len(old) == 0 {
				v.expect(v1.Precondition_OPERATION_MUST_NOT_MATCH, displayNameFilter(o))
			}
		})
		return []*view{v}, nil
	})
}

func displayNameFilter(o object) *v1.RelationshipFilter {
	return &v1.RelationshipFilter{ResourceType: o.kind, OptionalResourceId: o.id, OptionalRelation: relDisplayName}
}

func (s session) hasDisplayNames(kind string) bool {
	return s.model.Accepts(kind, relDisplayName, typeDisplayName)
}

func (v *view) setDisplayName(o object, text string) error {
	isHidden := func(r rune) bool {
		return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) || r >= '\u202a' && r <= '\u202e'
	}
	switch text = strings.TrimSpace(text); {
	case !v.hasDisplayNames(o.kind):
		return needsUpgrade("display names")
	case len(text) > maxDisplayName:
		return refuse(ErrInvalid, "the display name %.40q... is too long: it may have %d bytes", text, maxDisplayName)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, isHidden):
		return refuse(ErrInvalid, "the display name %q holds a control character, or is not UTF-8", text)
	}
	next := fact{resource: o, relation: relDisplayName, subject: object{typeDisplayName, tuples.EncodeName(text)}}
	v.loadDisplayNames([]object{o})
	old := slices.DeleteFunc(v.live(v.byRelation[slot{o, relDisplayName}]), func(f fact) bool { return f == next })
	v.together(func() {
		if v.remove(old...); text != "" {
			v.write(next, terms{exists: true})
		}
	})
	return nil
}

func (v *view) loadDisplayNames(objects []object) {
	var filters []*v1.RelationshipFilter
	for _, o := range objects {
		if at := (slot{o, relDisplayName}); v.hasDisplayNames(o.kind) && !v.loaded[at] && (!v.whole || !v.inside(o)) {
			filters, v.loaded[at] = append(filters, displayNameFilter(o)), true
		}
	}
	v.fetchAll(filters)
}

func (v *view) displayName(o object) string {
	v.loadDisplayNames([]object{o})
	for _, f := range v.live(v.byRelation[slot{o, relDisplayName}]) {
		if f.kind() == KindDisplayName {
			return f.subject.name()
		}
	}
	return ""
}

// DisplayNames are by plain name, and hold only what has one.
type DisplayNames struct {
	Organization string            `json:"organization,omitempty"`
	Projects     map[string]string `json:"projects"`
	Teams        map[string]string `json:"teams"`
	Users        map[string]string `json:"users"`
}

// DisplayNames returns those of an organization, its projects and teams, and the given users. An
// actor gets only those of what they can see. The operator may leave the organization empty.
func (m *Manager) DisplayNames(ctx context.Context, organization string, users ...Subject) (DisplayNames, error) {
	names := DisplayNames{"", map[string]string{}, map[string]string{}, map[string]string{}}
	var people []object
	for _, user := range users {
		if user.requireUser() == nil {
			people = append(people, user.object)
		}
	}
	look := func(v *view) {
		v.loadDisplayNames(people)
		people = slices.DeleteFunc(people, func(user object) bool { return v.displayName(user) == "" })
		if v.restricted() {
			v.loadSubjects(people)
		}
		for _, user := range people {
			if !v.restricted() || v.knows(user) {
				names.Users[user.name()] = v.displayName(user)
			}
		}
	}
	if organization == "" && !m.restricted() {
		return names, m.survey(ctx, func(v *view) error { look(v); return nil })
	}
	err := m.read(ctx, Scope{Organization: organization}, "", func(v *view) error {
		names.Organization = v.displayName(v.org)
		for kind, into := range map[string]map[string]string{typeProject: names.Projects, typeTeam: names.Teams} {
			if !v.hasDisplayNames(kind) {
				continue
			}
			v.export(&v1.RelationshipFilter{ResourceType: kind, OptionalResourceIdPrefix: v.org.id + "/", OptionalRelation: relDisplayName})
			for _, f := range v.all(func(f fact) bool { return f.resource.kind == kind && f.kind() == KindDisplayName }) {
				if !v.actorIsGuest() || kind == typeProject && len(v.routes(f.resource, v.actor.object)) > 0 {
					into[f.resource.last()] = f.subject.name()
				}
			}
		}
		look(v)
		return nil
	})
	return names, err
}

// knows reports whether a user belongs to the organization, and is one that the actor can see there.
func (v *view) knows(user object) bool {
	if _, belongs := v.standing(user); !belongs || !v.actorIsGuest() || v.isActor(user) {
		return belongs
	}
	return slices.ContainsFunc(v.of(v.actor.object), func(own fact) bool {
		return own.kind() == KindGrant && slices.ContainsFunc(v.routes(own.place(), user), func(r route) bool { return r.via != Inherited })
	})
}

// OrganizationNames returns the display names of those organizations that have one, and that the
// manager can see.
func (m *Manager) OrganizationNames(ctx context.Context, organizations ...string) (map[string]string, error) {
	if m.restricted() {
		visible, err := m.Organizations(ctx)
		if err != nil {
			return nil, err
		}
		organizations = slices.DeleteFunc(slices.Clone(organizations), func(name string) bool { return !slices.Contains(visible, name) })
	}
	var objects []object
	for _, name := range organizations {
		if checkName(typeOrganization, name) == nil {
			objects = append(objects, Scope{Organization: name}.object())
		}
	}
	names := map[string]string{}
	err := m.survey(ctx, func(v *view) error {
		v.loadDisplayNames(objects)
		for _, o := range objects {
			if text := v.displayName(o); text != "" {
				names[o.name()] = text
			}
		}
		return nil
	})
	return names, err
}
