package roles

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// A Change is what an operation did.
type Change struct {
	// Steps is empty when all was as asked already.
	Steps []Step `json:"steps"`
	// Effects is filled in by a preview only.
	Effects []Effect `json:"effects,omitempty"`
	// Token is a ZedToken at which the change can be seen.
	Token string `json:"token"`
	// Notes are sentences for whoever asked, where the result is not quite what they may expect.
	Notes []string `json:"notes,omitempty"`
}

// Changed reports whether anything was, or in a preview would be, written.
func (c Change) Changed() bool { return len(c.Steps) > 0 }

func (v *view) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(v.notes, text) {
		v.notes = append(v.notes, text)
	}
}

// changeIn is change for a scope that must exist. invalid is the fault in the other arguments, if any.
func (m *Manager) changeIn(ctx context.Context, scope Scope, invalid error, plan func(*view) error) (Change, error) {
	if err := cmp.Or(scope.validate(), invalid); err != nil {
		return Change{}, err
	}
	return m.change(ctx, scope.Organization, func(v *view) error {
		if err := v.enter(scope); err != nil {
			return err
		}
		if err := v.notMoving(scope); err != nil {
			return err
		}
		return plan(v)
	})
}

// change is run for one organization. In a batch, it only adds to the plan.
func (m *Manager) change(ctx context.Context, organization string, plan func(*view) error) (Change, error) {
	if m.batch != nil {
		return Change{}, plan(m.batch)
	}
	return m.run(ctx, []string{organization}, func(s session) ([]*view, error) {
		v := s.view(organization)
		return []*view{v}, plan(v)
	})
}

const maxAttempts = 25

// run plans and commits, and starts again from a new snapshot when another change came first. It
// takes the turns of the organizations that are known beforehand. Even with an error, plan must
// return its views: a failed read comes before whatever was concluded from it.
func (m *Manager) run(ctx context.Context, organizations []string, plan func(session) ([]*view, error)) (Change, error) {
	for _, name := range slices.Compact(slices.Sorted(slices.Values(organizations))) {
		if err := m.reaches(name); err != nil {
			return Change{}, err
		}
		if !m.preview {
			release, err := m.turns.take(ctx, name)
			if err != nil {
				return Change{}, err
			}
			defer release()
		}
	}
	change := Change{Steps: []Step{}}
	for attempt := range maxAttempts {
		err := m.attempt(ctx, &change, plan)
		change.Steps = slices.DeleteFunc(change.Steps, func(s Step) bool { return strings.HasPrefix(s.Tuple, typeGuard+":") })
		if !errors.Is(err, errStale) {
			return change, err
		}
		select {
		case <-ctx.Done():
			return change, ctx.Err()
		case <-time.After(rand.N(time.Millisecond << min(attempt, 8))):
		}
	}
	what := "the user's access"
	if len(organizations) > 0 {
		what = fmt.Sprintf("organization %q", organizations[0])
	}
	return change, refuse(ErrConflict, "%s kept changing during %d attempts; try again", what, maxAttempts)
}

// attempt adds to change what it has written, also when it fails part of the way.
func (m *Manager) attempt(ctx context.Context, change *Change, plan func(session) ([]*view, error)) error {
	s, err := m.begin(ctx)
	if err != nil {
		return err
	}
	views, err := plan(s)
	var steps []Step
	var notes []string
	for _, v := range views {
		if err == nil {
			steps, notes = append(steps, v.steps()...), append(notes, v.notes...)
		}
		if err == nil && m.preview {
			change.Effects = append(change.Effects, v.effects()...)
		}
		err = cmp.Or(v.failure(), err)
	}
	if err != nil {
		change.Effects = nil
		return err
	}
	change.Notes, change.Token = notes, s.at.GetToken()
	if m.preview {
		change.Steps = append(change.Steps, steps...)
		return nil
	}
	written, err := commitAll(views, func(done int) { change.Steps, steps = append(change.Steps, steps[:done]...), steps[done:] })
	change.Token = cmp.Or(written, change.Token)
	return err
}
