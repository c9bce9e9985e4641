package state

import (
	"errors"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
)

// Guard is the object that holds the organization's guard. Package commit says what that is for.
func (o *Org) Guard() Object { return Object{layout.Guard, o.Object.ID} }

// Guards returns the organization's guard. Only raw writes leave more than one.
func (o *Org) Guards() []Tuple {
	if o.Object.ID == "" {
		return nil
	}
	guards := o.On(o.Guard(), layout.RelVersion)
	if wire.HasReason(o.Err, v1.ErrorReason_ERROR_REASON_UNKNOWN_DEFINITION) {
		o.Err = errors.New("the schema lacks the definition change_guard, which role changes need; copy it from the built-in schema")
	}
	return guards
}

// HasGuards reports whether the schema has a place for guards and markers.
func (s *Snapshot) HasGuards() bool {
	return s.Model.Accepts(layout.Guard, layout.RelVersion, layout.Guard)
}

// Version returns a guard, or a marker. A marker says that a change of several transactions has
// begun. Its ID holds a slash, which that of a guard never does.
func Version(id, value string) Tuple {
	return Tuple{Resource: Object{layout.Guard, id}, Relation: layout.RelVersion, Subject: Object{layout.Guard, value}}
}

// MoveMarkers returns one marker under each name of a project, the old name's first.
func MoveMarkers(from, to Object) []Tuple {
	return []Tuple{Version(from.ID, "to/"+to.ID), Version(to.ID, "from/"+from.ID)}
}

// MovedBetween undoes MoveMarkers.
func MovedBetween(marker Tuple) (from, to Object) {
	direction, otherID, _ := strings.Cut(marker.Subject.ID, "/")
	own, other := Object{layout.Project, marker.Resource.ID}, Object{layout.Project, otherID}
	if direction == "from" {
		return other, own
	}
	return own, other
}

// Markers returns both markers of each unfinished move of a project, or of any in an organization.
func (o *Org) Markers(scope Object) []Tuple {
	if !o.HasGuards() {
		return nil
	}
	var found []Tuple
	for _, t := range o.Match(o.within(layout.Guard, "")) {
		for _, marker := range MoveMarkers(MovedBetween(t)) {
			if t.Resource.Under(scope.ID) {
				found = append(found, o.learn(marker, ForGood))
			}
		}
	}
	return found
}
