package dataset

import (
	_ "embed"
	"math/rand/v2"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"
)

//go:embed documents.zed
var documentsSchema string

// documents are shared with users and nested groups, some only on the office's network. No share
// counts for a user who has left the tenant, or is banned from the document.
type documents struct {
	tenancy
	all []document
}

type document struct {
	tenant int
	shares []share
}

type share struct {
	relation string
	holder
	caveated bool
}

// A network is what a request says about where it comes from.
type network int

const (
	unknownNetwork network = iota
	officeNetwork
	homeNetwork
)

const editPermission = 1

func onNetwork(field, value string) *v1.ContextualizedCaveat {
	return &v1.ContextualizedCaveat{CaveatName: "on_network", Context: &structpb.Struct{Fields: map[string]*structpb.Value{field: structpb.NewStringValue(value)}}}
}

var requestContexts = [...]*v1.ContextualizedCaveat{officeNetwork: onNetwork("network", "office"), homeNetwork: onNetwork("network", "home")}

func newDocuments(shape *Shape) *documents {
	shape.Schema, shape.Types, shape.Permissions = documentsSchema, []string{"document", "group", "tenant"}, []string{"view", editPermission: "edit"}
	return &documents{tenancy: tenancy{Shape: shape}}
}

// hasLeft is true of every tenth user of a tenant, and never of its first.
func (s *documents) hasLeft(u int) bool {
	return (u-s.tenants[s.people[u].tenant].users.first)%10 == 9
}

func (s *documents) addTenant(rng *rand.Rand, budget int) {
	t, spent := s.open(rng, budget/8, budget/100+1, budget/8, true)
	spent += t.users.count - t.users.count/10 + t.resources.count
	for i := range t.resources.count {
		s.all = append(s.all, document{tenant: len(s.tenants) - 1})
		owner := t.users.pick(rng)
		if i == t.resources.count-1 {
			owner = t.users.first
		}
		spent += s.share(t.resources.first+i, share{relation: "owner", holder: holder{number: owner}})
	}
	for spent < budget {
		d, sh := t.resources.pick(rng), share{relation: "viewer", holder: t.pickHolder(rng)}
		switch n := rng.IntN(10); {
		case n == 0: // a ban is of someone who has a share
			shares := s.all[d].shares
			users := s.usersOf(shares[rng.IntN(len(shares))].holder)
			if sh = (share{relation: "banned", holder: holder{number: users[rng.IntN(len(users))]}}); sh.number == t.users.first {
				continue
			}
		case n < 4:
			sh.relation = "editor"
		case n < 6:
			sh.caveated = true
		}
		spent += s.share(d, sh)
	}
}

// share returns the number of tuples that it added.
func (s *documents) share(d int, sh share) int {
	if slices.ContainsFunc(s.all[d].shares, func(old share) bool { return old.relation == sh.relation && old.holder == sh.holder }) {
		return 0
	}
	s.all[d].shares = append(s.all[d].shares, sh)
	s.note(sh.holder, d)
	return 1
}

func (s *documents) resourceID(d int) string { return s.object("document", d).GetObjectId() }

func (s *documents) grantOn(d int) (*v1.ObjectReference, string) {
	return s.object("document", d), "viewer"
}

func (s *documents) emit(add func(*v1.Relationship)) {
	s.emitGroups(add)
	for u, p := range s.people {
		if !s.hasLeft(u) {
			add(s.tieHolder(s.object("tenant", p.tenant), "member", holder{number: u}))
		}
	}
	for number, d := range s.all {
		self := s.object("document", number)
		for _, sh := range d.shares {
			rel := s.tieHolder(self, sh.relation, sh.holder)
			if sh.caveated {
				rel.OptionalCaveat = onNetwork("required", "office")
			}
			add(rel)
		}
		add(tie(self, "tenant", s.object("tenant", d.tenant), ""))
	}
}

func (s *documents) answer(q Question) Answer {
	d := &s.all[q.Resource]
	if s.people[q.User].tenant != d.tenant || s.hasLeft(q.User) {
		return No
	}
	best := No
	for _, sh := range d.shares {
		switch {
		case !s.includes(sh.holder, q.User), sh.relation == "viewer" && q.Permission == editPermission:
		case sh.relation == "banned":
			return No
		case !sh.caveated || q.network == officeNetwork:
			best = Yes
		case q.network == unknownNetwork && best == No:
			best = Conditional
		}
	}
	return best
}

func (s *documents) ask(rng *rand.Rand, class Class) Question {
	return s.draw(rng, class, s.answer, func(q *Question) { q.network = network(rng.IntN(len(requestContexts))) })
}

func (s *documents) last() Question {
	return Question{User: s.tenants[len(s.tenants)-1].users.first, Resource: len(s.all) - 1}
}

func (s *documents) resourcesNear(q Question) []int { return slices.Clone(s.people[q.User].granted) }

func (s *documents) usersNear(q Question) (found []int) {
	for _, sh := range s.all[q.Resource].shares {
		found = append(found, s.usersOf(sh.holder)...)
	}
	return found
}
