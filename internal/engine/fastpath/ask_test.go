package fastpath_test

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// This file puts questions to a server or straight to a Path, and reads the answers as verdicts.

type asker struct {
	check     func(context.Context, *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error)
	bulk      func(context.Context, *v1.CheckBulkPermissionsRequest) (*v1.CheckBulkPermissionsResponse, error)
	resources func(context.Context, *v1.LookupResourcesRequest) iter.Seq2[*v1.LookupResourcesResponse, error]
	subjects  func(context.Context, *v1.LookupSubjectsRequest) iter.Seq2[*v1.LookupSubjectsResponse, error]
}

func askerOf(c v1.PermissionsServiceClient) asker {
	return asker{
		func(ctx context.Context, req *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error) {
			return c.CheckPermission(ctx, req)
		},
		func(ctx context.Context, req *v1.CheckBulkPermissionsRequest) (*v1.CheckBulkPermissionsResponse, error) {
			return c.CheckBulkPermissions(ctx, req)
		},
		func(ctx context.Context, req *v1.LookupResourcesRequest) iter.Seq2[*v1.LookupResourcesResponse, error] {
			return wire.Stream(ctx, c.LookupResources, req)
		},
		func(ctx context.Context, req *v1.LookupSubjectsRequest) iter.Seq2[*v1.LookupSubjectsResponse, error] {
			return wire.Stream(ctx, c.LookupSubjects, req)
		},
	}
}

const late verdict = "too late"

func verdictOfError(err error) verdict {
	switch code := status.Code(err); {
	case code == codes.DeadlineExceeded:
		return late
	case code == codes.FailedPrecondition && wire.HasReason(err, v1.ErrorReason_ERROR_REASON_MAXIMUM_DEPTH_EXCEEDED):
		return open
	case code == codes.InvalidArgument && (wire.HasReason(err, v1.ErrorReason_ERROR_REASON_CAVEAT_EVALUATION_ERROR) ||
		wire.HasReason(err, v1.ErrorReason_ERROR_REASON_CAVEAT_PARAMETER_TYPE_ERROR)):
		return broken
	default:
		return verdict("refused: " + code.String())
	}
}

func (v verdict) isRefusal() bool { return strings.HasPrefix(string(v), "refused") }

func verdictOf(permissionship fmt.Stringer, info *v1.PartialCaveatInfo) verdict {
	switch name := permissionship.String(); {
	case strings.HasSuffix(name, "_CONDITIONAL_PERMISSION"):
		return conditional(info.GetMissingRequiredContext())
	case strings.HasSuffix(name, "_HAS_PERMISSION") && info == nil:
		return yes
	case strings.HasSuffix(name, "_NO_PERMISSION") && info == nil:
		return no
	default:
		return verdict(fmt.Sprint(name, info))
	}
}

func (a asker) one(ctx context.Context, q *v1.CheckPermissionRequest) verdict {
	resp, err := a.check(ctx, q)
	if err != nil {
		return verdictOfError(err)
	}
	return verdictOf(resp.GetPermissionship(), resp.GetPartialCaveatInfo())
}

// many gives each question the verdict of a request that fails as a whole.
func (a asker) many(ctx context.Context, consistency *v1.Consistency, questions []*v1.CheckPermissionRequest) []verdict {
	req := &v1.CheckBulkPermissionsRequest{Consistency: consistency}
	for _, q := range questions {
		req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{Resource: q.GetResource(), Permission: q.GetPermission(), Subject: q.GetSubject(), Context: q.GetContext()})
	}
	resp, err := a.bulk(ctx, req)
	if err != nil {
		return slices.Repeat([]verdict{verdictOfError(err)}, len(questions))
	}
	verdicts := make([]verdict, len(resp.GetPairs()))
	for i, pair := range resp.GetPairs() {
		if verdicts[i] = verdictOf(pair.GetItem().GetPermissionship(), pair.GetItem().GetPartialCaveatInfo()); pair.GetError() != nil {
			verdicts[i] = verdictOfError(status.ErrorProto(pair.GetError()))
		}
	}
	return verdicts
}

