package state

import (
	"cmp"

	"github.com/remit-authz/remit/internal/layout"
)

// A label is text that an object has one of, such as a display name or an address. It is stored as the ID of the
// subject, in a relation that has the name of that subject's type.

// HasLabel reports whether the schema has a place for a kind of label on a type.
func (s *Snapshot) HasLabel(objectType, label string) bool {
	return s.Model.Accepts(objectType, label, label)
}

// LoadLabels reads at once what Label would read for each of these objects of one type.
func (o *Org) LoadLabels(label string, objects ...Object) {
	if len(objects) == 0 || !o.HasLabel(objects[0].Type, label) {
		return
	}
	var filters []Filter
	wanted := map[Object]bool{}
	for _, object := range objects {
		if filter := object.Tuples(label); !o.isLoaded(filter) && (!o.whole || !o.Inside(object)) {
			filters, wanted[object] = append(filters, filter), true
		}
	}
	isWanted := func(t Tuple) bool { return wanted[t.Resource] }
	if len(filters) > manyObjects && o.loadUpTo(Filter{Type: objects[0].Type, Relation: label}, tuplesPerRead*len(filters), isWanted) {
		o.cover(filters...)
	}
	o.load(filters...)
}

// Labels returns the tuples of an object's label. Only raw writes leave more than one.
func (o *Org) Labels(label string, object Object) []Tuple {
	if !o.HasLabel(object.Type, label) {
		return nil
	}
	return Where(o.On(object, label), func(t Tuple) bool { return t.Subject.Type == label })
}

// Label returns the text, or "".
func (o *Org) Label(label string, object Object) string {
	return append(o.Labels(label, object), Tuple{})[0].Subject.Name()
}

// Shown returns the display name, or else the address, or "".
func (o *Org) Shown(object Object) string {
	return cmp.Or(o.Label(layout.DisplayName, object), o.Label(layout.Email, object))
}

// DisplayNames returns the tuples of those of all the organization's projects, or teams.
func (o *Org) DisplayNames(objectType string) []Tuple {
	if o.HasLabel(objectType, layout.DisplayName) {
		o.LoadMany(o.within(objectType, layout.RelDisplayName))
	}
	return o.All(func(t Tuple) bool { return t.Resource.Type == objectType && t.Kind() == KindDisplayName })
}
