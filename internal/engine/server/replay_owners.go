package server

import (
	"context"
	"slices"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/datastore/queryshape"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
)

// pastOwners follows the projects of resources from the head into the past.
type pastOwners struct {
	layout.Attribution
	read     func(resourceType, resourceID string) ([]string, error)
	projects map[[2]string][]string
}

func rewindOwners(ctx context.Context, reader datastore.Reader) (*pastOwners, error) {
	definitions, err := reader.LegacyListAllNamespaces(ctx)
	o := &pastOwners{projects: map[[2]string][]string{}}
	o.Attribution = layout.Attribute(datastore.DefinitionsOf(definitions), o.projectsOf)
	o.read = func(resourceType, resourceID string) (projects []string, err error) {
		found, err := reader.QueryRelationships(ctx, datastore.RelationshipsFilter{
			OptionalResourceType: resourceType, OptionalResourceIds: []string{resourceID}, OptionalResourceRelation: layout.RelProject,
			OptionalSubjectsSelectors: []datastore.SubjectsSelector{{OptionalSubjectType: layout.Project}},
		}, options.WithQueryShape(queryshape.Varying))
		if err != nil {
			return nil, err
		}
		rels, err := datastore.IteratorToSlice(found)
		for _, rel := range rels {
			projects = append(projects, rel.Subject.ObjectID)
		}
		return projects, err
	}
	return o, err
}

func (o *pastOwners) projectsOf(resourceType, resourceID string) (_ []string, err error) {
	key := [2]string{resourceType, resourceID}
	if _, known := o.projects[key]; !known {
		o.projects[key], err = o.read(resourceType, resourceID)
	}
	return o.projects[key], err
}

// within returns a transaction's changes in a scope, and steps back to before it.
func (o *pastOwners) within(changes []tuple.RelationshipUpdate, scope string) (kept []tuple.RelationshipUpdate, err error) {
	if scope == "" {
		return slices.Clone(changes), nil
	}
	if err := o.undo(changes, true); err != nil {
		return nil, err
	}
	for _, change := range changes {
		owners, err := o.Owners(change.Relationship.RelationshipReference)
		if err != nil {
			return nil, err
		}
		if layout.Within(owners, scope) {
			kept = append(kept, change)
		}
	}
	return kept, o.undo(changes, false)
}

// undo takes back either the deletions of ties to projects, or their creations.
func (o *pastOwners) undo(changes []tuple.RelationshipUpdate, deletions bool) error {
	for _, change := range changes {
		resource, project := change.Relationship.Resource, change.Relationship.Subject
		if resource.Relation != layout.RelProject || project.ObjectType != layout.Project || deletions != (change.Operation == tuple.UpdateOperationDelete) {
			continue
		}
		projects, err := o.projectsOf(resource.ObjectType, resource.ObjectID)
		if err != nil {
			return err
		}
		if projects = slices.DeleteFunc(projects, func(id string) bool { return id == project.ObjectID }); deletions {
			projects = append(projects, project.ObjectID)
		}
		o.projects[[2]string{resource.ObjectType, resource.ObjectID}] = projects
	}
	return nil
}
