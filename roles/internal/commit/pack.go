package commit

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
	"google.golang.org/protobuf/types/known/structpb"
)

// Commit writes one actor's plans in order, as many as fit to a transaction, and tells progress how many more of
// their Steps are done. It returns how many plans are written whole, and how many it has begun.
func (w *Writer) Commit(plans []rules.Judged, progress func(steps int)) (done, begun int, err error) {
	changes, steps := 0, 0 // in the next transaction
	send := func() error {
		if changes == 0 {
			return nil
		}
		if err := w.Send(); err != nil {
			if w.Token != "" && !errors.Is(err, ErrStale) {
				return fmt.Errorf("the change is only partly made; run it again: %w", err)
			}
			return err
		}
		progress(steps)
		changes, steps, done = 0, 0, begun
		return nil
	}
	for _, judged := range plans {
		p := judged.Plan()
		writes := p.Writes()
		if len(writes) > 0 && (writes[0].Apart || len(writes) > w.room(p)) {
			if err := send(); err != nil {
				return done, begun, err
			}
		}
		begun++
		w.conditions = append(w.conditions, p.Conditions...)
		for len(writes) > 0 {
			size := cut(writes, w.room(p))
			last := p.Deletes && size == len(writes)
			w.metadata = metadataOf(judged, last)
			w.add(p.Before, writes[:size], last)
			if p.Partner != nil {
				w.Guard(p.Partner.Before)
			}
			changes += size
			steps += len(state.Where(writes[:size], plan.Change.IsShown))
			writes = writes[size:]
			if len(writes) == 0 {
				break
			}
			if err := send(); err != nil {
				return done, begun, err
			}
			done-- // this plan goes on
		}
	}
	err = send()
	return done, begun, err
}

// metadataOf returns what the audit trail cannot tell from the tuples.
func metadataOf(judged rules.Judged, endsOrganization bool) *structpb.Struct {
	fields := map[string]*structpb.Value{}
	if judged.Actor != (state.Object{}) {
		fields[wire.ActorField] = structpb.NewStringValue(judged.Actor.String())
	}
	if judged.SharedIn != (state.Object{}) {
		fields[ShareField] = structpb.NewStringValue(judged.SharedIn.ID)
	}
	if judged.Plan().Moves() {
		fields[MoveField] = structpb.NewBoolValue(true)
	}
	if endsOrganization {
		fields[DeletedField] = structpb.NewStringValue(judged.Plan().After.Object.Name())
	}
	if len(fields) == 0 {
		return nil
	}
	return &structpb.Struct{Fields: fields}
}

// Fields of a transaction's metadata.
const (
	// ShareField holds the ID of the project in which it changed a resource's shares.
	ShareField = "remit_share"
	// MoveField marks a project's move. It has no name, which the other organization must not learn.
	MoveField = "remit_move"
	// DeletedField holds the name of the organization whose last tuples it removed.
	DeletedField = "remit_deleted"
)

// room returns how many changes of a plan fit into the next transaction, beside its guards.
func (w *Writer) room(p *plan.Plan) int {
	room := wire.MaxUpdates - max(len(w.updates), len(w.conditions))
	for ; p != nil; p = p.Partner {
		if p.Before.Object.ID != "" {
			room -= len(w.guardsOf(p.Before)) + 1
		}
	}
	return room
}

// cut returns how many of the changes go into one transaction.
func cut(writes []plan.Change, room int) int {
	size := max(1, min(len(writes), room))
	if apart := slices.IndexFunc(writes[1:size], func(c plan.Change) bool { return c.Apart }); apart >= 0 {
		return 1 + apart
	}
	for size > 1 && size < len(writes) && writes[size].Joined {
		size--
	}
	return size
}

// widen replaces the conditions that organizations have no guard, each of which is a query, with
// fewer that say so of all whose IDs start alike. It takes the shortest starts that no known guard has.
func widen(census *state.Census, conditions []*v1.Precondition) (widened []*v1.Precondition) {
	slices.Sort(census.Guarded)
	alike, known := map[string][]*v1.Precondition{}, census.Guarded
	for _, c := range conditions {
		id, start := c.GetFilter().GetOptionalResourceId(), ""
		if c.GetOperation() == v1.Precondition_OPERATION_MUST_NOT_MATCH && c.GetFilter().GetResourceType() == layout.Guard {
			for size := max(1, len(census.Prefix)); size <= len(id) && start == ""; size++ {
				if i, _ := slices.BinarySearch(known, id[:size]); i == len(known) || !strings.HasPrefix(known[i], id[:size]) {
					start = id[:size]
				}
			}
			census.Guarded = append(census.Guarded, id)
		}
		alike[start] = append(alike[start], c)
	}
	for start, group := range alike {
		if start != "" && len(group) >= state.ManyOrganizations {
			filter := state.Filter{Type: layout.Guard, Prefix: start, Relation: layout.RelVersion}
			group = []*v1.Precondition{{Operation: v1.Precondition_OPERATION_MUST_NOT_MATCH, Filter: filter.Proto()}}
		}
		widened = append(widened, group...)
	}
	return widened
}
