package roles

import (
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// moveMarkers say that a move has begun. There is one under each name, the old name's first. Their
// IDs hold a slash, which those of the organizations' guards never do.
func moveMarkers(from, to object) []fact {
	return []fact{marker(from.id, "to/"+to.id), marker(to.id, "from/"+from.id)}
}

func marker(id, value string) fact {
	return fact{resource: object{typeGuard, id}, relation: relVersion, subject: object{typeGuard, value}}
}

// movedBetween returns the two ends of the move that a marker belongs to.
func movedBetween(f fact) (from, to object) {
	direction, other, _ := strings.Cut(f.subject.id, "/")
	if from, to = (object{typeProject, f.resource.id}), (object{typeProject, other}); direction == "from" {
		return to, from
	}
	return from, to
}

// markers returns both markers of each unfinished move of a project, or of those with a prefix.
func (v *view) markers(id, prefix string) []fact {
	if !v.model.Accepts(typeGuard, relVersion, typeGuard) {
		return nil
	}
	var found []fact
	for _, f := range v.fetch(&v1.RelationshipFilter{ResourceType: typeGuard, OptionalResourceId: id, OptionalResourceIdPrefix: prefix}, 0) {
		for _, marker := range moveMarkers(movedBetween(f)) {
			found = append(found, v.learn(marker.relationship(terms{})))
		}
	}
	return found
}

// unmark ends a plan, whose markers go with the change to the last fact. One that fits in a
// transaction needs no markers, and writes none.
func (v *view) unmark(markers []fact, last fact) {
	if len(v.changes()) <= maxAtomic {
		v.remove(markers...)
	} else {
		v.finally, v.last = markers, last
	}
}

// notMoving refuses a project that exists under two names: a grant revoked under one would live on.
func (v *view) notMoving(scope Scope) error {
	if scope.Project == "" {
		return nil
	}
	markers := v.markers(scope.object().id, "")
	if len(markers) == 0 {
		return nil
	}
	from, to := movedBetween(markers[0])
	if v.acting && from.parentID() != to.parentID() {
		return refuse(ErrConflict, "project %q is being moved; if that was interrupted, it must be run again", scope)
	}
	return refuse(ErrConflict, "project %q is being moved to %q; if that was interrupted, run it again", from.name(), to.name())
}
