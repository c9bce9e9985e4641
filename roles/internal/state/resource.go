package state

import (
	"cmp"
	"slices"
	"strings"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/roles/internal/refusal"
)

// An app's resource has no organization in its ID. It belongs to the projects that it is tied to, by
// its relation "project", so it is found from a project, or from a subject.

// ResourceTypes returns the types of the app's resources.
func (s *Snapshot) ResourceTypes() []string {
	if s.resourceTypes == nil {
		s.resourceTypes = append([]string{}, slices.DeleteFunc(s.Model.Resources(), layout.NamedByPath)...)
	}
	return s.resourceTypes
}

// IsResource reports whether an object is one of the app's resources.
func (s *Snapshot) IsResource(o Object) bool { return slices.Contains(s.ResourceTypes(), o.Type) }

// CanBeTied is IsResource, but also true of a type that has the relation project and lacks the mark.
// The role layer manages no tuples of those, except that it lets none join two organizations.
func (s *Snapshot) CanBeTied(o Object) bool {
	return !layout.NamedByPath(o.Type) && s.Model.Accepts(o.Type, layout.RelProject, layout.Project)
}

// CheckResource refuses any other object.
func (s *Snapshot) CheckResource(o Object) error {
	if s.IsResource(o) {
		return nil
	}
	return refusal.Invalid.Errorf("%.100q is not a type that the schema marks as @remit:resource%s", o.Type, suggest.Nearest(o.Type, s.ResourceTypes()))
}

// FindShareable refuses a tuple of a user or a team that the schema has no place for, and otherwise
// reports whether it may be for good, and whether it may expire.
func (s *Snapshot) FindShareable(t Tuple) (forGood, expiring bool, err error) {
	var names []string
	for _, name := range s.Model.Names(t.Resource.Type) {
		for _, allowed := range s.Model.Relation(t.Resource.Type, name).GetTypeInformation().GetAllowedDirectRelations() {
			if allowed.GetNamespace() != t.Subject.Type || allowed.GetRelation() != cmp.Or(t.SubjectRelation, tuple.Ellipsis) || allowed.GetRequiredCaveat() != nil {
				continue
			}
			names = append(names, name)
			if name == t.Relation {
				forGood, expiring = forGood || allowed.GetRequiredExpiration() == nil, expiring || allowed.GetRequiredExpiration() != nil
			}
		}
	}
	if !forGood && !expiring {
		err = refusal.Invalid.Errorf("a %s has no relation %.100q that holds a %s; it has [%s]", t.Resource.Type, t.Relation, t.Subject.Type, strings.Join(slices.Compact(names), ", "))
	}
	return forGood, expiring, err
}

// Tying returns the tuple that ties a resource to a project.
func Tying(resource, project Object) Tuple {
	return Tuple{Resource: resource, Relation: layout.RelProject, Subject: project}
}

// IsTie reports whether a tuple ties a resource to its project.
func (s *Snapshot) IsTie(t Tuple) bool {
	return t.Relation == layout.RelProject && t.Subject.Type == layout.Project && s.IsResource(t.Resource)
}

// IsBan reports whether a tuple only takes permissions away. It is no grant, so it outlives a membership.
func (s *Snapshot) IsBan(t Tuple) bool {
	return t.Kind() == KindOther && s.Model.OnlySubtracted(t.Relation)
}

// Resources returns those that are the resource of any of the tuples.
func (s *Snapshot) Resources(among []Tuple) []Object {
	var found []Object
	seen := map[Object]bool{}
	for _, t := range among {
		if !seen[t.Resource] && s.IsResource(t.Resource) {
			found, seen[t.Resource] = append(found, t.Resource), true
		}
	}
	return found
}

// For up to manyObjects, reading the tuples of each is the quicker way. One such read takes about as
// long as an export of tuplesPerRead.
const (
	manyObjects   = 100
	tuplesPerRead = 30
)

