package state

import (
	"slices"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
)

// A relation of an object is a set of subjects, such as a team's members. Other tuples can name it.

// namings returns the filters for the tuples that may pass a set on: those that name it, a permission
// of its object, or the object itself, as an arrow's tuples do.
func (s *Snapshot) namings(set Slot) []Filter {
	var filters []Filter
	for _, objectType := range s.Model.Types() {
		for _, relation := range s.Model.Names(objectType) {
			for _, allowed := range s.Model.Relation(objectType, relation).GetTypeInformation().GetAllowedDirectRelations() {
				name := allowed.GetRelation()
				filter := Filter{Type: objectType, Relation: relation, Subject: set.Object, SubjectRelation: name}
				isPermission := s.Model.Relation(set.Object.Type, name).GetUsersetRewrite() != nil
				if allowed.GetNamespace() == set.Object.Type && (name == set.Name || name == tuple.Ellipsis || isPermission) && !slices.Contains(filters, filter) {
					filters = append(filters, filter)
				}
			}
		}
	}
	return filters
}

// IsBanned reports whether a ban names a set, directly or through other sets, so that leaving it may give a permission.
func (o *Org) IsBanned(set Slot) bool {
	seen := map[Slot]bool{}
	for queue := []Slot{set}; len(queue) > 0; queue = queue[1:] {
		set := queue[0]
		if seen[set] || !o.Model.Subtracted(set.Name) {
			continue
		}
		seen[set] = true
		if o.Model.Excludes(set.Object.Type, set.Name) {
			return true
		}
		for _, filter := range Where(o.namings(set), func(f Filter) bool { return o.Model.Subtracted(f.Relation) }) {
			limit := uint32(0)
			if o.Model.Excludes(filter.Type, filter.Relation) {
				limit = 1
			}
			for _, t := range o.Sample(filter, limit) {
				queue = append(queue, t.Resource.Slot(t.Relation))
			}
		}
	}
	return false
}

// IsSharedWith reports whether one of the app's own tuples names a set or a permission of its
// object. The set may then give more than its role shows.
func (o *Org) IsSharedWith(set Slot) bool {
	return slices.ContainsFunc(o.namings(set), func(f Filter) bool {
		return !layout.NamedByPath(f.Type) && (f.SubjectRelation != tuple.Ellipsis || set.Object.Type == layout.CustomRole) && f.Type != layout.Invitation && len(o.Sample(f, 1)) > 0
	})
}

// HeldBy is Of without the bans, which are no grants, and so are not cut or revoked with them.
func (o *Org) HeldBy(subject Object) []Tuple {
	return Where(o.Of(subject), func(t Tuple) bool { return !o.IsBan(t) })
}
