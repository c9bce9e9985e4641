package roles

import (
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// planned is a change in the order that is safe to make it in. A joined one must be in the same
// transaction as the one before it.
type planned struct {
	fact   fact
	joined bool
}

// set plans a change.
func (v *view) set(f fact, t terms) {
	old, known := v.facts[f]
	if !known {
		old = v.get(f)
	}
	if old.equal(t) {
		return
	}
	if _, seen := v.before[f]; !seen {
		v.before[f], v.order = old, append(v.order, planned{f, v.joining})
	}
	v.index(f, t)
}

// write is set for a fact that is known not to be stored, unless the view has it.
func (v *view) write(f fact, t terms) {
	v.index(f, v.facts[f])
	v.set(f, t)
}

// expect makes the first transaction depend on a condition that no guard covers.
func (v *view) expect(op v1.Precondition_Operation, filter *v1.RelationshipFilter) {
	v.conditions = append(v.conditions, &v1.Precondition{Operation: op, Filter: filter})
}

func (v *view) put(f fact) { v.set(f, terms{exists: true}) }

func (v *view) remove(facts ...fact) {
	for _, f := range facts {
		v.set(f, terms{})
	}
}

// together keeps the changes that plan makes in one transaction.
func (v *view) together(plan func()) {
	first := len(v.order)
	v.joining = true
	plan()
	if v.joining = false; first < len(v.order) {
		v.order[first].joined = false
	}
}

// asBefore runs look on the view as it was before any change.
func (v *view) asBefore(look func()) {
	swap := func() {
		for f, other := range v.before {
			v.facts[f], v.before[f] = other, v.facts[f]
		}
	}
	swap()
	look()
	swap()
}

// changes returns what is planned, less what has been changed back.
func (v *view) changes() []planned {
	return slices.DeleteFunc(slices.Clone(v.order), func(p planned) bool { return v.facts[p.fact].equal(v.before[p.fact]) })
}

func (v *view) steps() []Step {
	steps := []Step{}
	for _, p := range v.changes() {
		f, t, was := p.fact, v.facts[p.fact], v.before[p.fact]
		if old, replaced := v.succeeds[f]; replaced && v.before[old].exists {
			was = v.before[old]
		}
		step := f.step(t)
		if step.Temporary = v.isTemporary(f); t.exists && was.exists && !was.until.Equal(t.until) {
			step.EndChanged, step.PreviousExpires = true, was.until
		}
		steps = append(steps, step)
	}
	return steps
}
