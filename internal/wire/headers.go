package wire

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// Releases without Remit's own service make its calls by headers on SpiceDB's, which a plain SpiceDB
// ignores. This file asks such a server.
const (
	// ListHeader holds a Listing as JSON, and makes ReadSchema answer with a Listed as JSON in place
	// of the schema. No schema starts with a brace.
	ListHeader = "remit-list-bin"
	// LinkHeader holds a Link as JSON, and makes ReadSchema sign it. The server answers with a
	// SignedLink in a header of the same name.
	LinkHeader = "remit-link-bin"

	// Audit makes Watch send the audit trail. The server answers with a header of the same name,
	// which is AuditRetained or AuditReplayed. One that heeds AuditScope sends that back.
	Audit         = "remit-audit"
	AuditRetained = "retained"
	AuditReplayed = "replayed"
	AuditSince    = "remit-audit-since"
	AuditUntil    = "remit-audit-until"
	AuditScope    = "remit-audit-scope"
	AuditAfter    = "remit-audit-after"
)

func listByHeader(ctx context.Context, client v1.SchemaServiceClient, l Listing) (page Listed, answered bool, err error) {
	if l.Near != "" || l.ByShownName { // which such a server would ignore
		return page, false, nil
	}
	asked, err := json.Marshal(l)
	if err != nil {
		return page, false, err
	}
	text, _, err := ReadSchema(metadata.AppendToOutgoingContext(ctx, ListHeader, string(asked)), client)
	if err != nil || !strings.HasPrefix(text, "{") {
		return page, false, err
	}
	err = json.Unmarshal([]byte(text), &page)
	return page, true, err
}

func signLinkByHeader(ctx context.Context, client v1.SchemaServiceClient, link Link) (signed SignedLink, err error) {
	if len(link.Scopes) > 0 || link.ReturnURL != "" {
		return signed, errors.New("the server cannot give a link scopes or a return URL: it is plain SpiceDB, or an older Remit")
	}
	asked, err := json.Marshal(link)
	if err != nil {
		return signed, err
	}
	var header metadata.MD
	if _, err := client.ReadSchema(metadata.AppendToOutgoingContext(ctx, LinkHeader, string(asked)), &v1.ReadSchemaRequest{}, grpc.Header(&header)); err != nil {
		return signed, err
	}
	if len(header[LinkHeader]) == 0 {
		return signed, errors.New("the server makes no sign-in links: it is plain SpiceDB, or an older Remit")
	}
	err = json.Unmarshal([]byte(header[LinkHeader][0]), &signed)
	return signed, err
}

func readTrailByHeader(ctx context.Context, client v1.WatchServiceClient, q TrailQuery, visit func(*v1.WatchResponse, bool) bool) (retained bool, err error) {
	ctx, cancel := context.WithCancel(metadata.AppendToOutgoingContext(ctx, Audit, "1", AuditScope, q.Scope, AuditAfter, q.After))
	defer cancel()
	for name, at := range map[string]time.Time{AuditSince: q.Since, AuditUntil: q.Until} {
		if !at.IsZero() {
			ctx = metadata.AppendToOutgoingContext(ctx, name, at.UTC().Format(time.RFC3339Nano))
		}
	}
	// Remit ignores the start cursor of an audit. A plain SpiceDB refuses this one at once, where
	// it would otherwise begin a watch that never ends.
	stream, err := client.Watch(ctx, &v1.WatchRequest{OptionalStartCursor: &v1.ZedToken{Token: Audit}, OptionalRelationshipFilters: q.Filters})
	if err != nil {
		return false, err
	}
	header, _ := stream.Header() // Recv reports the failure
	for {
		resp, err := stream.Recv()
		switch err = q.explain(err); {
		case status.Code(err) == codes.InvalidArgument && header[Audit] == nil:
			return false, ErrNoTrail
		case err != nil && !errors.Is(err, io.EOF):
			return false, err
		case err != nil || !visit(resp, header[AuditScope] != nil):
			return slices.Contains(header[Audit], AuditRetained), nil
		}
	}
}
