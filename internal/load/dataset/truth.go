package dataset

import (
	"math/bits"
	"math/rand/v2"
)

// A Class is a kind of check.
type Class int

// The classes.
const (
	Allowed Class = iota
	DeniedInTenant
	DeniedAcrossTenants
)

// ClassOf gives five in ten numbers Allowed, three DeniedInTenant and two DeniedAcrossTenants.
func ClassOf(n int) Class {
	return [10]Class{5: DeniedInTenant, DeniedInTenant, DeniedInTenant, DeniedAcrossTenants, DeniedAcrossTenants}[n%10]
}

// A Question is a check, by the numbers of its parts.
type Question struct {
	User, Project, Permission int
}

func (s *Set) held(u, p int) mask {
	user := &s.users[u]
	if user.organization != s.projects[p].organization {
		return 0
	}
	held := s.orgRoles[user.role].gives
	for _, h := range user.holds {
		if h.project == p {
			held |= h.gives
		}
	}
	return held
}

// Answer is the truth about a question.
func (s *Set) Answer(q Question) bool { return s.held(q.User, q.Project)&(1<<q.Permission) != 0 }

// Ask returns a question of the class about a uniformly chosen user. It asks about a project's
// contents, not about what every member may do, and half of the denials inside the tenant are in
// a project where the user has some other role.
func (s *Set) Ask(rng *rand.Rand, class Class) Question {
	everything := mask(1)<<len(s.Permissions) - 1
	for {
		q := Question{User: rng.IntN(len(s.users))}
		user := &s.users[q.User]
		q.Project = s.organizations[user.organization].projects.pick(rng)
		if len(user.holds) > 0 && (class == Allowed || rng.IntN(2) == 0) {
			q.Project = user.holds[rng.IntN(len(user.holds))].project
		}
		choices := s.held(q.User, q.Project)
		switch class {
		case Allowed:
		case DeniedInTenant:
			choices = everything &^ choices
		case DeniedAcrossTenants:
			if q.Project, choices = rng.IntN(len(s.projects)), everything; s.projects[q.Project].organization == user.organization {
				continue
			}
		}
		if choices &^= s.basics; choices != 0 {
			for range rng.IntN(bits.OnesCount64(uint64(choices))) {
				choices &= choices - 1
			}
			q.Permission = bits.TrailingZeros64(uint64(choices))
			return q
		}
	}
}

// ProjectsOf returns the projects in which a user has a permission.
func (s *Set) ProjectsOf(u, permission int) []int {
	var found []int
	user := &s.users[u]
	if s.orgRoles[user.role].gives&(1<<permission) != 0 {
		all := s.organizations[user.organization].projects
		for p := range all.count {
			found = append(found, all.first+p)
		}
		return found
	}
	for _, h := range user.holds {
		if h.gives&(1<<permission) != 0 {
			found = append(found, h.project)
		}
	}
	return found
}

// UsersOf returns the users who have a permission in a project.
func (s *Set) UsersOf(p, permission int) []int {
	var found []int
	all := s.organizations[s.projects[p].organization].users
	for u := all.first; u < all.first+all.count; u++ {
		if s.Answer(Question{u, p, permission}) {
			found = append(found, u)
		}
	}
	return found
}

// Last is allowed by way of the last tuple that the set writes.
func (s *Set) Last() Question {
	p := len(s.projects) - 1
	return Question{s.organizations[s.projects[p].organization].users.first, p, s.grantable[0]}
}
