package roles

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

// A precondition can say that a tuple exists, but not when it expires, nor that nothing else was
// added. So each organization has one guard tuple, which every change replaces on the condition
// that it is still the one that was read. The changes to an organization then form one line, and
// each was checked against exactly the state that it lands on.
//
// A version is the hash of the one before it and the change. An organization that is deleted and
// made again can therefore repeat a version only by repeating the state.

// errStale is a change that was planned on a state that is no longer the latest.
var errStale = errors.New("stale")

func (v *view) guardFilter() *v1.RelationshipFilter {
	return &v1.RelationshipFilter{ResourceType: typeGuard, OptionalResourceId: v.org.id, OptionalRelation: relVersion}
}

// commit writes what is planned. It returns the token of the last write, or "" if there was none.
func (v *view) commit(progress func(steps int)) (string, error) {
	changes := v.changes()
	if len(changes) == 0 {
		return "", nil
	}
	guards := v.fetch(v.guardFilter(), 0)
	if wire.HasReason(v.err, v1.ErrorReason_ERROR_REASON_UNKNOWN_DEFINITION) {
		return "", errors.New("the schema lacks the definition change_guard, which role changes need; copy it from the built-in schema")
	} else if v.err != nil {
		return "", v.err
	}
	var token string
	for len(changes) > 0 {
		size := min(len(changes), wire.MaxUpdates-1-len(guards))
		for size > 1 && size < len(changes) && changes[size].joined {
			size--
		}
		req, next := v.request(changes[:size], guards, v.deleting && size == len(changes))
		resp, err := v.client.WriteRelationships(v.ctx, req)
		switch {
		case status.Code(err) == codes.Aborted || wire.HasReason(err, v1.ErrorReason_ERROR_REASON_WRITE_OR_DELETE_PRECONDITION_FAILURE):
			return token, errStale
		case err != nil && token != "":
			return token, fmt.Errorf("the change is only partly made; run it again: %w", err)
		case err != nil:
			return token, err
		}
		token, changes, guards = resp.GetWrittenAt().GetToken(), changes[size:], []fact{next}
		progress(size)
	}
	return token, nil
}

// request returns one transaction, and the guard that it leaves unless it is the organization's last.
func (v *view) request(changes []planned, guards []fact, last bool) (*v1.WriteRelationshipsRequest, fact) {
	req := &v1.WriteRelationshipsRequest{}
	if v.acting {
		req.OptionalTransactionMetadata = &structpb.Struct{Fields: map[string]*structpb.Value{wire.ActorField: structpb.NewStringValue(v.actor.String())}}
	}
	require := func(op v1.Precondition_Operation, filter *v1.RelationshipFilter) {
		req.OptionalPreconditions = append(req.OptionalPreconditions, &v1.Precondition{Operation: op, Filter: filter})
	}
	history := sha256.New()
	update := func(f fact, t terms) {
		op := v1.RelationshipUpdate_OPERATION_DELETE
		if t.exists {
			op = v1.RelationshipUpdate_OPERATION_TOUCH
		}
		req.Updates = append(req.Updates, &v1.RelationshipUpdate{Operation: op, Relationship: f.relationship(t)})
		fmt.Fprintln(history, f, t.exists, t.until.UnixMicro())
	}

	if len(guards) == 0 {
		require(v1.Precondition_OPERATION_MUST_NOT_MATCH, v.guardFilter())
		// An organization that was imported has no guard yet, and neither has one that was
		// deleted a moment ago. Only the first still has what was read.
		if v.witness != (fact{}) {
			require(v1.Precondition_OPERATION_MUST_MATCH, tuple.RelToFilter(v.witness.relationship(terms{})))
		}
	}
	for _, guard := range guards {
		require(v1.Precondition_OPERATION_MUST_MATCH, tuple.RelToFilter(guard.relationship(terms{})))
		update(guard, terms{})
	}
	for _, p := range changes {
		update(p.fact, v.facts[p.fact])
	}
	next := fact{resource: object{typeGuard, v.org.id}, relation: relVersion, subject: object{typeGuard, hex.EncodeToString(history.Sum(nil)[:12])}}
	if !last {
		update(next, terms{exists: true})
	}
	return req, next
}

// tokenAfter is the token of the last write, or of the snapshot that needed none.
func (v *view) tokenAfter(written string) string { return cmp.Or(written, v.at.GetToken()) }
