package roles

import (
	"context"
	"maps"
	"slices"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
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
	roster     bool // every tuple of the organization itself has been read
	checked    map[slot]bool
	own        map[object]map[string]time.Time // see actorHeld
	appTypes   []string                        // see resourceTypes

	before   map[fact]terms // of the facts that have been set
	order    []planned
	joining  bool
	batching bool          // the plan goes on after reads that its earlier changes may touch
	succeeds map[fact]fact // the standing fact that each new one replaces
	notes    []string

	witness    fact  // a tuple that shows that the organization exists
	deleting   bool  // the changes end the organization
	partner    *view // another organization that the changes reach into
	conditions []*v1.Precondition
	finally    []fact // markers to remove in the transaction that changes last
	last       fact
	pause      int // a transaction ends after this many changes
}

// failure is the first failed read.
func (v *view) failure() error {
	if v.err == nil && v.partner != nil {
		return v.partner.err
	}
	return v.err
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
	if !v.whole && !v.loaded[slot{object: subject}] {
		v.loadSubjects([]object{subject})
	}
}

func (v *view) loadSubjects(subjects []object) {
	var filters []*v1.RelationshipFilter
	for _, subject := range subjects {
		if v.org.id == "" || !v.needs(slot{object: subject}) {
			continue
		}
		for _, filter := range v.scopes() {
			filter.OptionalSubjectFilter = subject.asSubject()
			filters = append(filters, filter)
		}
	}
	v.fetchAll(filters)
}

// of returns the facts in the organization that have the subject.
func (v *view) of(subject object) []fact {
	v.loadSubject(subject)
	return slices.DeleteFunc(v.live(v.bySubject[subject]), func(f fact) bool { return !v.inside(f.resource) })
}

func (v *view) inside(o object) bool {
	return v.org.id != "" && o.organizationID() == v.org.id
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
