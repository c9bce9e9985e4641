package tuples

import (
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire"
)

// DeleteMatching deletes all relationships that match the filters, a thousand to a transaction.
// It returns their count and the last ZedToken. If it is interrupted, it can be run again.
func DeleteMatching(ctx context.Context, client *authzed.Client, filters ...*v1.RelationshipFilter) (count int, token string, err error) {
	for _, filter := range filters {
		for more := true; more; {
			resp, err := client.DeleteRelationships(ctx, &v1.DeleteRelationshipsRequest{
				RelationshipFilter: filter, OptionalLimit: wire.MaxUpdates, OptionalAllowPartialDeletions: true,
			})
			if err != nil {
				return count, token, err
			}
			count, token = count+int(resp.GetRelationshipsDeletedCount()), resp.GetDeletedAt().GetToken()
			more = resp.GetDeletionProgress() == v1.DeleteRelationshipsResponse_DELETION_PROGRESS_PARTIAL
		}
	}
	return count, token, nil
}
