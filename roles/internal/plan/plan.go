// Package plan works out which tuples a change writes and removes, and what that does to
// permissions. It does not know who acts, and allows nothing: package rules judges every plan.
package plan

import (
	"fmt"
	"slices"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/roles/internal/state"
)

// A Plan is an organization before and after one change.
type Plan struct {
	Before, After *state.Org
	// Partner holds what a move gives to another organization. Its tuples are among this plan's too.
	Partner *Plan
	// Unchanged holds the tuples that were asked to be as they are.
	Unchanged []state.Tuple
	// Conditions are for the first transaction, where no guard covers what was read.
	Conditions []*v1.Precondition
	// Notes are sentences for whoever asked.
	Notes []string
	// Deletes says that the organization ends.
	Deletes bool

	limits   Limits
	order    []Change // without terms
	changes  []Change // what Changes has returned, until the next Set
	next     Change   // how the next change is packed
	joining  bool
	succeeds map[state.Tuple]state.Tuple // the standing tuple that each new one replaces
	moving   *marking
}

// Limits are what a plan must fit, on account of whoever asks for it.
type Limits interface {
	// End returns the latest end that a tuple can be given, if that is sooner than asked.
	End(p *Plan, t state.Tuple, asked time.Time) time.Time
	// Needed returns the tuples without which an interrupted change could not be run again.
	Needed() map[state.Tuple]bool
}

// A Change is one tuple's. A plan has them in an order that keeps the rules after each.
type Change struct {
	state.Tuple
	Was, Now state.Terms
	// Joined keeps it in the transaction of the change before it, and Apart keeps it out.
	Joined, Apart bool
}

// Takes reports whether the change removes the tuple, or makes it end sooner.
func (c Change) Takes() bool {
	return c.Was.Exists && (!c.Now.Exists || state.Outlasts(c.Was.Until, c.Now.Until))
}

// New returns a plan that changes nothing yet.
func New(before *state.Org, limits Limits) *Plan {
	return &Plan{Before: before, After: before.Fork(), limits: limits}
}

// Set plans a tuple in the organization, or one that has been read.
func (p *Plan) Set(t state.Tuple, terms state.Terms) {
	p.After.Get(t)
	p.write(t, terms)
}

// write is Set for a tuple that is not stored unless it has been read.
func (p *Plan) write(t state.Tuple, terms state.Terms) {
	if p.After.Known(t).Equal(terms) {
		p.Unchanged = append(p.Unchanged, t)
		return
	}
	if p.changes = nil; p.After.Assume(t, terms) {
		p.next.Tuple = t
		p.order, p.next = append(p.order, p.next), Change{Joined: p.joining}
	}
}

func (p *Plan) remove(found ...state.Tuple) {
	for _, t := range found {
		p.Set(t, state.Terms{})
	}
}

// endAt moves a tuple's end, and keeps its caveat.
func (p *Plan) endAt(t state.Tuple, end time.Time) {
	terms := p.After.Known(t)
	terms.Until = end
	p.write(t, terms)
}

// together keeps the changes that add makes in one transaction.
func (p *Plan) together(add func()) {
	p.joining = true
	add()
	p.joining, p.next.Joined = false, false
}

// expect adds to Conditions.
func (p *Plan) expect(op v1.Precondition_Operation, filter state.Filter) {
	p.Conditions = append(p.Conditions, &v1.Precondition{Operation: op, Filter: filter.Proto()})
}

// Note adds a sentence, once.
func (p *Plan) Note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(p.Notes, text) {
		p.Notes = append(p.Notes, text)
	}
}

// Append adds a plan that was made from this one's After.
func (p *Plan) Append(later *Plan) {
	for _, c := range later.Changes() {
		p.next = c
		p.write(c.Tuple, c.Now)
		if old, replaced := later.succeeds[c.Tuple]; replaced {
			p.succeed(old, c.Tuple)
		}
	}
	for _, note := range later.Notes {
		p.Note("%s", note)
	}
	p.next, p.Conditions = Change{}, append(p.Conditions, later.Conditions...)
}

// Changes leaves out what has been changed back. The caller must not change the result.
func (p *Plan) Changes() []Change {
	if p.changes == nil {
		p.changes = make([]Change, 0, len(p.order))
		for _, c := range p.order {
			if c.Was, c.Now = p.Before.Known(c.Tuple), p.After.Known(c.Tuple); !c.Was.Equal(c.Now) {
				p.changes = append(p.changes, c)
			}
		}
	}
	return p.changes
}

// A Step is a change as it is reported. Where one standing role replaces another, Was is the old one's.
type Step struct {
	Change
	Temporary bool
}

// Steps leaves out the bookkeeping.
func (p *Plan) Steps() []Step {
	var steps []Step
	for _, c := range p.Changes() {
		if old := p.Before.Known(p.succeeds[c.Tuple]); old.Exists {
			c.Was = old
		}
		if c.IsShown() {
			steps = append(steps, Step{c, p.After.IsTemporary(c.Tuple)})
		}
	}
	return steps
}
