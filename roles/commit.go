package roles

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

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

// maxAtomic is how many changes surely fit in one transaction, beside two organizations' guards.
const maxAtomic = wire.MaxUpdates - 4

func (v *view) guards() []fact {
	if v.org.id == "" {
		return nil
	}
	guards := v.fetch(v.guardFilter(), 0)
	if wire.HasReason(v.err, v1.ErrorReason_ERROR_REASON_UNKNOWN_DEFINITION) {
		v.err = errors.New("the schema lacks the definition change_guard, which role changes need; copy it from the built-in schema")
	}
	return guards
}

// measure counts the changes of several views, and reports whether they fit in one transaction.
func measure(views []*view) (steps int, fits bool) {
	size := 0
	for _, v := range views {
		if count := len(v.changes()); count > 0 {
			steps, size = steps+count, size+count+2
		}
	}
	return steps, size <= wire.MaxUpdates
}

// commitAll writes the plans of several views: in one transaction if they fit, and else in turn.
func commitAll(views []*view, progress func(steps int)) (token string, err error) {
	if steps, fits := measure(views); len(views) > 1 && steps > 0 && fits {
		all := &v1.WriteRelationshipsRequest{}
		for _, v := range views {
			if changes := v.changes(); len(changes)+len(v.conditions) > 0 {
				req, _ := v.request(changes, v.guards(), false)
				merge(all, req)
				err = cmp.Or(err, v.err)
			}
		}
		if err == nil {
			token, err = views[0].send(all)
		}
		if err == nil {
			progress(steps)
		}
		return token, err
	}
	for _, v := range views {
		written, err := v.commit(progress)
		if err != nil && written == "" {
			return token, partly(token, err)
		} else if token = cmp.Or(written, token); err != nil {
			return token, err
		}
	}
	return token, nil
}

func merge(into, req *v1.WriteRelationshipsRequest) {
	into.Updates = append(into.Updates, req.GetUpdates()...)
	into.OptionalPreconditions = append(into.OptionalPreconditions, req.GetOptionalPreconditions()...)
	into.OptionalTransactionMetadata = req.GetOptionalTransactionMetadata()
}

// commit writes what is planned. It returns the token of the last write, or "" if there was none.
func (v *view) commit(progress func(steps int)) (string, error) {
	changes := v.changes()
	if len(changes) == 0 {
		return "", nil
	}
	guards, room := v.guards(), wire.MaxUpdates-1-2*len(v.finally)
	var theirs []fact
	if v.partner != nil {
		theirs, room = v.partner.guards(), room-1
	}
	if err := v.failure(); err != nil {
		return "", err
	}
	var token string
	for len(changes) > 0 {
		size := min(len(changes), room-len(guards)-len(theirs))
		if v.pause > 0 {
			size = min(size, v.pause)
			v.pause -= size
		}
		for size > 1 && size < len(changes) && changes[size].joined {
			size--
		}
		part := slices.Clone(changes[:size])
		if slices.ContainsFunc(part, func(p planned) bool { return p.fact == v.last }) {
			for _, marker := range v.finally {
				v.facts[marker], part = terms{}, append(part, planned{fact: marker})
			}
		}
		req, next := v.request(part, guards, v.deleting && size == len(changes))
		if v.partner != nil {
			other, next := v.partner.request(nil, theirs, false)
			merge(req, other)
			theirs = []fact{next}
		}
		written, err := v.send(req)
		if err != nil {
			return token, partly(token, err)
		}
		token, changes, guards, v.conditions = written, changes[size:], []fact{next}, nil
		progress(size)
	}
	return token, nil
}

func (v *view) send(req *v1.WriteRelationshipsRequest) (token string, err error) {
	resp, err := v.client.WriteRelationships(v.ctx, req)
	if status.Code(err) == codes.Aborted || wire.HasReason(err, v1.ErrorReason_ERROR_REASON_WRITE_OR_DELETE_PRECONDITION_FAILURE) {
		return "", errStale
	}
	return resp.GetWrittenAt().GetToken(), err
}

// partly explains a failure that came after a transaction with that token.
func partly(token string, err error) error {
	if token == "" || errors.Is(err, errStale) {
		return err
	}
	return fmt.Errorf("the change is only partly made; run it again: %w", err)
}

// request returns one transaction, and the guard that it leaves unless it is the organization's last.
func (v *view) request(changes []planned, guards []fact, last bool) (*v1.WriteRelationshipsRequest, fact) {
	req := &v1.WriteRelationshipsRequest{OptionalPreconditions: slices.Clone(v.conditions)}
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

	if v.org.id == "" { // tuples that are in no organization have no guard
		guards, last = nil, true
	} else if len(guards) == 0 {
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
