package fastpath

import (
	"context"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/internal/wire"
)

// A Relay serves, without an index, the lookups that SpiceDB cannot take as they are: those with a
// cursor of the fast path, a limit on subjects, or no wish for wildcards. It asks SpiceDB for the
// whole lookup, and cuts the page from that. For any other request it returns ErrHandOver.
type Relay struct {
	SpiceDB   v1.PermissionsServiceClient
	Revisions zedtoken.RevisionHolder
}

// LookupResources goes on from a cursor of Path.LookupResources.
func (r Relay) LookupResources(ctx context.Context, req *v1.LookupResourcesRequest, send func(*v1.LookupResourcesResponse) error) (err error) {
	pg, ok := resourcesPage(req, r.Revisions)
	if !ok || pg.at == nil {
		return ErrHandOver
	}
	whole := req.CloneVT()
	whole.OptionalLimit, whole.OptionalCursor = 0, nil
	if whole.Consistency, err = r.consistency(ctx, &pg, nil); err != nil {
		return err
	}
	found, err := AskResources(ctx, r.SpiceDB, whole)
	if err != nil {
		return err
	}
	l, _ := resultList{found: found}.page(pg.after, pg.limit)
	return pg.sendResources(l, whole.GetConsistency().GetAtExactSnapshot(), send)
}

// LookupSubjects pages as Path.LookupSubjects does, with the same cursors.
func (r Relay) LookupSubjects(ctx context.Context, req *v1.LookupSubjectsRequest, send func(*v1.LookupSubjectsResponse) error) error {
	if req.GetOptionalConcreteLimit() == 0 && req.GetOptionalCursor() == nil && wantsWildcard(req) {
		return ErrHandOver
	}
	pg, err := subjectsPage(req, r.Revisions)
	if err != nil {
		return err
	}
	whole := req.CloneVT()
	whole.OptionalConcreteLimit, whole.OptionalCursor, whole.WildcardOption = 0, nil, v1.LookupSubjectsRequest_WILDCARD_OPTION_UNSPECIFIED
	if whole.Consistency, err = r.consistency(ctx, &pg, req.GetConsistency()); err != nil {
		return err
	}
	found, excluded, token, err := AskSubjects(ctx, r.SpiceDB, whole)
	if err != nil || token == nil {
		return err
	}
	decoded, err := zedtoken.DecodeRevision(token, r.Revisions)
	if err != nil {
		return err
	}
	if pg.at = decoded.Revision; !wantsWildcard(req) {
		pg.after = max(pg.after, tuple.PublicWildcard)
	}
	l, _ := resultList{found: found, excluded: excluded}.page(pg.after, pg.limit)
	return pg.sendSubjects(l, token, send)
}

// AskSubjects returns SpiceDB's answer in the form of Path.Subjects. The token is nil if nobody is found.
func AskSubjects(ctx context.Context, spiceDB v1.PermissionsServiceClient, req *v1.LookupSubjectsRequest) (found, excluded []Found, token *v1.ZedToken, err error) {
	subjects, exceptions := tally{}, tally{}
	for resp, err := range wire.Stream(ctx, spiceDB.LookupSubjects, req) {
		if err != nil {
			return nil, nil, nil, err
		}
		token = resp.GetLookedUpAt()
		subjects.add(resp.GetSubject().GetSubjectObjectId(), resp.GetSubject().GetPermissionship(), resp.GetSubject().GetPartialCaveatInfo())
		for _, s := range resp.GetExcludedSubjects() {
			exceptions.add(s.GetSubjectObjectId(), s.GetPermissionship(), s.GetPartialCaveatInfo())
		}
	}
	return subjects.sorted(), exceptions.sorted(), token, nil
}

// AskResources returns SpiceDB's answer in the form of Path.Resources.
func AskResources(ctx context.Context, spiceDB v1.PermissionsServiceClient, req *v1.LookupResourcesRequest) ([]Found, error) {
	found := tally{}
	for resp, err := range wire.Stream(ctx, spiceDB.LookupResources, req) {
		if err != nil {
			return nil, err
		}
		found.add(resp.GetResourceObjectId(), resp.GetPermissionship(), resp.GetPartialCaveatInfo())
	}
	return found.sorted(), nil
}

func (r Relay) consistency(ctx context.Context, pg *page, first *v1.Consistency) (*v1.Consistency, error) {
	if pg.at == nil {
		return first, nil
	}
	token, err := zedtoken.NewFromRevision(ctx, pg.at, datalayer.NoSchemaHashInLegacyMode, r.Revisions)
	return wire.At(token), err
}

// A tally unites SpiceDB's results, which can repeat.
type tally map[string]result

func (t tally) add(id string, permissionship v1.LookupPermissionship, info *v1.PartialCaveatInfo) {
	r := allowed
	if permissionship != v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
		r = result{value: conditional, detail: &detail{missing: slices.Compact(slices.Sorted(slices.Values(info.GetMissingRequiredContext())))}}
	}
	t[id] = t[id].or(r)
}

func (t tally) sorted() []Found {
	found := make([]Found, 0, len(t))
	for _, id := range slices.Sorted(maps.Keys(t)) {
		found = append(found, Found{id, t[id].detail})
	}
	return found
}
