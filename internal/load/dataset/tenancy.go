package dataset

import (
	"math/rand/v2"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// A tenancy is what the bindings and the documents have in common: tenants, each with its own
// users, groups and resources.
type tenancy struct {
	*Shape
	tenants []tenant
	people  []person
	groups  []group
}

type tenant struct{ users, groups, resources span }

type person struct {
	tenant int
	// granted has each resource with a grant that reaches the user, whatever that grant allows.
	granted []int
}

type group struct {
	members []int
	parent  int   // the group that it is a member of, or none
	users   []int // its members, and those of all groups within it
}

// A holder is a user, or a group's members.
type holder struct {
	number int
	group  bool
}

const none = -1

// open adds a tenant with groups of 4 to 15 users, and returns how many tuples those are. With
// nested, two in three groups are members of an earlier one.
func (y *tenancy) open(rng *rand.Rand, users, groups, resources int, nested bool) (t tenant, spent int) {
	t = tenant{span{len(y.people), users}, span{len(y.groups), groups}, span{y.resourceCount(), resources}}
	for range users {
		y.people = append(y.people, person{tenant: len(y.tenants)})
	}
	y.tenants = append(y.tenants, t)
	for i := range groups {
		g := group{parent: none}
		for size := 4 + rng.IntN(12); len(g.members) < size; {
			if u := t.users.pick(rng); !slices.Contains(g.members, u) {
				g.members = append(g.members, u)
			}
		}
		if nested && i > 0 && rng.IntN(3) > 0 {
			g.parent, spent = t.groups.first+rng.IntN(i), spent+1
		}
		y.groups, spent = append(y.groups, g), spent+len(g.members)
		for within := len(y.groups) - 1; within != none; within = y.groups[within].parent {
			y.groups[within].users = append(y.groups[within].users, g.members...)
		}
	}
	return t, spent
}

func (y *tenancy) resourceCount() int {
	if len(y.tenants) == 0 {
		return 0
	}
	last := y.tenants[len(y.tenants)-1].resources
	return last.first + last.count
}

// pickHolder returns a group one time in five.
func (t tenant) pickHolder(rng *rand.Rand) holder {
	if rng.IntN(5) == 0 {
		return holder{t.groups.pick(rng), true}
	}
	return holder{number: t.users.pick(rng)}
}

func (y *tenancy) usersOf(h holder) []int {
	if h.group {
		return y.groups[h.number].users
	}
	return []int{h.number}
}

func (y *tenancy) includes(h holder, user int) bool {
	return !h.group && h.number == user || h.group && slices.Contains(y.groups[h.number].users, user)
}

// note records that h has a grant on a resource.
func (y *tenancy) note(h holder, resource int) {
	for _, u := range y.usersOf(h) {
		y.people[u].granted = append(y.people[u].granted, resource)
	}
}

func (y *tenancy) object(objectType string, number int) *v1.ObjectReference {
	return ref(objectType, y.id(y.Prefix, objectType[0], number))
}

func (y *tenancy) tieHolder(resource *v1.ObjectReference, relation string, h holder) *v1.Relationship {
	if h.group {
		return tie(resource, relation, y.object("group", h.number), "member")
	}
	return tie(resource, relation, ref("user", y.UserID(h.number)), "")
}

func (y *tenancy) emitGroups(add func(*v1.Relationship)) {
	for number, g := range y.groups {
		for _, u := range g.members {
			add(y.tieHolder(y.object("group", number), "member", holder{number: u}))
		}
		if g.parent != none {
			add(y.tieHolder(y.object("group", g.parent), "member", holder{number, true}))
		}
	}
}

// draw tries questions until one is of the class. For an allowed one, and for half of the others,
// it starts from a resource that the user has a grant on; finish may change each before it is answered.
func (y *tenancy) draw(rng *rand.Rand, class Class, answer func(Question) Answer, finish func(*Question)) Question {
	for {
		q := Question{User: rng.IntN(len(y.people)), Permission: rng.IntN(len(y.Permissions))}
		p := &y.people[q.User]
		own := y.tenants[p.tenant].resources
		switch {
		case class == DeniedAcrossTenants:
			if q.Resource = rng.IntN(y.resourceCount() - own.count); q.Resource >= own.first {
				q.Resource += own.count
			}
		case len(p.granted) > 0 && (class == Allowed || rng.IntN(2) == 0):
			q.Resource = p.granted[rng.IntN(len(p.granted))]
		default:
			q.Resource = own.pick(rng)
		}
		if finish(&q); (answer(q) == Yes) == (class == Allowed) {
			return q
		}
	}
}
