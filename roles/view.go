package roles

import (
	"context"
	"maps"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
)

// A view is one organization at one snapshot, with the changes planned so far laid over it. It
// reads tuples as the rules ask for them.
//
// A failed read leaves its error in err and looks like no tuples. Whatever was concluded from
// the view is then void: callers go through Manager.read or Manager.change, which see to that.
type view struct {
	session
	org object
	err error

	facts      map[fact]terms
	byRelation map[slot][]fact // these two keep facts that have been removed
	bySubject  map[object][]fact
	loaded     map[slot]bool
	whole      bool // every tuple in the organization has been read
	checked    map[slot]bool

	before  map[fact]terms // of the facts that have been set
	order   []planned
	joining bool

	witness  fact // a tuple that shows that the organization exists
	deleting bool // the changes end the organization
}

// A session is what the views of one operation share.
type session struct {
	*Manager
	ctx   context.Context
	at    *v1.ZedToken
	model *schema.Model
}

// A slot is a relation or permission of an object.
type slot struct {
	object   object
	relation string
}

// planned is a change in the order that is safe to make it in. A joined one must be in the same
// transaction as the one before it.
type planned struct {
	fact   fact
	joined bool
}

func (s session) view(organization string) *view {
	return &view{
		session: s, org: Scope{Organization: organization}.object(),
		facts: map[fact]terms{}, byRelation: map[slot][]fact{}, bySubject: map[object][]fact{},
		loaded: map[slot]bool{}, checked: map[slot]bool{}, before: map[fact]terms{},
	}
}

func (v *view) index(f fact, t terms) {
	if _, known := v.facts[f]; !known {
		at := slot{f.resource, f.relation}
		v.byRelation[at], v.bySubject[f.subject] = append(v.byRelation[at], f), append(v.bySubject[f.subject], f)
	}
	v.facts[f] = t
}

func (v *view) learn(rel *v1.Relationship) fact {
	f, t := factOf(rel)
	if _, known := v.facts[f]; !known {
		v.index(f, t)
	}
	return f
}

// fetch reads up to limit tuples, or all with 0, and returns those not planned for removal.
func (v *view) fetch(filter *v1.RelationshipFilter, limit uint32) []fact {
	if v.err != nil {
		return nil
	}
	var found []fact
	req := &v1.ReadRelationshipsRequest{Consistency: wire.At(v.at), RelationshipFilter: filter, OptionalLimit: limit}
	for resp, err := range wire.Stream(v.ctx, v.client.ReadRelationships, req) {
		if v.err = err; err != nil {
			return nil
		}
		found = append(found, v.learn(resp.GetRelationship()))
	}
	return v.live(found)
}

// export is fetch for many tuples.
func (v *view) export(filter *v1.RelationshipFilter) {
	if v.err != nil {
		return
	}
	for rel, err := range wire.Export(v.ctx, v.client, wire.At(v.at), filter) {
		if v.err = err; err != nil {
			return
		}
		v.learn(rel)
	}
}

// scopes are the filters that together match every tuple in the organization.
func (v *view) scopes() []*v1.RelationshipFilter {
	filters := []*v1.RelationshipFilter{{ResourceType: typeOrganization, OptionalResourceId: v.org.id}}
	for _, kind := range []string{typeProject, typeTeam, typeCustomRole} {
		filters = append(filters, &v1.RelationshipFilter{ResourceType: kind, OptionalResourceIdPrefix: v.org.id + "/"})
	}
	return filters
}

func (v *view) loadWhole() {
	for _, filter := range v.scopes() {
		v.export(filter)
	}
	v.whole = true
}

func (v *view) live(facts []fact) []fact {
	return slices.DeleteFunc(slices.Clone(facts), func(f fact) bool { return !v.facts[f].exists })
}

func (v *view) needs(at slot) bool {
	if v.whole || v.loaded[at] {
		return false
	}
	v.loaded[at] = true
	return true
}

// on returns the facts in one relation of an object in the organization.
func (v *view) on(resource object, relation string) []fact {
	at := slot{resource, relation}
	if v.needs(at) {
		v.fetch(&v1.RelationshipFilter{ResourceType: resource.kind, OptionalResourceId: resource.id, OptionalRelation: relation}, 0)
	}
	return v.live(v.byRelation[at])
}

func (o object) asSubject() *v1.SubjectFilter {
	return &v1.SubjectFilter{SubjectType: o.kind, OptionalSubjectId: o.id}
}

func (v *view) loadSubject(subject object) {
	if v.needs(slot{object: subject}) {
		for _, filter := range v.scopes() {
			filter.OptionalSubjectFilter = subject.asSubject()
			v.fetch(filter, 0)
		}
	}
}

// of returns the facts in the organization that have the subject.
func (v *view) of(subject object) []fact {
	v.loadSubject(subject)
	return slices.DeleteFunc(v.live(v.bySubject[subject]), func(f fact) bool { return !v.inside(f.resource) })
}

func (v *view) inside(o object) bool {
	if o.kind == typeOrganization {
		return o == v.org
	}
	return (o.kind == typeProject || o.kind == typeTeam || o.kind == typeCustomRole) && strings.HasPrefix(o.id, v.org.id+"/")
}

// get returns the terms of a fact in the organization. It reads along whichever end has few tuples.
func (v *view) get(f fact) terms {
	if f.relation == relParent {
		v.on(f.resource, relParent)
	} else {
		v.loadSubject(f.subject)
	}
	return v.facts[f]
}

// all returns, sorted, the facts read so far that keep accepts.
func (v *view) all(keep func(fact) bool) []fact {
	var found []fact
	for f := range maps.Keys(v.facts) {
		if v.facts[f].exists && keep(f) {
			found = append(found, f)
		}
	}
	slices.SortFunc(found, compareFacts)
	return found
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
		steps = append(steps, p.fact.step(v.facts[p.fact]))
	}
	return steps
}
