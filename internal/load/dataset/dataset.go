// Package dataset generates tenants for load tests, and knows the right answer to every question
// about them from its own tables, without an engine.
package dataset

import (
	"context"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/tuples"
)

// The models.
const (
	BuiltIn   = "builtin"
	Bindings  = "bindings"
	Documents = "documents"
	// Rows is BuiltIn with a type whose objects have no tuples.
	Rows = "rows"
)

// MinTuples is enough for two tenants that each have every role.
const MinTuples = 2 * smallestTenant

const (
	smallestTenant = 150
	largestTenant  = 20_000
	// skew is the Pareto shape of tenants' sizes. With the bounds above, the mean is near 1,000.
	skew = 0.8
)

// A Shape is the names in a set.
type Shape struct {
	// Prefix starts every ID, unless those are UUIDs. It differs between sets, so that they can share a server.
	Prefix string
	UUIDs  bool
	Schema string
	// Types are those that have tuples. Questions are about the first.
	Types       []string
	Permissions []string
}

// UserID returns the ID of the user with that number.
func (s *Shape) UserID(u int) string { return s.id(s.Prefix, 'u', u) }

// A model is one schema's data, with users and resources numbered across all tenants.
type model interface {
	// addTenant adds exactly budget tuples.
	addTenant(rng *rand.Rand, budget int)
	emit(add func(*v1.Relationship))
	resourceID(resource int) string
	// grantOn names a relation in which one more user changes nobody else's answers.
	grantOn(resource int) (*v1.ObjectReference, string)

	ask(rng *rand.Rand, class Class) Question
	last() Question
	answer(q Question) Answer
	// resourcesNear and usersNear return new lists that hold a lookup's results, and may hold
	// others, and repeats.
	resourcesNear(q Question) []int
	usersNear(q Question) []int
}

// A Set is the same for the same recipe. It is safe for concurrent use.
type Set struct {
	Shape
	// Len is the number of tuples.
	Len   int
	model model
}

// A Recipe fixes a set.
type Recipe struct {
	Model  string
	Tuples int
	Seed   uint64
	Prefix string
	UUIDs  bool
}

// Generate makes a set of exactly as many tuples as the recipe says.
func Generate(ctx context.Context, r Recipe) (s *Set, err error) {
	name, tuples, seed := r.Model, r.Tuples, r.Seed
	if tuples < MinTuples {
		return nil, fmt.Errorf("%d tuples are too few for two organizations with every role; use %d or more", tuples, MinTuples)
	}
	s = &Set{Len: tuples, Shape: Shape{Prefix: fmt.Sprintf("%s-%08x-", r.Prefix, crc32.ChecksumIEEE(fmt.Append(nil, tuples, seed))), UUIDs: r.UUIDs}}
	switch name {
	case BuiltIn:
		s.model, err = newBuiltIn(ctx, &s.Shape)
	case Rows:
		s.model, err = newBuiltIn(ctx, &s.Shape)
		s.Schema += rowsSchema
	case Bindings:
		s.model = newBindings(&s.Shape)
	case Documents:
		s.model = newDocuments(&s.Shape)
	default:
		err = fmt.Errorf("%q is not a model; use %s, %s, %s or %s", name, BuiltIn, Rows, Bindings, Documents)
	}
	if err != nil {
		return nil, err
	}
	rng := rand.New(rand.NewPCG(seed, 0))
	for left := tuples; left > 0; {
		size := min(int(smallestTenant/math.Pow(1-rng.Float64(), 1/skew)), largestTenant, max(tuples/4, smallestTenant))
		if left-size < smallestTenant {
			size = left
		}
		s.model.addTenant(rng, size)
		left -= size
	}
	return s, nil
}

// Source makes the tuples as they are read.
func (s *Set) Source() tuples.Source {
	return tuples.Source{Name: "generated data", Records: func(yield func(tuples.Record, error) bool) {
		line, open := 0, true
		s.model.emit(func(rel *v1.Relationship) {
			line++
			open = open && yield(tuples.Record{Relationship: rel, Line: line}, nil)
		})
	}}
}

// ResourceID returns the ID of the resource with that number.
func (s *Set) ResourceID(resource int) string { return s.model.resourceID(resource) }

// Grant returns a tuple for a user from outside the set, on the resource of an allowed question.
// It changes no answer about the set's own users.
func (s *Set) Grant(q Question, userID string) *v1.Relationship {
	object, relation := s.model.grantOn(q.Resource)
	return tie(object, relation, ref("user", userID), "")
}

// A span is a run of consecutive indexes.
type span struct{ first, count int }

func (s span) pick(rng *rand.Rand) int { return s.first + rng.IntN(s.count) }

func (s span) all() []int {
	all := make([]int, s.count)
	for i := range all {
		all[i] = s.first + i
	}
	return all
}

func ref(objectType, id string) *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: objectType, ObjectId: id}
}

func tie(resource *v1.ObjectReference, relation string, subject *v1.ObjectReference, subjectRelation string) *v1.Relationship {
	return &v1.Relationship{Resource: resource, Relation: relation, Subject: &v1.SubjectReference{Object: subject, OptionalRelation: subjectRelation}}
}
