package server

import (
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/tuples"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
)

// validatingImport is withStream for the interceptor that validates an import's requests.
//
// That interceptor runs six regular expressions on each relationship, which is a third of an
// import's work, though four of them are for names that recur. So it is shown only the
// relationships that have something new. The others differ from one that it has passed in nothing
// but their IDs, which are checked here, and their expiry, for which it has no rule. SpiceDB then
// checks every one against the schema, as ever.
func validatingImport(validator grpc.StreamServerInterceptor, info *grpc.StreamServerInfo, next grpc.StreamHandler) grpc.StreamHandler {
	return func(service any, stream grpc.ServerStream) error {
		return validator(service, alreadyReceived{stream}, info, func(service any, validating grpc.ServerStream) error {
			return next(service, &importStream{ServerStream: validating, source: stream, passed: map[edgeNames]bool{}})
		})
	}
}

// alreadyReceived makes a validating stream look at the message that it is given.
type alreadyReceived struct{ grpc.ServerStream }

func (alreadyReceived) RecvMsg(any) error { return nil }

type edgeNames struct{ resourceType, relation, subjectType, subjectRelation string }

func edgeNamesOf(rel *v1.Relationship) edgeNames {
	return edgeNames{rel.GetResource().GetObjectType(), rel.GetRelation(), rel.GetSubject().GetObject().GetObjectType(), rel.GetSubject().GetOptionalRelation()}
}

type importStream struct {
	grpc.ServerStream // validates
	source            grpc.ServerStream
	passed            map[edgeNames]bool
}

func (s *importStream) RecvMsg(m any) error {
	if err := s.source.RecvMsg(m); err != nil {
		return err
	}
	req, ok := m.(*v1.ImportBulkRelationshipsRequest)
	if !ok {
		old, _ := m.(*v1.BulkImportRelationshipsRequest)
		return s.validate(old, len(old.GetRelationships()))
	}
	var novel v1.ImportBulkRelationshipsRequest
	for _, rel := range req.GetRelationships() {
		if !s.passed[edgeNamesOf(rel)] || rel.GetOptionalCaveat() != nil ||
			!tuples.IsID(rel.GetResource().GetObjectId()) || !tuples.IsID(rel.GetSubject().GetObject().GetObjectId()) {
			novel.Relationships = append(novel.Relationships, rel)
		}
	}
	if s.validate(&novel, len(novel.GetRelationships())) != nil {
		return s.validate(req, len(req.GetRelationships())) // for an error that names the right place
	}
	for _, rel := range novel.GetRelationships() {
		s.passed[edgeNamesOf(rel)] = true
	}
	return nil
}

func (s *importStream) validate(req proto.Message, relationships int) error {
	if relationships > maxValidated {
		if err := firstFault(req); err != nil {
			return err
		}
	}
	return s.ServerStream.RecvMsg(req)
}
