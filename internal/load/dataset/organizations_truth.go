package dataset

import (
	"math/bits"
	"math/rand/v2"
)

func (s *builtIn) held(u, p int) mask {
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

func (s *builtIn) answer(q Question) Answer {
	return answerOf(s.held(q.User, q.Resource)&(1<<q.Permission) != 0)
}

// ask is about a project's contents, not about what every member may do. Half of the denials inside
// the tenant are in a project where the user has some other role.
func (s *builtIn) ask(rng *rand.Rand, class Class) Question {
	everything := mask(1)<<len(s.Permissions) - 1
	for {
		q := Question{User: rng.IntN(len(s.users))}
		user := &s.users[q.User]
		q.Resource = s.organizations[user.organization].projects.pick(rng)
		if len(user.holds) > 0 && (class == Allowed || rng.IntN(2) == 0) {
			q.Resource = user.holds[rng.IntN(len(user.holds))].project
		}
		choices := s.held(q.User, q.Resource)
		switch class {
		case Allowed:
		case DeniedInTenant:
			choices = everything &^ choices
		case DeniedAcrossTenants:
			if q.Resource, choices = rng.IntN(len(s.projects)), everything; s.projects[q.Resource].organization == user.organization {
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

func (s *builtIn) resourcesNear(q Question) []int {
	user := &s.users[q.User]
	if s.orgRoles[user.role].gives&(1<<q.Permission) != 0 {
		return s.organizations[user.organization].projects.all()
	}
	found := make([]int, len(user.holds))
	for i, h := range user.holds {
		found[i] = h.project
	}
	return found
}

func (s *builtIn) usersNear(q Question) []int {
	return s.organizations[s.projects[q.Resource].organization].users.all()
}

func (s *builtIn) last() Question {
	p := len(s.projects) - 1
	return Question{User: s.organizations[s.projects[p].organization].users.first, Resource: p, Permission: s.grantable[0]}
}
