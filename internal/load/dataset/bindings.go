package dataset

import (
	_ "embed"
	"math/bits"
	"math/rand/v2"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

//go:embed bindings.zed
var bindingsSchema string

// bindings is a tree of folders for each tenant. A binding gives a role to some holders, in a
// folder and all below it.
type bindings struct {
	tenancy
	roles   []mask
	folders []folder
	bound   []binding
}

type folder struct {
	parent             int
	children, bindings []int
}

type binding struct {
	folder, role int
	holders      []holder
}

// All tenants share the first roles, so a walk that starts from a role meets everyone's data.
var sharedRoles = []mask{0b111, 0b011, 0b001}

func newBindings(shape *Shape) *bindings {
	shape.Schema, shape.Types, shape.Permissions = bindingsSchema, []string{"folder", "binding", "role", "group"}, []string{"read", "write", "share"}
	return &bindings{tenancy: tenancy{Shape: shape}}
}

func (s *bindings) addTenant(rng *rand.Rand, budget int) {
	t, spent := s.open(rng, budget/8, budget/100+1, budget/5, false)
	roles := []mask{1 + mask(rng.IntN(7))} // the tenant's own
	if len(s.roles) == 0 {
		roles = slices.Concat(sharedRoles, roles)
	}
	for _, gives := range roles {
		s.roles, spent = append(s.roles, gives), spent+bits.OnesCount64(uint64(gives))
	}
	s.folders = append(s.folders, folder{parent: none})
	for i := 1; i < t.resources.count; i++ {
		// A parent is about a quarter as far from the start, so a folder has some four children.
		parent := t.resources.first + i/6 + rng.IntN(i/6+1)
		s.folders[parent].children = append(s.folders[parent].children, len(s.folders))
		s.folders, spent = append(s.folders, folder{parent: parent}), spent+1
	}

	const each = 3 // a binding's folder, role and first holder
	first := len(s.bound)
	for ; budget-spent >= 2*each; spent += each {
		role := []int{0, 1, 2, 2, len(s.roles) - 1}[rng.IntN(5)]
		s.bind(t.resources.pick(rng), role, t.pickHolder(rng))
	}
	for budget-spent > each {
		b, h := &s.bound[first+rng.IntN(len(s.bound)-first)], t.pickHolder(rng)
		if !slices.Contains(b.holders, h) {
			b.holders, spent = append(b.holders, h), spent+1
			s.note(h, b.folder)
		}
	}
	s.bind(t.resources.first, 0, holder{number: t.users.first})
}

func (s *bindings) bind(folder, role int, h holder) {
	s.folders[folder].bindings = append(s.folders[folder].bindings, len(s.bound))
	s.bound = append(s.bound, binding{folder, role, []holder{h}})
	s.note(h, folder)
}

func (s *bindings) resourceID(f int) string { return s.object("folder", f).GetObjectId() }

func (s *bindings) grantOn(f int) (*v1.ObjectReference, string) {
	for len(s.folders[f].bindings) == 0 { // a root has one
		f = s.folders[f].parent
	}
	return s.object("binding", s.folders[f].bindings[0]), "subject"
}

func (s *bindings) emit(add func(*v1.Relationship)) {
	s.emitGroups(add)
	for r, gives := range s.roles {
		for i, permission := range s.Permissions {
			if gives&(1<<i) != 0 {
				add(tie(s.object("role", r), "can_"+permission, ref("user", "*"), ""))
			}
		}
	}
	for f, folder := range s.folders {
		if folder.parent != none {
			add(tie(s.object("folder", f), "parent", s.object("folder", folder.parent), ""))
		}
	}
	for number, b := range s.bound {
		self := s.object("binding", number)
		add(tie(self, "role", s.object("role", b.role), ""))
		for _, h := range b.holders {
			add(s.tieHolder(self, "subject", h))
		}
		add(tie(s.object("folder", b.folder), "binding", self, ""))
	}
}

func (s *bindings) answer(q Question) Answer {
	for f := q.Resource; f != none; f = s.folders[f].parent {
		for _, number := range s.folders[f].bindings {
			b := &s.bound[number]
			if s.roles[b.role]&(1<<q.Permission) != 0 && slices.ContainsFunc(b.holders, func(h holder) bool { return s.includes(h, q.User) }) {
				return Yes
			}
		}
	}
	return No
}

// ask goes on to a leaf, so that a check has the whole way up to go.
func (s *bindings) ask(rng *rand.Rand, class Class) Question {
	return s.draw(rng, class, s.answer, func(q *Question) {
		for below := s.folders[q.Resource].children; len(below) > 0; below = s.folders[q.Resource].children {
			q.Resource = below[rng.IntN(len(below))]
		}
	})
}

func (s *bindings) last() Question {
	t := s.tenants[len(s.tenants)-1]
	return Question{User: t.users.first, Resource: t.resources.first}
}

func (s *bindings) resourcesNear(q Question) []int {
	found := slices.Clone(s.people[q.User].granted)
	for i := 0; i < len(found); i++ {
		found = append(found, s.folders[found[i]].children...)
	}
	return found
}

func (s *bindings) usersNear(q Question) (found []int) {
	for f := q.Resource; f != none; f = s.folders[f].parent {
		for _, number := range s.folders[f].bindings {
			for _, h := range s.bound[number].holders {
				found = append(found, s.usersOf(h)...)
			}
		}
	}
	return found
}
