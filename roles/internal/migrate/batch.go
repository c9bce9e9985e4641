package migrate

import (
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/commit"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// write first takes it that no tuple has a twin under the new name, and looks only if one has.
func (m *Migration) write(w *commit.Writer, move schema.Move, batch []*v1.Relationship) error {
	err := m.try(w, move, batch, false)
	if status.Code(err) == codes.AlreadyExists {
		return m.try(w, move, batch, true)
	}
	return err
}

func (m *Migration) try(w *commit.Writer, move schema.Move, batch []*v1.Relationship, twins bool) error {
	loose := w.Snapshot.Org("")
	var organizations []string
	for _, rel := range batch {
		t, terms := state.TupleOf(rel)
		w.Take(t)
		organizations = append(organizations, m.organizationsOf(loose, t)...)
		if move.OfSubjects {
			t.SubjectRelation = move.New
		} else {
			t.Relation = move.New
		}
		if !twins {
			w.Update(v1.RelationshipUpdate_OPERATION_CREATE, t, terms)
			continue
		}
		loose.Match(t.Filter())
		switch twin := loose.Known(t); {
		case twin.Exists && !twin.Caveat.EqualVT(terms.Caveat):
			return refusal.Conflict.Errorf("%s is stored under both names, with different caveats; delete one", t)
		case !twin.Exists || state.Outlasts(terms.Until, twin.Until):
			w.Update(v1.RelationshipUpdate_OPERATION_TOUCH, t, terms)
		}
	}
	for _, id := range slices.Compact(slices.Sorted(slices.Values(organizations))) {
		w.Guard(w.Snapshot.Org(id))
	}
	return w.Send()
}

// organizationsOf returns the IDs of the organizations whose role changes can touch a tuple.
func (m *Migration) organizationsOf(loose *state.Org, t state.Tuple) (ids []string) {
	if !m.guarded {
		return nil
	}
	objects := []state.Object{t.Resource, t.Subject}
	if m.inProject[t.Resource.Type] {
		for _, tie := range loose.On(t.Resource, layout.RelProject) {
			objects = append(objects, tie.Subject)
		}
	}
	for _, o := range objects {
		if id := o.OrganizationID(); id != "" && id != "*" {
			ids = append(ids, id)
		}
	}
	return ids
}
