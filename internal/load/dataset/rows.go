package dataset

import (
	_ "embed"
	"math/rand/v2"
	"slices"

	"github.com/remit-authz/remit/internal/layout"
)

//go:embed rows.zed
var rowsSchema string

// The type and the permission that questions about rows have.
const (
	RowType       = "conversation"
	RowPermission = "view"
)

// A Row is a conversation in an app's database, which has no tuples.
type Row struct {
	// Project is ORG/NAME.
	Project, Author string
	// Visible says whether the user who asks may view it.
	Visible bool
}

// HasRoles reports whether the set is on the built-in schema. The methods below need that.
func (s *Set) HasRoles() bool {
	_, ok := s.model.(*builtIn)
	return ok
}

// Row returns a row in the question's project, which in one of two cases its user has written.
func (s *Set) Row(rng *rand.Rand, q Question) Row {
	m := s.model.(*builtIn)
	holds := func(permission string) bool {
		return m.held(q.User, q.Resource)&(1<<slices.Index(s.Permissions, permission)) != 0
	}
	author := q.User
	if rng.IntN(2) == 0 {
		author = m.organizations[m.projects[q.Resource].organization].users.pick(rng)
	}
	return Row{s.ResourceID(q.Resource), s.UserID(author), holds("conversation_read") || author == q.User && holds("project_read")}
}

// Rows returns a sample on which to try a filter for the question's user. It has rows in each
// project where they have a role, in some others of their organization, and in any project at all.
func (s *Set) Rows(rng *rand.Rand, q Question) (sample []Row) {
	m := s.model.(*builtIn)
	asker := &m.users[q.User]
	projects := []int{rng.IntN(len(m.projects))}
	for range 8 {
		projects = append(projects, m.organizations[asker.organization].projects.pick(rng))
	}
	for _, h := range asker.holds {
		projects = append(projects, h.project)
	}
	for _, q.Resource = range projects {
		sample = append(sample, s.Row(rng, q), s.Row(rng, q))
	}
	return sample
}

// Owner returns the ID of an owner of the organization that has the question's project.
func (s *Set) Owner(q Question) string {
	m := s.model.(*builtIn)
	// An organization's first users have its roles in their order.
	place := slices.IndexFunc(m.orgRoles, func(r role) bool { return r.name == layout.OwnerRole })
	return s.UserID(m.organizations[m.projects[q.Resource].organization].users.first + place)
}
