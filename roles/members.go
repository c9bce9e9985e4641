package roles

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"github.com/remit-authz/remit/tuples"
)

// A Member is all that a member or a guest holds in one organization.
type Member struct {
	User         Subject `json:"user"`
	DisplayName  string  `json:"display_name,omitempty"`
	Organization string  `json:"organization"`
	// Role is the standing one, or GuestRole.
	Role string `json:"role"`
	// Expires is when they leave, or zero.
	Expires time.Time `json:"expires,omitzero"`
	Guest   bool      `json:"guest"`
	// Temporary is the role that is laid over the standing one, if there is one.
	Temporary *Grant   `json:"temporary,omitempty"`
	Teams     []string `json:"teams"`
	// Projects counts those in which they hold a role, directly or through a team.
	Projects int `json:"projects"`
	// Grants has those in the organization first, and then those in each project.
	Grants []Grant `json:"grants"`
}

// A MemberQuery selects a page of members and guests. Each zero field selects all.
type MemberQuery struct {
	// Search keeps those whose name or display name holds this text, in any case.
	Search string
	// Role keeps those who hold an organization role, as standing or temporary, or with GuestRole the guests.
	Role string
	// EndsBefore keeps those who leave before then. It costs a read of all the organization's roles.
	EndsBefore time.Time
	// After is the Next of the page before.
	After string
	Limit int
}

// A MemberPage is sorted by name, without regard to case.
type MemberPage struct {
	Members []Member `json:"members"`
	// Next is empty on the last page.
	Next string `json:"next,omitempty"`
	// Total counts the members on all pages.
	Total int `json:"total"`
}

// Members returns a page of an organization's members and guests. A Remit server picks the page,
// and only its tuples are read.
func (m *Manager) Members(ctx context.Context, organization string, q MemberQuery) (MemberPage, error) {
	page := MemberPage{Members: []Member{}}
	err := m.read(ctx, Scope{Organization: organization}, "member_read", func(v *view) error {
		relations, err := v.relationsFor(q.Role)
		if err != nil {
			return err
		}
		listing := wire.Listing{Organization: v.org.id, Relations: relations, Search: q.Search, After: tuples.EncodeName(q.After), Limit: q.Limit}
		var listed wire.Listed
		if !q.EndsBefore.IsZero() || !v.list(listing, &listed) {
			listed = v.choose(listing, v.holdersOf(relations, q.EndsBefore))
		}
		users := make([]object, len(listed.IDs))
		for i, id := range listed.IDs {
			users[i] = object{typeUser, id}
		}
		if len(users) == listed.Total && q.Search == "" && q.Role == "" && q.EndsBefore.IsZero() {
			v.loadWhole()
		}
		v.loadSubjects(users)
		v.loadDisplayNames(users)
		for _, user := range users {
			// The list may be a moment newer than the view.
			if member := v.member(user, v.displayName(user)); member.Role != "" {
				page.Members = append(page.Members, member)
			}
		}
		if page.Total = listed.Total; listed.More {
			page.Next = users[len(users)-1].name()
		}
		return nil
	})
	if err != nil {
		return MemberPage{}, err
	}
	return page, nil
}

// relationsFor returns the relation of an organization role, or with no role all that make a user belong.
func (v *view) relationsFor(role string) ([]string, error) {
	switch role {
	case GuestRole:
		return []string{relGuest}, nil
	case "":
		relations := []string{relGuest}
		for _, r := range v.model.Roles {
			if r.Level == schema.Organization {
				relations = append(relations, r.Name)
			}
		}
		return relations, nil
	}
	_, err := v.grantFact(v.org, role, object{})
	return []string{role}, err
}

func (v *view) holdersOf(relations []string, endsBefore time.Time) []object {
	v.loadRoster()
	var users []object
	seen := map[object]bool{}
	for _, relation := range relations {
		for _, f := range v.live(v.byRelation[slot{v.org, relation}]) {
			if f.subject.kind != typeUser || seen[f.subject] {
				continue
			}
			seen[f.subject] = true
			if standing, _ := v.standing(f.subject); endsBefore.IsZero() || outlasts(endsBefore, v.facts[standing].until) {
				users = append(users, f.subject)
			}
		}
	}
	return users
}

// list asks the server for a page. It reports false if that is for the caller to choose.
func (v *view) list(listing wire.Listing, into *wire.Listed) (answered bool) {
	if v.err == nil {
		*into, answered, v.err = wire.List(v.ctx, v.client, listing)
	}
	return answered || v.err != nil
}

// choose is list among objects of one type that have been read.
func (v *view) choose(listing wire.Listing, among []object) wire.Listed {
	if len(among) == 0 {
		return wire.Listed{}
	}
	kind, ids := among[0].kind, make([]string, len(among))
	for i, o := range among {
		ids[i] = o.id
	}
	switch {
	case listing.Search == "" || !v.hasDisplayNames(kind):
	case len(among) > maxCandidates:
		v.export(&v1.RelationshipFilter{ResourceType: kind, OptionalRelation: relDisplayName})
	default:
		v.loadDisplayNames(among)
	}
	return listing.Select(slices.Values(ids), func(id string) string {
		return append(v.byRelation[slot{object{kind, id}, relDisplayName}], fact{})[0].subject.id
	})
}

// Member returns one member or guest. An actor needs member_read for anyone but themselves.
func (m *Manager) Member(ctx context.Context, organization string, user Subject) (Member, error) {
	if err := user.requireUser(); err != nil {
		return Member{}, err
	}
	permission := "member_read"
	if m.acting && m.actor == user {
		permission = ""
	}
	var member Member
	err := m.read(ctx, Scope{Organization: organization}, permission, func(v *view) error {
		member = v.member(user.object, v.displayName(user.object))
		return v.findSubject(user)
	})
	if err != nil {
		return Member{}, err
	}
	return member, nil
}

func (v *view) member(user object, displayName string) Member {
	member := Member{User: Subject{user}, DisplayName: displayName, Organization: v.org.name(), Teams: []string{}, Grants: v.grantsOf(user)}
	if f, belongs := v.standing(user); belongs {
		member.Role, member.Expires, member.Guest = f.role(), v.facts[f].until, f.relation == relGuest
	}
	for _, f := range v.of(user) {
		if f.kind() == KindTeamMember {
			member.Teams = append(member.Teams, f.resource.last())
		}
	}
	slices.Sort(member.Teams)
	for i, g := range member.Grants {
		if g.Temporary {
			member.Temporary = &g
		}
		if g.Scope.Project != "" && (i == 0 || member.Grants[i-1].Scope != g.Scope) {
			member.Projects++
		}
	}
	return member
}

// grantsOf returns all of a user's or a team's grants, sorted by project, without what is inherited.
func (v *view) grantsOf(subject object) []Grant {
	grants := []Grant{}
	for _, f := range v.of(subject) {
		if f.kind() == KindGrant || f.kind() == KindGuest {
			grants = append(grants, v.describe(route{f, Direct, v.facts[f].until}, subject, f.place()))
		}
		for _, g := range v.teamGrants(f) {
			if g.kind() == KindGrant {
				grants = append(grants, v.describe(route{g, ThroughTeam, earlier(v.facts[f].until, v.facts[g].until)}, subject, g.place()))
			}
		}
	}
	slices.SortFunc(grants, func(a, b Grant) int {
		return cmp.Or(strings.Compare(a.Scope.Project, b.Scope.Project), strings.Compare(a.Team, b.Team), longestFirst(a.Expires, b.Expires), strings.Compare(a.Role, b.Role))
	})
	return grants
}
