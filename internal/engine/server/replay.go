package server

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/datastore/options"
	"github.com/authzed/spicedb/pkg/datastore/queryshape"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/wire"
)

// maxReplayed bounds the memory that turning a Watch around takes. The newest changes are kept.
const maxReplayed = 200_000

// replay is the audit trail of a datastore that keeps none: what its Watch still has.
func (s *Server) replay(ctx context.Context) iter.Seq2[trail.Transaction, error] {
	return func(yield func(trail.Transaction, error) bool) {
		var past []trail.Transaction
		size := 0
		err := s.watchWindow(ctx, func(changes datastore.RevisionChanges) {
			fields := metadataOf(changes).GetFields()
			// A write that did not come through Remit has no stamp, and so the zero time.
			at, _ := time.Parse(time.RFC3339Nano, fields[wire.TimeField].GetStringValue())
			past = append(past, trail.Transaction{RevisionChanges: changes, Caller: fields[wire.TokenField].GetStringValue(), Time: at})
			for size += 1 + len(changes.RelationshipChanges); size > maxReplayed && len(past) > 1; past = past[1:] {
				size -= 1 + len(past[0].RelationshipChanges)
			}
		})
		if err != nil {
			yield(trail.Transaction{}, err)
			return
		}
		for _, t := range slices.Backward(past) {
			if !yield(t, nil) {
				return
			}
		}
	}
}

// narrow answers a query from all transactions, newest first.
func (s *Server) narrow(ctx context.Context, q trail.Query, all iter.Seq2[trail.Transaction, error]) iter.Seq2[trail.Transaction, error] {
	run := func(yield func(trail.Transaction, error) bool) error {
		var from datastore.Revision
		fromPart := 0
		if q.From != "" {
			part, text, _ := strings.Cut(q.From, "-")
			var err error
			fromPart, _ = strconv.Atoi(part)
			if from, err = s.datastore.RevisionFromString(text); err != nil {
				return trail.ErrPosition
			}
		}
		owners, err := s.rewindOwners(ctx)
		if err != nil {
			return err
		}
		var last datastore.Revision
		part := 0
		for t, err := range all {
			if err != nil {
				return err
			}
			if part++; last == nil || !last.Equal(t.Revision) {
				last, part = t.Revision, 0
			}
			if t.RelationshipChanges, err = owners.within(t.RelationshipChanges, q.Scope); err != nil {
				return err
			}
			if !q.Covers(t.Time) || from != nil && (t.Revision.GreaterThan(from) || t.Revision.Equal(from) && part < fromPart) {
				continue
			}
			slices.SortFunc(t.RelationshipChanges, func(a, b tuple.RelationshipUpdate) int {
				return cmp.Compare(tuple.StringWithoutCaveatOrExpiration(a.Relationship), tuple.StringWithoutCaveatOrExpiration(b.Relationship))
			})
			if t.Position = strconv.Itoa(part) + "-" + t.Revision.String(); !yield(t, nil) {
				break
			}
		}
		return nil
	}
	return func(yield func(trail.Transaction, error) bool) {
		if err := run(yield); err != nil {
			yield(trail.Transaction{}, err)
		}
	}
}

// pastOwners follows the projects of resources from the head into the past.
type pastOwners struct {
	trail.Attribution
	read     func(resourceType, resourceID string) ([]string, error)
	projects map[[2]string][]string
}

func (s *Server) rewindOwners(ctx context.Context) (*pastOwners, error) {
	head, err := s.datastore.HeadRevision(ctx)
	if err != nil {
		return nil, err
	}
	reader := s.datastore.SnapshotReader(head.Revision)
	definitions, err := reader.LegacyListAllNamespaces(ctx)
	o := &pastOwners{projects: map[[2]string][]string{}}
	o.Attribution = trail.Attribute(datastore.DefinitionsOf(definitions), o.projectsOf)
	o.read = func(resourceType, resourceID string) (projects []string, err error) {
		found, err := reader.QueryRelationships(ctx, datastore.RelationshipsFilter{
			OptionalResourceType: resourceType, OptionalResourceIds: []string{resourceID}, OptionalResourceRelation: trail.Project,
			OptionalSubjectsSelectors: []datastore.SubjectsSelector{{OptionalSubjectType: trail.Project}},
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
		if trail.Within(owners, scope) {
			kept = append(kept, change)
		}
	}
	return kept, o.undo(changes, false)
}

// undo takes back either the deletions of ties to projects, or their creations.
func (o *pastOwners) undo(changes []tuple.RelationshipUpdate, deletions bool) error {
	for _, change := range changes {
		resource, project := change.Relationship.Resource, change.Relationship.Subject
		if resource.Relation != trail.Project || project.ObjectType != trail.Project || deletions != (change.Operation == tuple.UpdateOperationDelete) {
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

// watchWindow visits the revisions from the start of the GC window to now.
func (s *Server) watchWindow(ctx context.Context, visit func(datastore.RevisionChanges)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	start := s.firstRevision
	if start == nil { // CockroachDB, whose revisions are times
		var err error
		if start, err = s.datastore.RevisionFromString(strconv.FormatInt(time.Now().Add(-s.config.GCWindow).UnixNano(), 10) + ".0000000000"); err != nil {
			return err
		}
	}
	head, err := s.datastore.HeadRevision(ctx)
	if err != nil || !head.Revision.GreaterThan(start) {
		return err
	}
	updates, errs := s.datastore.Watch(ctx, start, datastore.WatchOptions{
		Content:                 datastore.WatchRelationships | datastore.WatchSchema | datastore.WatchCheckpoints,
		WatchBufferWriteTimeout: time.Minute,
	})
	var last datastore.Revision
	for changes := range updates {
		if changes.IsCheckpoint && !changes.Revision.LessThan(head.Revision) {
			return nil
		}
		// The memory datastore sends a revision twice if it changed both schema and relationships.
		if !changes.IsCheckpoint && (last == nil || !last.Equal(changes.Revision)) {
			visit(changes)
			last = changes.Revision
		}
	}
	return fmt.Errorf("replay the change stream: %w", <-errs)
}
