package server

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/datalayer"
	"github.com/authzed/spicedb/pkg/datastore"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/authzed/spicedb/pkg/zedtoken"
	"github.com/remit-authz/remit/internal/engine/trail"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/internal/wire/remitv1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

// maxAuditMessage is where a message of an audit is cut, well below what a client takes.
const maxAuditMessage = maxMessageSize / 4

// stamp returns a transaction's metadata with who made it and when. They replace anything that the
// client put under those names.
func stamp(clients *structpb.Struct, caller string, at time.Time) *structpb.Struct {
	fields := map[string]*structpb.Value{}
	maps.Copy(fields, clients.GetFields())
	fields[wire.TokenField] = structpb.NewStringValue(caller)
	fields[wire.TimeField] = structpb.NewStringValue(at.UTC().Format(time.RFC3339Nano))
	return &structpb.Struct{Fields: fields}
}

func metadataOf(changes datastore.RevisionChanges) *structpb.Struct {
	if len(changes.Metadatas) == 0 {
		return nil
	}
	return changes.Metadatas[0]
}

// Audit sends the transactions that match the request, newest first, each with its stamp and a cursor.
func (r remitService) Audit(req *remitv1.AuditRequest, stream remitv1.RemitService_AuditServer) error {
	return r.audit(stream.Context(), req, stream.Send)
}

func (s *Server) audit(ctx context.Context, req *remitv1.AuditRequest, send func(*remitv1.AuditResponse) error) error {
	q, err := parseAudit(req)
	if err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	if err := send(&remitv1.AuditResponse{Retained: s.traits.retainsTrail}); err != nil {
		return err
	}
	for t, err := range s.backend.trail(ctx, q.Query) {
		switch {
		case ctx.Err() != nil:
			return status.FromContextError(ctx.Err()).Err()
		case errors.Is(err, trail.ErrPosition):
			return status.Error(codes.InvalidArgument, err.Error())
		case err != nil:
			return scrub(err, s.config.DatastoreURI)
		}
		if err := s.sendAudited(ctx, send, q, t); err != nil {
			return err
		}
	}
	return nil
}

// sendAudited sends what the query wants of a transaction, in as many messages as that takes. A
// cursor is the number of the transaction's changes that are done with, and its position.
func (s *Server) sendAudited(ctx context.Context, send func(*remitv1.AuditResponse) error, q auditQuery, t trail.Transaction) (err error) {
	done, schemaUpdated := 0, trail.ChangesSchema(t.RevisionChanges)
	if t.Position == q.From {
		done, schemaUpdated = q.done, false
	}
	for {
		resp := &v1.WatchResponse{SchemaUpdated: schemaUpdated}
		for size := 0; done < len(t.RelationshipChanges) && size < maxAuditMessage && len(resp.GetUpdates()) < wire.MaxUpdates; done++ {
			if change := t.RelationshipChanges[done]; q.matches(change.Relationship) {
				update, err := tuple.UpdateToV1RelationshipUpdate(change)
				if err != nil {
					return err
				}
				resp.Updates, size = append(resp.Updates, update), size+update.SizeVT()
			}
		}
		if len(resp.GetUpdates()) == 0 && !schemaUpdated {
			return nil
		}
		resp.OptionalTransactionMetadata = stamp(metadataOf(t.RevisionChanges), t.Caller, t.Time)
		resp.OptionalTransactionMetadata.Fields[wire.CursorField] = structpb.NewStringValue(strconv.Itoa(done) + "-" + t.Position)
		if resp.ChangesThrough, err = zedtoken.NewFromRevision(ctx, t.Revision, datalayer.NoSchemaHashForWatch, s.datastore); err != nil {
			return err
		}
		if err := send(&remitv1.AuditResponse{Transaction: resp}); err != nil {
			return err
		}
		schemaUpdated = false
	}
}

type auditQuery struct {
	trail.Query
	done    int // changes of the part at From that were sent before
	filters []datastore.RelationshipsFilter
}

func (q auditQuery) matches(rel tuple.Relationship) bool {
	return len(q.filters) == 0 || slices.ContainsFunc(q.filters, func(f datastore.RelationshipsFilter) bool { return f.Test(rel) })
}

func parseAudit(req *remitv1.AuditRequest) (q auditQuery, err error) {
	q.Scope, q.Since, q.Until = req.GetScope(), wire.Time(req.GetSince()), wire.Time(req.GetUntil())
	if q.Scope != "" && (tuple.ValidateResourceID(q.Scope) != nil || layout.OrganizationOf(q.Scope) == "" || strings.Count(q.Scope, "/") > 1) {
		return q, fmt.Errorf("the scope %q is not the ID of an organization or a project", q.Scope)
	}
	if cursor := req.GetAfter(); cursor != "" {
		done, position, _ := strings.Cut(cursor, "-")
		q.From = position
		if q.done, err = strconv.Atoi(done); err != nil || position == "" {
			return q, trail.ErrPosition
		}
	}
	for _, public := range req.GetFilters() {
		filter, err := datastore.RelationshipsFilterFromPublicFilter(public)
		if err != nil {
			return q, err
		}
		q.filters = append(q.filters, filter)
	}
	return q, nil
}
