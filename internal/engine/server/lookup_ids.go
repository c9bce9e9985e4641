package server

import (
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire/remitv1"
)

// maxIDsSize keeps a response within the default limit of a gRPC client.
const maxIDsSize = 2 << 20

// LookupIDs spares a filter the message and the cursor of each result, which cost more than finding it.
func (r remitService) LookupIDs(ctx context.Context, req *v1.LookupResourcesRequest) (*remitv1.LookupIDsResponse, error) {
	found, err := r.fast.AllResources(ctx, req)
	if !r.Answered(err) {
		return &remitv1.LookupIDsResponse{}, nil
	} else if err != nil {
		return nil, err
	}
	ids, size := make([]string, len(found)), 0
	for i, f := range found {
		if ids[i], size = f.ID, size+len(f.ID)+3; f.Conditional() || size > maxIDsSize {
			return &remitv1.LookupIDsResponse{}, nil
		}
	}
	return &remitv1.LookupIDsResponse{Answered: true, Ids: ids}, nil
}
