// Package commit writes plans that have been judged: under their organizations' guards, in as many
// transactions as they need.
//
// A precondition can say that a tuple exists, but not when it expires, nor that nothing else was
// added. So each organization has one guard tuple, which every change replaces on the condition
// that it is still the one that was read. The changes to an organization then form one line, and
// each was judged on exactly the state that it lands on.
//
// A guard's version is the hash of the one before it and the change. An organization that is deleted
// and made again can therefore repeat a version only by repeating the state.
package commit

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/state"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"
)

// A Writer sends transactions that were planned at one snapshot. Role changes use Commit alone. Package
// migrate, whose tuples keep their meaning and so need no judging, builds its own transactions.
type Writer struct {
	Snapshot *state.Snapshot
	// Census, if there is one, lets one condition stand for many.
	Census *state.Census
	// Token is that of the last transaction.
	Token string

	metadata   *structpb.Struct // for the audit trail
	updates    []*v1.RelationshipUpdate
	conditions []*v1.Precondition
	// guards holds, by organization, those that sent transactions have left, and pending those of the next one.
	guards, pending map[string][]state.Tuple
}

// Update adds one to the next transaction.
func (w *Writer) Update(op v1.RelationshipUpdate_Operation, t state.Tuple, terms state.Terms) {
	w.updates = append(w.updates, &v1.RelationshipUpdate{Operation: op, Relationship: t.Relationship(terms)})
}

func (w *Writer) require(op v1.Precondition_Operation, filter state.Filter) {
	w.conditions = append(w.conditions, &v1.Precondition{Operation: op, Filter: filter.Proto()})
}

// Take deletes a tuple, on the condition that it is still there.
func (w *Writer) Take(t state.Tuple) {
	w.require(v1.Precondition_OPERATION_MUST_MATCH, t.Filter())
	w.Update(v1.RelationshipUpdate_OPERATION_DELETE, t, state.Terms{})
}

func (w *Writer) guardsOf(org *state.Org) []state.Tuple {
	if left, sent := w.guards[org.Object.ID]; sent {
		return left
	}
	return org.Guards()
}

// Guard makes the next transaction replace an organization's guard.
func (w *Writer) Guard(org *state.Org) { w.add(org, nil, false) }

// add puts changes into the next transaction, under their organization's guard. After the last
// ones of an organization, it leaves no guard.
func (w *Writer) add(org *state.Org, changes []plan.Change, last bool) {
	guarded, guards, history := org.Object.ID != "", w.guardsOf(org), sha256.New()
	if guarded && len(guards) == 0 {
		w.require(v1.Precondition_OPERATION_MUST_NOT_MATCH, org.Guard().Tuples(layout.RelVersion))
		// An organization that was imported has no guard yet, and neither has one that was
		// deleted a moment ago. Only the first still has what was read.
		if org.Witness != (state.Tuple{}) {
			w.require(v1.Precondition_OPERATION_MUST_MATCH, org.Witness.Filter())
		}
	}
	record := func(t state.Tuple, terms state.Terms) {
		fmt.Fprintln(history, t, terms.Exists, terms.Until.UnixMicro())
	}
	for _, guard := range guards {
		w.Take(guard)
		record(guard, state.Terms{})
	}
	for _, c := range changes {
		op := v1.RelationshipUpdate_OPERATION_DELETE
		if c.Now.Exists {
			op = v1.RelationshipUpdate_OPERATION_TOUCH
		}
		w.Update(op, c.Tuple, c.Now)
		record(c.Tuple, c.Now)
	}
	if guarded && !last {
		next := state.Version(org.Object.ID, hex.EncodeToString(history.Sum(nil)[:12]))
		w.Update(v1.RelationshipUpdate_OPERATION_TOUCH, next, state.ForGood)
		if w.pending == nil {
			w.guards, w.pending = map[string][]state.Tuple{}, map[string][]state.Tuple{}
		}
		w.pending[org.Object.ID] = []state.Tuple{next}
	}
}

// Send writes the next transaction, and starts another. It returns ErrStale if a condition has failed.
func (w *Writer) Send() error {
	req := &v1.WriteRelationshipsRequest{Updates: w.updates, OptionalPreconditions: w.conditions, OptionalTransactionMetadata: w.metadata}
	w.updates, w.conditions = nil, nil
	defer clear(w.pending)
	if w.Snapshot.Err != nil {
		return w.Snapshot.Err
	}
	err := ErrStale
	if w.Census != nil {
		// The wider conditions also fail when an organization outside the plans has been created.
		wide := &v1.WriteRelationshipsRequest{Updates: req.GetUpdates(), OptionalPreconditions: widen(w.Census, req.GetOptionalPreconditions()), OptionalTransactionMetadata: w.metadata}
		err = w.write(wide)
	}
	if errors.Is(err, ErrStale) {
		err = w.write(req)
	}
	if err == nil {
		maps.Copy(w.guards, w.pending)
	}
	return err
}

func (w *Writer) write(req *v1.WriteRelationshipsRequest) error {
	resp, err := w.Snapshot.Client.WriteRelationships(w.Snapshot.Ctx, req)
	if status.Code(err) == codes.Aborted || wire.HasReason(err, v1.ErrorReason_ERROR_REASON_WRITE_OR_DELETE_PRECONDITION_FAILURE) {
		return ErrStale
	}
	w.Token = cmp.Or(resp.GetWrittenAt().GetToken(), w.Token)
	return err
}