// A list is the answer to a lookup.
type list struct {
	failure         verdict
	found, excluded map[string]verdict
	order           []string
}

func newList() list { return list{found: map[string]verdict{}, excluded: map[string]verdict{}} }

func (l *list) add(id string, v verdict) {
	l.found[id], l.order = or(cmp.Or(l.found[id], no), v), append(l.order, id)
}

func (l list) String() string {
	return cmp.Or(string(l.failure), fmt.Sprint(l.found, " but ", l.excluded))
}

// says returns what a reader of the list takes it to say of an ID.
func (l list) says(id string) verdict {
	return or(cmp.Or(l.found[id], no), and(cmp.Or(l.found[tuple.PublicWildcard], no), not(cmp.Or(l.excluded[id], no))))
}

func (l list) requireOrder(tb testing.TB) {
	tb.Helper()
	require.Equal(tb, slices.Sorted(maps.Keys(l.found)), l.order, "results must be sorted and distinct")
}

func resourcesOf(q *v1.CheckPermissionRequest, limit int) *v1.LookupResourcesRequest {
	return &v1.LookupResourcesRequest{
		Consistency: q.GetConsistency(), ResourceObjectType: q.GetResource().GetObjectType(), Permission: q.GetPermission(),
		Subject: q.GetSubject(), Context: q.GetContext(), OptionalLimit: uint32(limit),
	}
}

func subjectsOf(q *v1.CheckPermissionRequest, limit int) *v1.LookupSubjectsRequest {
	return &v1.LookupSubjectsRequest{
		Consistency: q.GetConsistency(), Resource: q.GetResource(), Permission: q.GetPermission(), SubjectObjectType: q.GetSubject().GetObject().GetObjectType(),
		OptionalSubjectRelation: q.GetSubject().GetOptionalRelation(), Context: q.GetContext(), OptionalConcreteLimit: uint32(limit),
	}
}

const overlong verdict = "a page is over its limit"

// allResources follows the cursors to the end.
func (a asker) allResources(ctx context.Context, req *v1.LookupResourcesRequest) list {
	for l, limit := newList(), int(req.GetOptionalLimit()); ; {
		count, page := 0, req.CloneVT()
		for resp, err := range a.resources(ctx, page) {
			if err != nil {
				return list{failure: verdictOfError(err)}
			}
			l.add(resp.GetResourceObjectId(), verdictOf(resp.GetPermissionship(), resp.GetPartialCaveatInfo()))
			count, req.OptionalCursor = count+1, resp.GetAfterResultCursor().CloneVT()
		}
		if limit == 0 || count < limit {
			return l
		} else if count > limit {
			return list{failure: overlong}
		}
	}
}

func (a asker) allSubjects(ctx context.Context, req *v1.LookupSubjectsRequest) list {
	for l, limit := newList(), int(req.GetOptionalConcreteLimit()); ; {
		count, page := 0, req.CloneVT()
		for resp, err := range a.subjects(ctx, page) {
			if err != nil {
				return list{failure: verdictOfError(err)}
			}
			s := resp.GetSubject()
			l.add(s.GetSubjectObjectId(), verdictOf(s.GetPermissionship(), s.GetPartialCaveatInfo()))
			for _, s := range resp.GetExcludedSubjects() {
				l.excluded[s.GetSubjectObjectId()] = verdictOf(s.GetPermissionship(), s.GetPartialCaveatInfo())
			}
			if req.OptionalCursor = resp.GetAfterResultCursor().CloneVT(); s.GetSubjectObjectId() != tuple.PublicWildcard {
				count++
			}
		}
		if limit == 0 || count < limit {
			return l
		} else if count > limit {
			return list{failure: overlong}
		}
	}
}
