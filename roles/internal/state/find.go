package state

import (
	"slices"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/roles/internal/refusal"
)

// maxCandidates bounds the names read to make a suggestion, as SpiceDB bounds a page.
const maxCandidates = 1000

// Exists reports whether any stored tuple names the organization.
func (o *Org) Exists() bool {
	for _, filter := range []Filter{o.Object.Tuples(""), {Subject: o.Object}} {
		if o.Witness == (Tuple{}) && !o.whole {
			o.Witness = append(o.Sample(filter, 1), Tuple{})[0]
		}
	}
	return o.Witness != Tuple{}
}

// Missing is the refusal of an organization that does not exist, with the nearest of all names.
func (o *Org) Missing() error {
	var names []string
	for _, t := range o.Sample(Filter{Type: layout.Organization, Relation: layout.OwnerRole}, maxCandidates) {
		names = append(names, t.Resource.Name())
	}
	return refusal.NotFound.Errorf("there is no organization %q%s", o.Object.Name(), suggest.Nearest(o.Object.Name(), names))
}

// Children returns the organization's projects or teams, sorted by name.
func (o *Org) Children(objectType string) []Object {
	if !o.whole {
		o.LoadMany(o.within(objectType, layout.RelOrganization))
	}
	var found []Object
	for _, t := range o.live(o.bySubject[o.Object]) {
		if t.Created().Type == objectType {
			found = append(found, t.Resource)
		}
	}
	slices.SortFunc(found, byShortName)
	return found
}

// ShortNames returns that of each object.
func ShortNames(objects []Object) []string {
	names := make([]string, len(objects))
	for i, o := range objects {
		names[i] = o.ShortName()
	}
	return names
}

// Has reports whether the organization has a project, a team or a custom role.
func (o *Org) Has(child Object) bool { return o.Inside(child) && o.Get(Creating(child)).Exists }

// Find refuses a project or a team that does not exist.
func (o *Org) Find(child Object) error {
	switch {
	case child.ParentID() != o.Object.ID:
		return refusal.CrossTenant.Errorf("%s %q is not in organization %q, and cannot be used there", child.Type, child.Name(), o.Object.Name())
	case o.Has(child):
		return nil
	}
	return o.Lacks(child)
}

// Lacks is Find's refusal.
func (o *Org) Lacks(child Object) error {
	var names []string
	if !o.Discreet {
		names = ShortNames(o.Children(child.Type))
	}
	return refusal.NotFound.Errorf("organization %q has no %s %q%s", o.Object.Name(), child.Type, child.ShortName(), suggest.Nearest(child.ShortName(), names))
}

// FindSubject refuses a team that does not exist, and a user who has nothing in the organization.
// A Discreet state refuses neither.
func (o *Org) FindSubject(subject Object) error {
	if len(o.Of(subject)) > 0 || o.Discreet {
		return nil
	}
	if subject.Type == layout.Team {
		return o.Find(subject)
	}
	var names []string
	for _, t := range Where(o.Sample(o.Object.Tuples(""), maxCandidates), Tuple.IsMembership) {
		names = append(names, t.Subject.Name())
	}
	return refusal.NotFound.Errorf("%q is not a member of organization %q%s", subject.Name(), o.Object.Name(), suggest.Nearest(subject.Name(), names))
}

// Naming returns every tuple that has an object at either end, in any organization and of any
// type. For a project that includes the tuples of its custom roles.
func (o *Org) Naming(object Object) []Tuple {
	filters := []Filter{object.Tuples(""), {Subject: object}}
	if object.Type == layout.Project {
		filters = append(filters, Filter{Type: layout.CustomRole, Prefix: object.ID + "/"})
		for _, role := range o.CustomRoles(object) {
			filters = append(filters, Filter{Subject: role})
		}
	}
	found := o.Match(filters...)
	var planned []Tuple
	for fork := o; fork.base != nil; fork = fork.base {
		for t := range fork.assumed {
			if (t.Resource.PartOf(object) || t.Subject.PartOf(object)) && !o.stored[t].Exists {
				planned = append(planned, t)
			}
		}
	}
	slices.SortFunc(planned, Compare)
	return append(found, o.live(planned)...)
}

// GoesWith returns the tuples that must go when the organization, or a project, team or custom
// role of it, is deleted.
func (o *Org) GoesWith(object Object) []Tuple {
	switch object.Type {
	case layout.Organization:
		o.LoadWhole()
		filters := []Filter{{Subject: object}}
		seen := map[Object]bool{object: true}
		for t := range o.stored {
			for _, end := range []Object{t.Resource, t.Subject} {
				if o.Inside(end) && !seen[end] {
					filters, seen[end] = append(filters, Filter{Subject: end}), true
				}
			}
		}
		o.load(filters...)
		found := o.All(func(t Tuple) bool { return o.Inside(t.Resource) || o.Inside(t.Subject) })
		return slices.Concat(found, o.contentsOf(found, o.Inside), o.InvitationTuples(""), o.Markers(object))
	case layout.Project:
		found := o.Naming(object)
		return slices.Concat(found, o.contentsOf(found, func(project Object) bool { return project == object }), o.Markers(object))
	}
	return o.Naming(object)
}
