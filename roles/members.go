package roles

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/tuples"
)

// A Member is all that a member or a guest holds in one organization.
type Member struct {
	User         Subject `json:"user"`
	DisplayName  string  `json:"display_name,omitempty"`
	Email        string  `json:"email,omitempty"`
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
	// Search keeps those whose name, display name or address holds this text, in any case.
	Search string
	// Role keeps those who hold an organization role, as standing or temporary, or with GuestRole the guests.
	Role string
	// EndsBefore keeps those who leave before then. It costs a read of all the organization's roles.
	EndsBefore time.Time
	// Near keeps those whose name differs from this one by nothing, by letter case or by one slip.
	Near string
	// ByShownName sorts by display name, or else by address or name.
	ByShownName bool
	// GrantsIn keeps each Member's Grants to the organization and these projects, unless it is nil.
	GrantsIn *[]string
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
	return answer(ctx, m, Scope{Organization: organization}, rules.MemberRead, func(a *rules.Actor) (MemberPage, error) {
		org, page := a.Org, MemberPage{Members: []Member{}}
		relations, err := relationsFor(org, q.Role)
		if err != nil {
			return page, err
		}
		listing := wire.Listing{Organization: org.Object.ID, Relations: relations, Search: q.Search, After: tuples.EncodeName(q.After), Limit: q.Limit}
		listing.Near, listing.ByShownName = q.Near, q.ByShownName
		listed := org.List(listing, q.EndsBefore.IsZero(), func() []state.Object { return org.Holders(relations, q.EndsBefore) })
		users := make([]state.Object, len(listed.IDs))
		for i, id := range listed.IDs {
			users[i] = state.Object{Type: layout.User, ID: id}
		}
		if len(users) == listed.Total && q.Search == "" && q.Near == "" && q.Role == "" && q.EndsBefore.IsZero() {
			org.LoadWhole()
		}
		org.LoadSubjects(users...)
		org.LoadLabels(layout.DisplayName, users...)
		org.LoadLabels(layout.Email, users...)
		for _, user := range users {
			// The list may be a moment newer than the snapshot.
			if member := memberOf(org, org, user, q.GrantsIn); member.Role != "" {
				page.Members = append(page.Members, member)
			}
		}
		page.Total = listed.Total
		if listed.More {
			page.Next = users[len(users)-1].Name()
		}
		return page, nil
	})
}

// relationsFor returns the relation of an organization role, or with no role all that make a user belong.
func relationsFor(org *state.Org, role string) ([]string, error) {
	switch role {
	case GuestRole:
		return []string{layout.RelGuest}, nil
	case "":
		return org.MembershipRelations(), nil
	}
	_, err := org.FindGrant(org.Object, role, state.Object{})
	return []string{role}, err
}

// Member returns one member or guest. An actor needs member_read for anyone but themselves.
func (m *Manager) Member(ctx context.Context, organization string, user Subject) (Member, error) {
	if err := user.requireUser(); err != nil {
		return Member{}, err
	}
	permission := rules.MemberRead
	if m.caller.Is(user.object) {
		permission = ""
	}
	return answer(ctx, m, Scope{Organization: organization}, permission, func(a *rules.Actor) (Member, error) {
		return memberOf(a.Org, a.Org, user.object, nil), a.Org.FindSubject(user.object)
	})
}

// memberOf gives the grants in some projects, or with nil in all. It reads the user's labels, which
// are in no organization, through the second state.
func memberOf(org, labels *state.Org, user state.Object, projects *[]string) Member {
	routes, reached := org.Grants(user), map[string]bool{org.Object.ID: true}
	routes = slices.DeleteFunc(routes, func(r state.Route) bool {
		scope := r.Grant.Scope()
		reached[scope.ID] = true
		return projects != nil && scope != org.Object && !slices.Contains(*projects, scope.ShortName())
	})
	member := Member{User: Subject{user}, DisplayName: labels.Label(layout.DisplayName, user), Organization: org.Object.Name(), Teams: []string{}, Grants: grantsBy(org, user, routes)}
	member.Projects = len(reached) - 1
	member.Email = labels.Label(layout.Email, user)
	if t, end, belongs := org.Standing(user); belongs {
		member.Role, member.Expires, member.Guest = t.Role(), end, t.Kind() == state.KindGuest
	}
	for _, t := range org.Of(user) {
		if t.Kind() == state.KindTeamMember {
			member.Teams = append(member.Teams, t.Resource.ShortName())
		}
	}
	slices.Sort(member.Teams)
	for _, g := range member.Grants {
		if g.Temporary {
			member.Temporary = &g
		}
	}
	return member
}

// grantsOf returns all of a user's or a team's grants, sorted by project, without what is inherited.
func grantsOf(org *state.Org, subject state.Object) []Grant {
	return grantsBy(org, subject, org.Grants(subject))
}

func grantsBy(org *state.Org, subject state.Object, routes []state.Route) []Grant {
	grants := []Grant{}
	if stay := org.Known(org.GuestPlace(subject)); stay.Exists {
		routes = append(routes, state.Route{Grant: org.GuestPlace(subject), Until: stay.Until})
	}
	for _, r := range routes {
		grants = append(grants, grantOf(org, r, subject, r.Grant.Scope()))
	}
	slices.SortFunc(grants, func(a, b Grant) int {
		return cmp.Or(strings.Compare(a.Scope.Project, b.Scope.Project), strings.Compare(a.Team, b.Team), state.LongestFirst(a.Expires, b.Expires), strings.Compare(a.Role, b.Role))
	})
	return grants
}
