package server

import (
	"context"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// replaceForeignToken turns another store's token into full consistency. SpiceDB means to, but it first
// parses the token's revision, which fails if that store is of another kind. An exact snapshot of
// another store stays an error.
func (f *frontend) replaceForeignToken(ctx context.Context, asked *v1.Consistency) error {
	token := asked.GetAtLeastAsFresh()
	if own := f.ownToken.Load(); token == nil || own != nil && *own == token.GetToken() {
		return nil
	}
	decoded, err := zedtoken.Decode(token)
	if err != nil || decoded.GetVersionOneof() == nil {
		return nil //nolint:nilerr // what is no token at all gets SpiceDB's own error
	}
	id, err := f.datastore.UniqueID(ctx)
	if err != nil {
		return status.Errorf(codes.Unavailable, "read the datastore's ID: %v", scrub(err, f.config.DatastoreURI))
	}
	// The tokens of older SpiceDBs name no store.
	if from := decoded.GetV1().GetDatastoreUniqueIdPrefix(); from != "" && strings.HasPrefix(id, from) {
		f.ownToken.Store(new(token.GetToken()))
	} else {
		asked.Requirement = &v1.Consistency_FullyConsistent{FullyConsistent: true}
	}
	return nil
}
