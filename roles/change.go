package roles

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/commit"
	"github.com/remit-authz/remit/roles/internal/plan"
	"github.com/remit-authz/remit/roles/internal/refusal"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A Change is what an operation did.
type Change struct {
	// Steps is empty when all was as asked already.
	Steps []Step `json:"steps"`
	// Effects is filled in by a preview only.
	Effects []Effect `json:"effects,omitempty"`
	// MoreEffects says that Effects stops at the limit of LimitEffects.
	MoreEffects bool `json:"more_effects,omitempty"`
	// Token is a ZedToken at which the change can be seen.
	Token string `json:"token"`
	// Notes are sentences for whoever asked, where the result is not quite what they may expect.
	Notes []string `json:"notes,omitempty"`
}

// Changed reports whether anything was, or in a preview would be, written.
func (c Change) Changed() bool { return len(c.Steps) > 0 }

// A request is a verb with its plain arguments.
type request struct {
	verb  *rules.Verb
	scope Scope
	// subject is whose access is to change, and team a team that must exist.
	subject, team Subject
	resource      *rules.Shareable
	// invalid is the fault in the other arguments, if any.
	invalid error
}

// change is the way of every verb in one organization: read, plan, judge, commit. In a batch, it stops before the commit.
func (m *Manager) change(ctx context.Context, r request, build func(*plan.Plan) error) (Change, error) {
	if err := cmp.Or(r.scope.validate(), r.invalid); err != nil {
		return Change{}, err
	}
	asked := rules.Request{Verb: r.verb, Scope: r.scope.object(), Subject: r.subject.object, Team: r.team.object, Resource: r.resource}
	if m.batch != nil {
		return Change{}, m.batch.add(asked, build)
	}
	return m.run(ctx, []string{r.scope.Organization}, func(s *state.Snapshot) ([]rules.Judged, error) {
		a := m.actorIn(s, r.scope)
		return one(a.Judge(a.Org, asked, build))
	})
}

func one(judged rules.Judged, err error) ([]rules.Judged, error) { return []rules.Judged{judged}, err }

// run commits what judge returns. It takes the turns of the organizations that are known beforehand.
func (m *Manager) run(ctx context.Context, organizations []string, judge func(*state.Snapshot) ([]rules.Judged, error)) (Change, error) {
	change, settled, err := m.runInTurn(ctx, organizations, judge)
	// Whoever repeats a delete or a create takes these two refusals for done. So does an actor who has
	// left and tries again, and who is by then refused as any outsider is.
	if isDone := err == nil || errors.Is(err, ErrNotFound) || errors.Is(err, ErrExists); isDone && !settled && !m.preview {
		err = cmp.Or(commit.Settle(ctx, m.client), err)
	}
	return change, err
}

// runInTurn starts again from a new snapshot when another change came first. It reports whether a
// write has waited for the leases. While others wait for the turn, none does, so that they need not.
func (m *Manager) runInTurn(ctx context.Context, organizations []string, judge func(*state.Snapshot) ([]rules.Judged, error)) (change Change, settled bool, err error) {
	early := false
	for _, name := range slices.Compact(slices.Sorted(slices.Values(organizations))) {
		if err := m.caller.Reaches(name); err != nil {
			return change, false, err
		}
		if !m.preview {
			release, err := m.turns.Take(ctx, name)
			if err != nil {
				return change, false, err
			}
			defer release()
			early = early || m.turns.Awaited(name)
		}
	}
	if early {
		ctx = wire.SkipLeases(ctx)
	}
	change = Change{Steps: []Step{}}
	err = commit.Retry(ctx, func() error {
		w := &commit.Writer{}
		err := m.attempt(ctx, w, &change, judge)
		settled = settled || w.Token != "" && !early
		return err
	})
	if !errors.Is(err, commit.ErrStale) {
		return change, settled, err
	}
	what := "the user's access"
	if len(organizations) > 0 {
		what = fmt.Sprintf("organization %q", organizations[0])
	}
	return change, settled, refusal.Conflict.Errorf("%s kept changing during %d attempts; try again", what, commit.MaxAttempts)
}

// attempt adds to change what it has written, also when it fails part of the way.
func (m *Manager) attempt(ctx context.Context, w *commit.Writer, change *Change, judge func(*state.Snapshot) ([]rules.Judged, error)) error {
	s, err := m.begin(ctx)
	if err != nil {
		return err
	}
	plans, err := judge(s)
	if err != nil {
		return cmp.Or(s.Err, err)
	}
	steps := stepsOf(plans)
	var effects []Effect
	if m.preview {
		effects, change.MoreEffects = m.effectsOf(plans)
	}
	if s.Err != nil {
		return s.Err
	}
	change.Notes, change.Token = notesOf(plans), s.At.GetToken()
	if m.preview {
		change.Steps, change.Effects = steps, effects
		return nil
	}
	w.Snapshot = s
	_, _, err = w.Commit(plans, func(done int) { change.Steps, steps = append(change.Steps, steps[:done]...), steps[done:] })
	change.Token = cmp.Or(w.Token, change.Token)
	return err
}

func notesOf(plans []rules.Judged) (notes []string) {
	for _, judged := range plans {
		notes = append(notes, judged.Plan().Notes...)
	}
	return notes
}
