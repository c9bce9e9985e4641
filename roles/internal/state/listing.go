package state

import (
	"maps"
	"slices"
	"time"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
)

// List returns a page of members or organizations. A Remit server picks it. Against any other, or
// with byServer false, it is picked here from what candidates returns.
func (o *Org) List(listing wire.Listing, byServer bool, candidates func() []Object) wire.Listed {
	if byServer && o.Err == nil {
		page, answered, err := wire.List(o.Ctx, o.Client, listing)
		if o.Err = err; answered {
			return page
		}
	}
	among := candidates()
	if len(among) == 0 {
		return wire.Listed{}
	}
	ids := make([]string, len(among))
	for i, object := range among {
		ids[i] = object.ID
	}
	if listing.Search != "" || listing.ByShownName {
		for _, label := range wire.Labels {
			o.LoadLabels(label, among...)
		}
	}
	return listing.Select(slices.Values(ids), func(label int, id string) string {
		return append(o.Labels(wire.Labels[label], Object{among[0].Type, id}), Tuple{})[0].Subject.ID
	})
}

// Holders returns the users in any of these relations of the organization. If endsBefore is not zero,
// it keeps those who leave before then.
func (o *Org) Holders(relations []string, endsBefore time.Time) []Object {
	o.LoadRoster()
	var users []Object
	seen := map[Object]bool{}
	for _, relation := range relations {
		for _, t := range o.live(o.byRelation[o.Object.Slot(relation)]) {
			_, end, _ := o.Standing(t.Subject)
			if t.Subject.Type == layout.User && !seen[t.Subject] && (endsBefore.IsZero() || Outlasts(endsBefore, end)) {
				users, seen[t.Subject] = append(users, t.Subject), true
			}
		}
	}
	return users
}

// Organizations returns those that have a member or a guest. A user or an ID that is not zero narrows them.
func (s *Snapshot) Organizations(user Object, id string) []Object {
	found := map[Object]bool{}
	for t := range s.Each(Filter{Type: layout.Organization, ID: id, Subject: user}) {
		if t.IsMembership() {
			found[t.Resource] = true
		}
	}
	return slices.Collect(maps.Keys(found))
}
