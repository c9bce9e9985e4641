package dataset

import (
	"math/rand/v2"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// A Class is a kind of check.
type Class int

// The classes. A conditional answer counts as denied in the tenant.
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
	User, Resource, Permission int
	network                    network
}

// An Answer is the truth about a question.
type Answer = v1.CheckPermissionResponse_Permissionship

// The answers.
const (
	No          = v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION
	Yes         = v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
	Conditional = v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION
)

func answerOf(allowed bool) Answer {
	if allowed {
		return Yes
	}
	return No
}

// Ask returns a question of the class about a uniformly chosen user.
func (s *Set) Ask(rng *rand.Rand, class Class) Question { return s.model.ask(rng, class) }

// Last is allowed by way of the last tuple that the set writes.
func (s *Set) Last() Question { return s.model.last() }

// Answer is the truth about a question.
func (s *Set) Answer(q Question) Answer { return s.model.answer(q) }

// Check returns a question as a relationship, whose caveat carries the request's context.
func (s *Set) Check(q Question) *v1.Relationship {
	rel := tie(ref(s.Types[0], s.ResourceID(q.Resource)), s.Permissions[q.Permission], ref("user", s.UserID(q.User)), "")
	rel.OptionalCaveat = requestContexts[q.network]
	return rel
}

// A Result is one of a lookup's.
type Result struct {
	ID          string
	Conditional bool
}

// Resources answers the question for every resource, and returns those that are not denied.
func (s *Set) Resources(q Question) []Result {
	return s.sift(s.model.resourcesNear(q), &q, &q.Resource, s.ResourceID)
}

// Users answers the question for every user, and returns those who are not denied.
func (s *Set) Users(q Question) []Result {
	return s.sift(s.model.usersNear(q), &q, &q.User, s.UserID)
}

// sift puts each candidate in part, which is a field of q.
func (s *Set) sift(candidates []int, q *Question, part *int, idOf func(int) string) (found []Result) {
	slices.Sort(candidates)
	for _, *part = range slices.Compact(candidates) {
		if answer := s.Answer(*q); answer != No {
			found = append(found, Result{idOf(*part), answer == Conditional})
		}
	}
	return found
}
