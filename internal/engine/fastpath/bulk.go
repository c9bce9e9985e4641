package fastpath

import (
	"cmp"
	"context"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// CheckBulkPermissions answers every item, or hands the whole request over. An item without an
// answer carries its own error, and spiceDB is asked for those of the invalid ones.
func (p *Path) CheckBulkPermissions(ctx context.Context, req *v1.CheckBulkPermissionsRequest, spiceDB v1.PermissionsServiceClient) (*v1.CheckBulkPermissionsResponse, error) {
	if req.GetWithTracing() {
		return nil, ErrHandOver
	}
	results, token, err := checkAll(ctx, p, spiceDB, req.GetConsistency(), req.GetItems())
	if err != nil {
		return nil, err
	}
	type answer struct {
		pair   v1.CheckBulkPermissionsPair
		choice v1.CheckBulkPermissionsPair_Item
		item   v1.CheckBulkPermissionsResponseItem
	}
	answers, pairs := make([]answer, len(results)), make([]*v1.CheckBulkPermissionsPair, len(results))
	for i, r := range results {
		a := &answers[i]
		a.item.Permissionship, a.item.PartialCaveatInfo = r.permissionship(), r.detail.info()
		a.choice.Item, a.pair.Request, a.pair.Response, pairs[i] = &a.item, req.GetItems()[i], &a.choice, &a.pair
		if r.value == failed {
			a.pair.Response = &v1.CheckBulkPermissionsPair_Error{Error: status.Convert(r.detail.err).Proto()}
		}
	}
	return &v1.CheckBulkPermissionsResponse{CheckedAt: token, Pairs: pairs}, nil
}

// BulkCheckPermission is the experimental service's CheckBulkPermissions.
func (p *Path) BulkCheckPermission(ctx context.Context, req *v1.BulkCheckPermissionRequest, spiceDB v1.PermissionsServiceClient) (*v1.BulkCheckPermissionResponse, error) {
	items := req.GetItems() //nolint:staticcheck // the whole method is deprecated, and clients still call it
	results, token, err := checkAll(ctx, p, spiceDB, req.GetConsistency(), items)
	if err != nil {
		return nil, err
	}
	pairs := make([]*v1.BulkCheckPermissionPair, len(results))
	for i, r := range results {
		pairs[i] = &v1.BulkCheckPermissionPair{Request: items[i], Response: &v1.BulkCheckPermissionPair_Item{
			Item: &v1.BulkCheckPermissionResponseItem{Permissionship: r.permissionship(), PartialCaveatInfo: r.detail.info()},
		}}
		if r.value == failed {
			pairs[i].Response = &v1.BulkCheckPermissionPair_Error{Error: status.Convert(r.detail.err).Proto()}
		}
	}
	return &v1.BulkCheckPermissionResponse{CheckedAt: token, Pairs: pairs}, nil
}

func checkAll[T checkMessage](ctx context.Context, p *Path, spiceDB v1.PermissionsServiceClient, consistency *v1.Consistency, items []T) ([]result, *v1.ZedToken, error) {
	if p == nil || len(items) > p.limits.BulkItems {
		return nil, nil, ErrHandOver
	}
	w, at, err := p.openFor(ctx, consistency, nil)
	if err != nil {
		return nil, nil, err
	}
	defer w.discard()
	questions, results, order := make([]question, len(items)), make([]result, len(items)), make([]int, 0, len(items))
	var invalid []int
	for i, item := range items {
		if questions[i] = p.parse(w, item); questions[i].node == nil {
			invalid = append(invalid, i)
		} else {
			order = append(order, i)
		}
	}
	if invalid != nil && (len(order) == 0 || !fillErrors(ctx, spiceDB, at.token, items, invalid, results)) {
		return nil, nil, ErrHandOver
	}
	// Questions about one subject share what the walk learns, if they come together.
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(strings.Compare(questions[a].subject.ObjectID, questions[b].subject.ObjectID), a-b)
	})
	for _, i := range order {
		q := &questions[i]
		if !w.tick() {
			break
		}
		if len(w.caveats) > 0 && q.context != w.context.Values && !proto.Equal(q.context, w.context.Values) {
			w.within(q.context)
		}
		w.about(q.subject)
		results[i] = w.check(q.node, q.id)
	}
	return results, at.token, w.err
}

// fillErrors fills in SpiceDB's errors for the invalid items, so that one misspelt permission does not
// send the others there too. It reports false if they fail the whole request.
func fillErrors[T checkMessage](ctx context.Context, spiceDB v1.PermissionsServiceClient, at *v1.ZedToken, items []T, invalid []int, results []result) bool {
	req := &v1.CheckBulkPermissionsRequest{Consistency: wire.At(at)}
	for _, i := range invalid {
		item := items[i]
		req.Items = append(req.Items, &v1.CheckBulkPermissionsRequestItem{
			Resource: item.GetResource(), Permission: item.GetPermission(), Subject: item.GetSubject(), Context: item.GetContext(),
		})
	}
	resp, err := spiceDB.CheckBulkPermissions(ctx, req)
	if err != nil || len(resp.GetPairs()) != len(invalid) {
		return false
	}
	for j, pair := range resp.GetPairs() {
		if pair.GetError() == nil {
			return false
		}
		results[invalid[j]] = failure(status.ErrorProto(pair.GetError()))
	}
	return true
}