// LoadTies reads at once what ProjectsOf would read for each resource.
func (o *Org) LoadTies(resources []Object) {
	var filters []Filter
	wanted := map[string]map[string]bool{}
	for _, r := range resources {
		if filter := r.Tuples(layout.RelProject); !o.isLoaded(filter) && !wanted[r.Type][r.ID] {
			if wanted[r.Type] == nil {
				wanted[r.Type] = map[string]bool{}
			}
			filters, wanted[r.Type][r.ID] = append(filters, filter), true
		}
	}
	for objectType, ids := range wanted {
		isWanted := func(t Tuple) bool { return ids[t.Resource.ID] }
		if len(ids) > manyObjects && o.loadUpTo(Filter{Type: objectType, Relation: layout.RelProject}, tuplesPerRead*len(ids), isWanted) {
			o.cover(Where(filters, func(f Filter) bool { return f.Type == objectType })...)
		}
	}
	o.load(filters...)
}

// ProjectsOf returns the projects that a resource is tied to.
func (o *Org) ProjectsOf(resource Object) []Object {
	var projects []Object
	for _, t := range o.On(resource, layout.RelProject) {
		if t.Subject.Type == layout.Project {
			projects = append(projects, t.Subject)
		}
	}
	return projects
}

// Homes returns a resource's projects, or for any other object itself.
func (o *Org) Homes(object Object) []Object {
	if o.IsResource(object) {
		return o.ProjectsOf(object)
	}
	return []Object{object}
}

// SpansOrganizations reports whether objects are in more than one. organization returns "" for one that is in none.
func SpansOrganizations(objects []Object, organization func(Object) string) bool {
	first := ""
	return slices.ContainsFunc(objects, func(o Object) bool {
		id := organization(o)
		first = cmp.Or(first, id)
		return id != "" && id != first
	})
}

// TuplesOf returns all the tuples of these resources.
func (o *Org) TuplesOf(resources []Object) []Tuple {
	filters := make([]Filter, len(resources))
	for i, r := range resources {
		filters[i] = r.Tuples("")
		o.cover(r.Tuples(layout.RelProject))
	}
	return o.Match(filters...)
}

// References returns the tuples whose subject is one of these resources.
func (o *Org) References(resources []Object) []Tuple {
	referenced := map[string]bool{}
	for _, kind := range o.Model.Types() {
		referenced[kind] = slices.ContainsFunc(o.Model.Types(), func(other string) bool { return o.Model.Accepts(other, "", kind) })
	}
	var filters []Filter
	for _, r := range resources {
		if referenced[r.Type] {
			filters = append(filters, Filter{Subject: r})
		}
	}
	return o.Match(filters...)
}

// contentsOf returns the tuples that name the resources that ties among these tuples put into projects
// that are going. A resource that is also in another project stays there.
func (o *Org) contentsOf(among []Tuple, going func(project Object) bool) []Tuple {
	resources := o.Resources(Where(among, func(t Tuple) bool { return o.IsTie(t) && going(t.Subject) }))
	goes := func(r Object) bool { return len(Where(o.ProjectsOf(r), going)) == len(o.ProjectsOf(r)) }
	own := Where(o.TuplesOf(resources), func(t Tuple) bool { return goes(t.Resource) })
	return append(own, o.References(Where(resources, goes))...)
}

// ResourceGrants returns a user's grants on the resources of the organization's projects.
func (o *Org) ResourceGrants(user Object) []Tuple {
	if len(o.ResourceTypes()) == 0 {
		return nil
	}
	o.load(Filter{Subject: user})
	grants := Where(o.live(o.bySubject[user]), func(t Tuple) bool { return o.IsResource(t.Resource) && !o.IsBan(t) })
	o.LoadTies(o.Resources(grants))
	return Where(grants, func(t Tuple) bool { return slices.ContainsFunc(o.ProjectsOf(t.Resource), o.Inside) })
}
