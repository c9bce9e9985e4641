package state

import (
	"iter"
	"slices"

	"github.com/remit-authz/remit/internal/layout"
)

// An Org is one organization at a snapshot, as it is stored or as a plan would leave it. It reads
// tuples as they are asked for. With an empty ID it holds tuples that are in no organization.
type Org struct {
	*Snapshot
	*cache
	Object Object
	// Discreet keeps errors from telling what else the organization has.
	Discreet bool

	base    *Org // nil for the stored state
	assumed map[Tuple]Terms
}

// A cache is what has been read. An Org shares it with its forks.
type cache struct {
	// stored and the two indexes also hold the tuples that only forks have, with zero terms.
	stored     map[Tuple]Terms
	byRelation map[Slot][]Tuple
	bySubject  map[Object][]Tuple
	// loaded holds each filter's result, which is nil where a wider read has brought the tuples.
	loaded map[Filter][]Tuple
	whole  bool // every tuple in the organization has been read
	roster bool // every tuple of the organization's own object has been read
	// Witness is a stored tuple that shows that the organization exists, once one has been seen.
	Witness Tuple
}

// Org returns the stored state of the organization with that ID.
func (s *Snapshot) Org(id string) *Org {
	return &Org{Snapshot: s, Object: Object{layout.Organization, id}, cache: &cache{
		stored: map[Tuple]Terms{}, byRelation: map[Slot][]Tuple{}, bySubject: map[Object][]Tuple{}, loaded: map[Filter][]Tuple{},
	}}
}

// Fork returns a state that follows this one, but for what it is told to Assume.
func (o *Org) Fork() *Org {
	fork := *o
	fork.base, fork.assumed = o, map[Tuple]Terms{}
	return &fork
}

// Assume gives a tuple other terms in a fork, and reports whether that is the first time.
func (o *Org) Assume(t Tuple, terms Terms) (first bool) {
	o.learn(t, Terms{})
	_, again := o.assumed[t]
	o.assumed[t] = terms
	return !again
}

// Stored returns the state that all forks come from.
func (o *Org) Stored() *Org {
	if o.base == nil {
		return o
	}
	return o.base.Stored()
}

func (o *Org) learn(t Tuple, terms Terms) Tuple {
	_, indexed := o.stored[t]
	if !indexed {
		at := t.Resource.Slot(t.Relation)
		o.byRelation[at], o.bySubject[t.Subject] = append(o.byRelation[at], t), append(o.bySubject[t.Subject], t)
	}
	if !indexed || terms.Exists {
		o.stored[t] = terms
	}
	return t
}

// Learn records a plain tuple that will be stored by the time that this state's plan is written.
func (o *Org) Learn(t Tuple) { o.learn(t, ForGood) }

// Known returns a tuple's terms, and reads nothing: it is for tuples that another method has returned.
func (o *Org) Known(t Tuple) Terms {
	for fork := o; fork.base != nil; fork = fork.base {
		if terms, assumed := fork.assumed[t]; assumed {
			return terms
		}
	}
	return o.stored[t]
}

// Get returns the terms of a tuple in the organization. It reads along whichever end has few tuples.
func (o *Org) Get(t Tuple) Terms {
	switch _, seen := o.stored[t]; {
	case seen:
	case t.Relation == layout.RelOrganization:
		o.On(t.Resource, t.Relation)
	default:
		o.LoadSubjects(t.Subject)
	}
	return o.Known(t)
}

// Inside reports whether an object's ID puts it in the organization.
func (o *Org) Inside(object Object) bool {
	return o.Object.ID != "" && object.OrganizationID() == o.Object.ID
}

func (o *Org) live(found []Tuple) []Tuple {
	return Where(found, func(t Tuple) bool { return o.Known(t).Exists })
}

// On returns the tuples in one relation of an object.
func (o *Org) On(resource Object, relation string) []Tuple {
	if !o.whole || !o.Inside(resource) {
		o.load(resource.Tuples(relation))
	}
	return o.live(o.byRelation[resource.Slot(relation)])
}

// Of returns the tuples in the organization that have the subject.
func (o *Org) Of(subject Object) []Tuple {
	o.LoadSubjects(subject)
	return Where(o.bySubject[subject], func(t Tuple) bool { return o.Inside(t.Resource) && o.Known(t).Exists })
}

// Read yields the tuples read so far, in no order.
func (o *Org) Read() iter.Seq2[Tuple, Terms] {
	return func(yield func(Tuple, Terms) bool) {
		for t := range o.stored {
			if terms := o.Known(t); terms.Exists && !yield(t, terms) {
				return
			}
		}
	}
}

// All returns, sorted, those of the tuples read so far that keep accepts.
func (o *Org) All(keep func(Tuple) bool) []Tuple {
	var found []Tuple
	for t := range o.Read() {
		if keep(t) {
			found = append(found, t)
		}
	}
	slices.SortFunc(found, Compare)
	return found
}
