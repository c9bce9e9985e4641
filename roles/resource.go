package roles

import (
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
)

// An app's resource has no organization in its ID. It belongs to the projects in its relation
// "project", so it is found from a project, or from a subject.

func (v *view) isResource(o object) bool { return slices.Contains(v.resourceTypes(), o.kind) }

func (v *view) resourceTypes() []string {
	if v.appTypes == nil {
		v.appTypes = append([]string{}, slices.DeleteFunc(v.model.Resources(), isLayoutType)...)
	}
	return v.appTypes
}

func isLayoutType(kind string) bool {
	return kind == typeOrganization || kind == typeProject || kind == typeTeam || kind == typeCustomRole
}

// isLink reports whether a fact ties a resource to its project.
func (v *view) isLink(f fact) bool {
	return f.relation == relProject && f.subject.kind == typeProject && v.isResource(f.resource)
}

// isBan reports whether a fact only takes permissions away. It is no grant, so it outlives a membership.
func (v *view) isBan(f fact) bool { return f.kind() == KindTuple && v.model.OnlySubtracted(f.relation) }

func (o object) asResource() *v1.RelationshipFilter {
	return &v1.RelationshipFilter{ResourceType: o.kind, OptionalResourceId: o.id}
}

// tuplesOf returns all the tuples of these resources.
func (v *view) tuplesOf(resources []object) []fact {
	filters := make([]*v1.RelationshipFilter, len(resources))
	for i, r := range resources {
		filters[i], v.loaded[slot{r, relProject}] = r.asResource(), true
	}
	return v.fetchAll(filters)
}

// loadLinks reads the projects of those resources for which that is still to do.
func (v *view) loadLinks(resources []object) {
	if len(resources) > manyResources {
		v.scanLinks(slices.DeleteFunc(slices.Clone(resources), func(r object) bool { return v.loaded[slot{r, relProject}] }))
	}
	var filters []*v1.RelationshipFilter
	for _, r := range resources {
		if at := (slot{r, relProject}); !v.loaded[at] {
			filter := r.asResource()
			filter.OptionalRelation, v.loaded[at] = relProject, true
			filters = append(filters, filter)
		}
	}
	v.fetchAll(filters)
}

// One resource's own read takes about as long as an export of linksPerRead.
const (
	manyResources = 100
	linksPerRead  = 30
)

// scanLinks reads the resources' projects by exporting their types, and gives up if those are far larger.
func (v *view) scanLinks(resources []object) {
	wanted := map[string]map[string]bool{}
	for _, r := range resources {
		if wanted[r.kind] == nil {
			wanted[r.kind] = map[string]bool{}
		}
		wanted[r.kind][r.id] = true
	}
	for kind, ids := range wanted {
		spare := linksPerRead * len(ids)
		if v.err != nil || len(ids) <= manyResources {
			continue
		}
		for rel, err := range wire.Export(v.ctx, v.client, wire.At(v.at), &v1.RelationshipFilter{ResourceType: kind, OptionalRelation: relProject}) {
			if spare--; err != nil || spare < 0 {
				v.err = err
				break
			} else if ids[rel.GetResource().GetObjectId()] {
				v.learn(rel)
			}
		}
		for id := range ids {
			v.loaded[slot{object{kind, id}, relProject}] = spare >= 0
		}
	}
}

func (v *view) projectsOf(resource object) []object {
	v.loadLinks([]object{resource})
	var projects []object
	for _, f := range v.live(v.byRelation[slot{resource, relProject}]) {
		if f.subject.kind == typeProject {
			projects = append(projects, f.subject)
		}
	}
	return projects
}

// dependents returns the tuples of the resources that these facts tie to projects, if those are all
// going. A resource that is also in another project stays there.
func (v *view) dependents(facts []fact, going func(project object) bool) []fact {
	resources := v.linked(facts)
	stays := func(r object) bool {
		return slices.ContainsFunc(v.projectsOf(r), func(p object) bool { return !going(p) })
	}
	found := slices.DeleteFunc(v.tuplesOf(resources), func(f fact) bool { return stays(f.resource) })

	referenced := map[string]bool{}
	for _, kind := range v.resourceTypes() {
		referenced[kind] = slices.ContainsFunc(v.model.Types(), func(other string) bool { return v.model.Accepts(other, "", kind) })
	}
	var filters []*v1.RelationshipFilter
	for _, r := range resources {
		if referenced[r.kind] && !stays(r) {
			filters = append(filters, &v1.RelationshipFilter{OptionalSubjectFilter: r.asSubject()})
		}
	}
	return append(found, v.fetchAll(filters)...)
}

// linked returns the resources that these facts tie to a project.
func (v *view) linked(facts []fact) []object {
	var resources []object
	for _, f := range facts {
		if v.isLink(f) {
			resources = append(resources, f.resource)
		}
	}
	return resources
}

// resourceGrants returns a user's grants on the resources of the organization's projects.
func (v *view) resourceGrants(user object) []fact {
	if len(v.resourceTypes()) == 0 {
		return nil
	}
	if at := (slot{user, relProject}); !v.loaded[at] {
		v.loaded[at] = true
		v.pointingAt(user)
	}
	grants := slices.DeleteFunc(v.live(v.bySubject[user]), func(f fact) bool { return !v.isResource(f.resource) || v.isBan(f) })
	resources := make([]object, len(grants))
	for i, f := range grants {
		resources[i] = f.resource
	}
	v.loadLinks(resources)
	return slices.DeleteFunc(grants, func(f fact) bool { return !slices.ContainsFunc(v.projectsOf(f.resource), v.inside) })
}
