package roles

import (
	"cmp"
	"context"
	"errors"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/partial"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/state"
	"github.com/remit-authz/remit/rows"
)

// A RowQuestion is a Question with what only the app knows. Package rows describes both fields.
type RowQuestion struct {
	Question
	Relations rows.Relations
	Context   map[string]any
}

// CheckRows is CheckAll with supplied relations and caveat contexts. A supplied project also decides
// which organization a resource belongs to. The relations are believed, so they must come from the
// app, and never from the actor.
func (m *Manager) CheckRows(ctx context.Context, questions []RowQuestion) ([]rows.Answer, error) {
	if len(questions) > state.MaxChecks {
		return nil, refusal.Invalid.Errorf("%d questions are too many; ask up to %d at a time", len(questions), state.MaxChecks)
	}
	snapshot, checks, err := m.prepare(ctx, questions)
	if err != nil {
		return nil, err
	}
	var asked []*partial.Check
	var places []int
	for i, check := range checks {
		if check != nil {
			asked, places = append(asked, check), append(places, i)
		}
	}
	results, err := snapshot.Answer(ctx, asked)
	if err != nil {
		return nil, asRefusal(err)
	}
	answers := make([]rows.Answer, len(questions))
	for i, r := range results {
		if answers[places[i]] = (rows.Answer{Allowed: r.Allowed, Missing: r.Missing}); r.Err != nil {
			return nil, r.Err
		}
	}
	return answers, nil
}

// checkRow answers as for the operator.
func (m *Manager) checkRow(ctx context.Context, q RowQuestion) (bool, error) {
	answers, err := (&Manager{shared: m.shared}).CheckRows(ctx, []RowQuestion{q})
	return err == nil && answers[0].Allowed, err
}

// prepare returns a check for each question, or nil if its resource does not exist to the caller.
// Such a question is never asked, since its error could name what the caller may not see.
func (m *Manager) prepare(ctx context.Context, questions []RowQuestion) (*partial.Snapshot, []*partial.Check, error) {
	snapshot, err := partial.Open(ctx, m.client)
	if err != nil {
		return nil, nil, err
	}
	checks := make([]*partial.Check, len(questions))
	for i, q := range questions {
		if checks[i], err = q.prepare(snapshot); err != nil {
			return nil, nil, partial.Numbered(asRefusal(err), i, len(questions))
		}
	}
	if !m.caller.Restricted() {
		return snapshot, checks, nil
	}
	return snapshot, checks, m.survey(ctx, func(s *state.Snapshot) error {
		s.At = snapshot.At
		gate, loose := m.caller.Gate(s), s.Org("")
		for i, q := range questions {
			if hidden, err := gate.Hides(q.tuple(), func() []state.Object { return homesOf(loose, checks[i]) }); err != nil {
				return partial.Numbered(err, i, len(questions))
			} else if hidden {
				checks[i] = nil
			}
		}
		return nil
	})
}

func (q RowQuestion) prepare(snapshot *partial.Snapshot) (*partial.Check, error) {
	values, err := partial.ContextOf(q.Context)
	if err := cmp.Or(q.Resource.validate(), q.Subject.validate(), err); err != nil {
		return nil, err
	}
	t := q.tuple()
	return snapshot.Prepare(partial.Question{
		Resource: tuple.ONR(t.Resource.Type, t.Resource.ID, t.Relation), Subject: tuple.ONR(t.Subject.Type, t.Subject.ID, cmp.Or(t.SubjectRelation, tuple.Ellipsis)),
		Relations: q.Relations, Context: values,
	})
}

// homesOf is Org.Homes for a check. A project that is supplied for the resource replaces the stored
// ones, and one that is supplied for its parent counts beside them.
func homesOf(loose *state.Org, check *partial.Check) (homes []state.Object) {
	resource := state.Object{Type: check.Resource.ObjectType, ID: check.Resource.ObjectID}
	if layout.NamedByPath(resource.Type) {
		return []state.Object{resource}
	}
	supplied, replaces := check.Supplied(layout.RelProject)
	for _, project := range supplied {
		if project.ObjectType == layout.Project {
			homes = append(homes, state.Object{Type: layout.Project, ID: project.ObjectID})
		}
	}
	if replaces {
		return homes
	}
	return append(homes, loose.Homes(resource)...)
}

// Filter is rows.Client.Filter. A filter names the rows that are shared with its subject in any
// organization. So an actor gets one only for themselves, and a manager that is Within one gets none.
func (m *Manager) Filter(ctx context.Context, q rows.Query) (rows.Filter, error) {
	subject, err := partial.ParseObject(q.Subject)
	if err != nil {
		return rows.Filter{}, asRefusal(err)
	}
	if m.caller.Restricted() && q.Organization != "" {
		if err := m.Find(ctx, Scope{Organization: q.Organization}); err != nil {
			return rows.Filter{}, err
		}
	}
	if own := m.caller.Is(state.Object{Type: subject.ObjectType, ID: subject.ObjectID}); m.caller.Confined || m.caller.Acting && !own {
		return rows.Filter{}, refusal.Forbidden.Errorf("a filter can name rows of any organization, so only the operator and its own user can ask for one")
	}
	q.Permission = state.PermissionName(q.Permission)
	filter, err := rows.New(m.client).Filter(ctx, q)
	return filter, asRefusal(err)
}

// asRefusal makes the faults of a question match ErrInvalid.
func asRefusal(err error) error {
	if errors.Is(err, partial.ErrInvalid) {
		return refusal.Invalid.Errorf("%v", err)
	}
	return err
}
