// Package state reads tuples: an organization at one snapshot, and what its tuples mean. It writes nothing.
package state

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/status"
)

// A Snapshot is the server at one revision, for one operation and one goroutine.
//
// A failed read leaves its error in Err and looks like no tuples, as do all later ones. Whatever
// was concluded from the snapshot is then void, so whoever made it must look at Err last.
type Snapshot struct {
	Ctx    context.Context
	Client *authzed.Client
	At     *v1.ZedToken
	Model  *schema.Model
	Err    error
	// Blank says that the server does not have Model yet, and so has nothing to read.
	Blank bool

	resourceTypes []string
}

// A Filter selects tuples. Each zero field selects all.
type Filter struct {
	Type, ID, Prefix, Relation string
	Subject                    Object
	// SubjectRelation is tuple.Ellipsis for subjects that have none.
	SubjectRelation string
}

// Tuples selects the object's own tuples in a relation, or with "" in all.
func (o Object) Tuples(relation string) Filter {
	return Filter{Type: o.Type, ID: o.ID, Relation: relation}
}

// Filter selects just this tuple.
func (t Tuple) Filter() Filter {
	return Filter{t.Resource.Type, t.Resource.ID, "", t.Relation, t.Subject, cmp.Or(t.SubjectRelation, tuple.Ellipsis)}
}

// Proto is the filter in SpiceDB's API.
func (f Filter) Proto() *v1.RelationshipFilter {
	filter := &v1.RelationshipFilter{ResourceType: f.Type, OptionalResourceId: f.ID, OptionalResourceIdPrefix: f.Prefix, OptionalRelation: f.Relation}
	if f.Subject.Type != "" {
		filter.OptionalSubjectFilter = &v1.SubjectFilter{SubjectType: f.Subject.Type, OptionalSubjectId: f.Subject.ID}
	}
	if f.SubjectRelation != "" {
		filter.OptionalSubjectFilter.OptionalRelation = &v1.SubjectFilter_RelationFilter{Relation: strings.TrimPrefix(f.SubjectRelation, tuple.Ellipsis)}
	}
	return filter
}

func (s *Snapshot) unreadable() bool { return s.Err != nil || s.Blank }

// parallelReads hides the round trips of a change or a page that needs many small reads.
const parallelReads = 4

// read returns, for each filter, up to limit tuples, or all with 0.
func (s *Snapshot) read(limit uint32, filters ...Filter) [][]*v1.Relationship {
	results := make([][]*v1.Relationship, len(filters))
	if len(filters) == 0 || s.unreadable() {
		return results
	}
	readers, ctx := errgroup.WithContext(wire.WithoutCursors(s.Ctx))
	readers.SetLimit(parallelReads)
	for i := 0; i < len(filters) && (i == 0 || ctx.Err() == nil); i++ {
		readers.Go(func() error {
			req := &v1.ReadRelationshipsRequest{Consistency: wire.At(s.At), RelationshipFilter: filters[i].Proto(), OptionalLimit: limit}
			for resp, err := range wire.Stream(ctx, s.Client.ReadRelationships, req) {
				if wire.HasReason(err, v1.ErrorReason_ERROR_REASON_UNKNOWN_RELATION_OR_PERMISSION) {
					return nil // Model is ahead of the server's schema
				} else if err != nil {
					return err
				}
				results[i] = append(results[i], resp.GetRelationship().CloneVT()) // a server in this process uses its message again
			}
			return nil
		})
	}
	s.Err = cmp.Or(readers.Wait(), s.Ctx.Err())
	return results
}

// Each yields the tuples of a filter by resource, and keeps none. It is the cheaper way to read many.
func (s *Snapshot) Each(filter Filter) iter.Seq2[Tuple, Terms] {
	return func(yield func(Tuple, Terms) bool) {
		if s.unreadable() {
			return
		}
		for rel, err := range wire.Export(wire.WithoutCursors(s.Ctx), s.Client, wire.At(s.At), filter.Proto()) {
			if s.Err = cmp.Or(s.Err, err); s.Err != nil || !yield(TupleOf(rel)) {
				return
			}
		}
	}
}

// MaxChecks is how many questions go in one request.
const MaxChecks = 1000

// Check asks the server, so the answers are right whatever the schema has been changed to. A
// caveated answer is a no.
func (s *Snapshot) Check(questions []Tuple) []bool {
	answers := make([]bool, 0, len(questions))
	for part := range slices.Chunk(questions, MaxChecks) {
		if s.Err != nil {
			break
		}
		req := &v1.CheckBulkPermissionsRequest{Consistency: wire.At(s.At)}
		for _, q := range part {
			req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{Resource: q.Resource.Reference(), Permission: q.Relation, Subject: q.SubjectReference()})
		}
		var resp *v1.CheckBulkPermissionsResponse
		resp, s.Err = s.Client.CheckBulkPermissions(s.Ctx, req)
		for _, pair := range resp.GetPairs() {
			s.Err = cmp.Or(s.Err, status.ErrorProto(pair.GetError()))
			answers = append(answers, pair.GetItem().GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION)
		}
	}
	if s.Err != nil || len(answers) != len(questions) {
		s.Err = cmp.Or(s.Err, fmt.Errorf("the server gave %d answers to %d checks", len(answers), len(questions)))
		return make([]bool, len(questions))
	}
	return answers
}

// Allowed is Check for several permissions of one subject in one scope.
func (s *Snapshot) Allowed(scope, subject Object, permissions []string) []bool {
	questions := make([]Tuple, len(permissions))
	for i, permission := range permissions {
		questions[i] = Holding(scope, permission, subject)
	}
	return s.Check(questions)
}
