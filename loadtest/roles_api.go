package loadtest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"time"

	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/rows"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// rowID names every row. None has tuples, so its name makes no difference.
const rowID = "loadtest"

// A roleAPI makes the requests that SpiceDB's API lacks, as an app would: by the routes under
// /api/v1 over HTTP, and by Remit's Go packages over gRPC.
type roleAPI interface {
	checkRow(ctx context.Context, user string, relations rows.Relations) (allowed bool, err error)
	filter(context.Context, rows.Query) (rows.Filter, error)
	change(ctx context.Context, g *roleGrant, grant bool) (changed bool, err error)
}

func roleAPIOf(server *authzed.Client) roleAPI {
	if client, ok := server.PermissionsServiceClient.(overHTTP); ok {
		return client.gateway
	}
	return packages{roles.New(server), rows.New(server)}
}

type packages struct {
	roles *roles.Manager
	rows  *rows.Client
}

func (p packages) checkRow(ctx context.Context, user string, relations rows.Relations) (bool, error) {
	answer, err := p.rows.Check(ctx, rows.Question{
		Resource: dataset.RowType + ":" + rowID, Permission: dataset.RowPermission, Subject: "user:" + user, Relations: relations,
	})
	return answer.Allowed, err
}

func (p packages) filter(ctx context.Context, q rows.Query) (rows.Filter, error) {
	return p.rows.Filter(ctx, q)
}

func (p packages) change(ctx context.Context, g *roleGrant, grant bool) (bool, error) {
	owner, user := p.roles.As(roles.User(g.actor)), roles.User(g.user)
	if grant {
		change, err := owner.Grant(ctx, g.scope, user, grantedRole, time.Time{})
		return change.Changed(), err
	}
	change, err := owner.Revoke(ctx, roles.Scope{Organization: g.scope.Organization}, user, "")
	return change.Changed(), err
}

func (g *gateway) checkRow(ctx context.Context, user string, relations rows.Relations) (bool, error) {
	answer, err := callRoute[struct{ Allowed bool }](ctx, g, http.MethodPost, "/check", "", map[string]any{
		"resource": dataset.RowType + ":" + rowID, "permission": dataset.RowPermission, "user": user, "relations": relations,
	})
	return answer.Allowed, err
}

func (g *gateway) filter(ctx context.Context, q rows.Query) (rows.Filter, error) {
	return callRoute[rows.Filter](ctx, g, http.MethodPost, "/filter", "", map[string]any{
		"type": q.Type, "permission": q.Permission, "user": q.Subject, "dialect": q.Dialect, "id_column": q.IDColumn,
		"organization": q.Organization, "organization_column": q.OrganizationColumn, "columns": q.Columns,
	})
}

// change has only generated names, which need no escaping.
func (g *gateway) change(ctx context.Context, of *roleGrant, grant bool) (bool, error) {
	method, path := http.MethodDelete, "/members/"+of.user
	if grant {
		method, path = http.MethodPut, "/projects/"+of.scope.Project+"/grants/user:"+of.user+"/"+grantedRole
	}
	answer, err := callRoute[struct{ Changed bool }](ctx, g, method, "/organizations/"+of.scope.Organization+path, of.actor, nil)
	return answer.Changed, err
}

var codesByStatus = map[int]codes.Code{
	http.StatusBadRequest: codes.InvalidArgument, http.StatusUnprocessableEntity: codes.InvalidArgument,
	http.StatusUnauthorized: codes.Unauthenticated, http.StatusForbidden: codes.PermissionDenied, http.StatusNotFound: codes.NotFound,
	http.StatusConflict: codes.Aborted, http.StatusTooManyRequests: codes.ResourceExhausted, http.StatusInternalServerError: codes.Internal,
	http.StatusServiceUnavailable: codes.Unavailable, http.StatusGatewayTimeout: codes.DeadlineExceeded,
}

// callRoute sends a request to the role API. Its errors are gRPC statuses, as a report counts them.
func callRoute[T any](ctx context.Context, g *gateway, method, path, actor string, fields map[string]any) (answer T, err error) {
	var body []byte
	if fields != nil {
		if body, err = json.Marshal(fields); err != nil {
			return answer, err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, g.url+"/api/v1"+path, bytes.NewReader(body))
	if err != nil {
		return answer, status.Error(codes.InvalidArgument, err.Error())
	}
	req.Header = g.header
	if actor != "" {
		req.Header = g.header.Clone()
		req.Header.Set("Remit-Actor", "user:"+actor)
	}
	resp, err := g.transport.RoundTrip(req)
	if err != nil {
		return answer, broken(ctx, err)
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		return answer, broken(ctx, err)
	}
	if resp.StatusCode != http.StatusOK {
		return answer, status.Errorf(cmp.Or(codesByStatus[resp.StatusCode], codes.Unknown), "%s: %.300s", resp.Status, text)
	}
	if err := json.Unmarshal(text, &answer); err != nil {
		return answer, status.Errorf(codes.Internal, "the answer is not the role API's JSON: %v", err)
	}
	return answer, nil
}
