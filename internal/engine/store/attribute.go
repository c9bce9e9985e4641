package store

import (
	"hash/crc32"
	"slices"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/remit-authz/remit/internal/engine/index"
	"github.com/remit-authz/remit/internal/layout"
)

// The trails bucket lists the log's entries by organization, so that reading one's trail costs
// nothing for the others'. A change of the catalog concerns them all, and is listed once.
const catalogTrail = ""

func listing(name string, at position) []byte { return append([]byte(name+"\x00"), at.key()...) }

func validListing(key, value []byte) error {
	if len(key) <= positionSize || len(value) != crc32.Size {
		return errLayout
	}
	_, err := unseal(key, value)
	return err
}

// attribute sets the owners of changes that lead from one state to another.
func attribute(changes []change, before, after *state) (err error) {
	definitions := after.Schema.Definitions
	if before.Schema != after.Schema {
		definitions = slices.Concat(before.Schema.Definitions, definitions)
	}
	attribution := layout.Attribute(definitions, func(resourceType, id string) (projects []string, _ error) {
		filter := datastore.RelationshipsFilter{
			OptionalResourceType: resourceType, OptionalResourceIds: []string{id}, OptionalResourceRelation: layout.RelProject,
			OptionalSubjectsSelectors: []datastore.SubjectsSelector{{OptionalSubjectType: layout.Project}},
		}
		for _, st := range []*state{before, after} {
			for record := range st.Tuples.Records(filter) {
				projects = append(projects, index.Reference(record).Subject.ObjectID)
			}
		}
		return projects, nil
	})
	for i, c := range changes {
		if changes[i].owners, err = attribution.Owners(index.Reference(c.key)); err != nil {
			return err
		}
	}
	return nil
}

func (e *entry) listedIn() []string {
	var trails []string
	if len(e.catalog) > 0 {
		trails = append(trails, catalogTrail)
	}
	for _, c := range e.tuples {
		for _, owner := range c.owners {
			if organization := layout.OrganizationOf(owner); organization != catalogTrail {
				trails = append(trails, organization)
			}
		}
	}
	slices.Sort(trails)
	return slices.Clone(slices.Compact(trails))
}
