package web

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/remit-authz/remit/internal/text/brief"
	"github.com/remit-authz/remit/internal/text/when"
	"github.com/remit-authz/remit/internal/web/review"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
)

// An outcome is the answer to every change of roles.
type outcome struct {
	Changed bool `json:"changed"`
	roles.Change
	Note string `json:"note,omitempty" doc:"Why there was nothing to do."`
	Labelled
}

// maxEffects bounds a preview. One change to a large team has an effect for each member in each project.
const maxEffects = 10_000

// settled is an error that means that all is as the request asked.
type settled struct{ error }

// write adds a route that changes something.
func write[In any, P interface {
	*In
	manager(*caller) *roles.Manager
}](s *site, route, id, summary string, handle func(context.Context, *roles.Manager, *In) (roles.Change, error)) {
	register(s, route, id, summary, func(ctx context.Context, c *caller, in *In) (*response[outcome], error) {
		m := P(in).manager(c)
		change, err := handle(ctx, m, in)
		if err == nil {
			change.Notes = append(change.Notes, review.NearMatches(ctx, c.Manager, change.Steps)...)
		}
		out := outcome{Changed: change.Changed(), Change: change}
		if why, ok := errors.AsType[settled](err); ok {
			out = outcome{Change: roles.Change{Steps: []roles.Step{}}, Note: why.Error()}
			out.Token, err = s.head(ctx)
		} else if err == nil && m != c.Manager { // a change that has been made must not fail over its labels
			out.Labelled, err = c.labelChange(ctx, change)
		}
		return &response[outcome]{out}, err
	})
}

// head returns a ZedToken at which every change so far can be seen.
func (s *site) head(ctx context.Context) (string, error) {
	_, token, err := wire.ReadSchema(ctx, s.client)
	return token.GetToken(), err
}

// put makes a creation idempotent.
func put(change roles.Change, err error) (roles.Change, error) {
	if errors.Is(err, roles.ErrExists) {
		err = settled{err}
	}
	return change, err
}

// deleteIn makes a deletion idempotent, as long as the scope around what is deleted exists.
func deleteIn(ctx context.Context, m *roles.Manager, around roles.Scope) func(roles.Change, error) (roles.Change, error) {
	return func(change roles.Change, err error) (roles.Change, error) {
		if errors.Is(err, roles.ErrNotFound) {
			err = cmp.Or[error](m.Find(ctx, around), settled{err})
		}
		return change, err
	}
}

// Expiring is the part of a body that ends a grant.
type Expiring struct {
	Expires *time.Time `json:"expires,omitempty" doc:"When it ends. No grant is stored to outlast the user's membership."`
}

func (e *Expiring) until() (time.Time, error) {
	if e == nil || e.Expires == nil {
		return time.Time{}, nil
	}
	if e.Expires.IsZero() { // which would otherwise mean never
		return time.Time{}, invalid("the expiry is not in the future")
	}
	return *e.Expires, nil
}

// Lasting is Expiring for a role, which can also be temporary.
type Lasting struct {
	Expiring
	For *string `json:"for,omitempty" example:"1h" doc:"Lay the role over the standing ones for this long, such as 90m or 7d, or until this time. Not with expires."`
}

func (l *Lasting) terms() (terms roles.Terms, err error) {
	switch {
	case l.For == nil:
		terms.Expires, err = l.until()
		return terms, err
	case l.Expires != nil:
		return terms, invalid("give expires or for, not both")
	}
	until, err := when.After(brief.Value(*l.For), time.Now())
	if err != nil {
		return terms, invalid("for: " + err.Error())
	}
	return roles.Terms{Expires: until, Temporary: true}, nil
}

// onUser makes a change to the user that text names, with or without the prefix.
func onUser(text string, change func(roles.Subject) (roles.Change, error)) (roles.Change, error) {
	user, err := roles.ParseUser(text)
	if err != nil {
		return roles.Change{}, err
	}
	return change(user)
}
