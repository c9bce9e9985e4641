package wire

import (
	"context"
	"errors"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Errors of ReadTrail.
var (
	ErrNoTrail     = errors.New("the server keeps no audit trail")
	ErrTrailCursor = errors.New("the cursor is not one of this audit trail; start again without it")
)

// A TrailQuery is a remitv1.AuditRequest, which documents it.
type TrailQuery struct {
	Scope        string
	Since, Until time.Time
	After        string
	Filters      []*v1.RelationshipFilter
}

// ReadTrail passes visit the audit trail, newest first, until it returns false. scoped is false on
// the first release, which ignores the scope. retained is false if the trail reaches back only as
// far as Watch does.
func ReadTrail(ctx context.Context, client *authzed.Client, q TrailQuery, visit func(resp *v1.WatchResponse, scoped bool) bool) (retained bool, err error) {
	if strings.ContainsFunc(q.After, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return false, ErrTrailCursor
	}
	req := &remitv1.AuditRequest{Scope: q.Scope, Since: Timestamp(q.Since), Until: Timestamp(q.Until), After: q.After, Filters: q.Filters}
	for resp, err := range Stream(ctx, Remit(client).Audit, req) {
		switch {
		case status.Code(err) == codes.Unimplemented:
			return readTrailByHeader(ctx, client, q, visit)
		case err != nil:
			return false, q.explain(err)
		case resp.GetTransaction() == nil:
			retained = resp.GetRetained()
		case !visit(resp.GetTransaction(), true):
			return retained, nil
		}
	}
	return retained, nil
}

func (q TrailQuery) explain(err error) error {
	if q.After != "" && status.Code(err) == codes.InvalidArgument && strings.Contains(err.Error(), "audit trail") {
		return ErrTrailCursor
	}
	return err
}
