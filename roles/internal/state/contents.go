package state

import (
	"context"
	"iter"
	"math"
	"slices"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/refusal"
)

// Permitted returns those of the objects on which the subject has a permission.
func (s *Snapshot) Permitted(objects []Object, permission string, subject Object) []Object {
	asked := make([]Tuple, len(objects))
	for i, o := range objects {
		asked[i] = Holding(o, permission, subject)
	}
	var found []Object
	for i, yes := range s.Check(asked) {
		if yes {
			found = append(found, objects[i])
		}
	}
	return found
}

// PermittedIn returns the objects of a type in an organization or a project on which the subject
// has a permission. A scope is in itself. An object may come more than once.
func (o *Org) PermittedIn(scope Object, objectType, permission string, subject Object) ([]Object, error) {
	var candidates []Object
	switch {
	case objectType == scope.Type:
		candidates = []Object{scope}
	case objectType == layout.Project:
		candidates = o.projectsIn(scope)
	case objectType == layout.Team && scope == o.Object:
		candidates = o.Children(layout.Team)
	case objectType == layout.CustomRole:
		for _, project := range o.projectsIn(scope) {
			candidates = append(candidates, o.CustomRoles(project)...)
		}
	case o.Model.Accepts(objectType, layout.RelProject, layout.Project):
		return o.permittedResources(scope, Holding(Object{Type: objectType}, permission, subject)), nil
	default:
		return nil, refusal.Invalid.Errorf("a %s is in no %s, for it has no relation \"project: project\"; look it up without a scope", objectType, scope.Type)
	}
	return o.Permitted(candidates, permission, subject), nil
}

func (o *Org) projectsIn(scope Object) []Object {
	if scope == o.Object {
		return o.Children(layout.Project)
	}
	return []Object{scope}
}

const (
	lookupPage = 500
	// The costs of finding the projects of one result of a lookup, and of starting on a project, in
	// ties of a scope that can be read and checked in that time.
	tiesPerResult  = 3
	tiesPerProject = 50
	// leastPatience is how long a page of the lookup may take before the scope has had as long.
	leastPatience = 5 * time.Millisecond
)

// permittedResources costs about the lesser of the scope's size and the subject's reach. Neither is
// known, so it reads both in turns, and works from the one that ends first.
//
// Even one page of a lookup can cost the whole reach, as under an intersection. So a page gets only
// as much time as the scope has had, and is asked again when the scope has had twice that.
//
// The lookup also meets other organizations' resources. Its errors could name those, so after one
// the scope alone decides.
func (o *Org) permittedResources(scope Object, asked Tuple) []Object {
	nextTied, stop := iter.Pull(o.tiedTo(scope, asked.Resource.Type))
	defer stop()
	var reached, tied []Object
	var spent, retryAt time.Duration // on the scope
	req := &v1.LookupResourcesRequest{
		Consistency: wire.At(o.At), ResourceObjectType: asked.Resource.Type, Permission: asked.Relation, Subject: asked.SubjectReference(), OptionalLimit: lookupPage,
	}
	for turn := 0; ; turn = tiesPerResult * lookupPage {
		start := time.Now()
		for ; turn > 0; turn-- {
			switch resource, more := nextTied(); {
			case !more:
				return o.Permitted(tied, asked.Relation, asked.Subject)
			case resource == Object{}:
				turn -= tiesPerProject
			default:
				tied = append(tied, resource)
			}
		}
		if spent += time.Since(start); spent < retryAt {
			continue
		}
		patience := max(spent, leastPatience)
		ctx, cancel := context.WithTimeout(o.Ctx, patience)
		page, err := Lookup(ctx, o.Client, req)
		late := ctx.Err() != nil
		cancel()
		switch reached = append(reached, page.Found...); {
		case err != nil && late:
			retryAt = spent + patience
		case err != nil:
			retryAt = math.MaxInt64
		case page.Next == nil:
			return o.tiedWithin(scope, reached)
		default:
			req.OptionalCursor = page.Next
		}
	}
}

// tiedTo yields a scope's resources, and the zero object before those of each project.
func (o *Org) tiedTo(scope Object, objectType string) iter.Seq[Object] {
	return func(yield func(Object) bool) {
		for _, project := range o.projectsIn(scope) {
			if !yield(Object{}) {
				return
			}
			for t := range o.Each(Filter{Type: objectType, Relation: layout.RelProject, Subject: project}) {
				if !yield(t.Resource) {
					return
				}
			}
		}
	}
}

// tiedWithin keeps the resources that are tied to a project in the scope. It asks by LookupSubjects,
// which the fast path answers.
func (o *Org) tiedWithin(scope Object, resources []Object) []Object {
	inScope := map[string]bool{}
	return slices.DeleteFunc(resources, func(resource Object) bool {
		if o.Err != nil {
			return true
		}
		req := &v1.LookupSubjectsRequest{Consistency: wire.At(o.At), Resource: resource.Reference(), Permission: layout.RelProject, SubjectObjectType: layout.Project}
		for resp, err := range wire.Stream(o.Ctx, o.Client.LookupSubjects, req) {
			if err != nil {
				o.Err = err
				break
			}
			project := Object{Type: layout.Project, ID: resp.GetSubject().GetSubjectObjectId()}
			if _, known := inScope[project.ID]; !known {
				inScope[project.ID] = project == scope || scope == o.Object && o.Has(project)
			}
			if inScope[project.ID] {
				return false
			}
		}
		return true
	})
}

// A LookupPage is one response to LookupResources.
type LookupPage struct {
	Found []Object   // without the conditional results
	Next  *v1.Cursor // nil unless the page reached its limit
}

// Lookup sends one request.
func Lookup(ctx context.Context, client v1.PermissionsServiceClient, req *v1.LookupResourcesRequest) (page LookupPage, err error) {
	var sent uint32
	for resp, err := range wire.Stream(ctx, client.LookupResources, req) {
		if err != nil {
			return LookupPage{}, err
		}
		if resp.GetPermissionship() == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
			page.Found = append(page.Found, Object{Type: req.GetResourceObjectType(), ID: resp.GetResourceObjectId()})
		}
		if sent++; req.GetOptionalLimit() > 0 && sent >= req.GetOptionalLimit() {
			page.Next = resp.GetAfterResultCursor()
		}
	}
	return page, nil
}
