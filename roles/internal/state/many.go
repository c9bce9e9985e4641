package state

import (
	"strings"

	"github.com/remit-authz/remit/internal/layout"
)

// A small organization costs little but its round trips, so many are read with one export for each type.
const (
	// ManyOrganizations is the number from which that pays.
	ManyOrganizations = 8
	// tuplesPerTrip is about how many tuples an export sends in the time that one organization's
	// own reads take. Beyond that many of other organizations, it is the slower way.
	tuplesPerTrip = 500
)

// A Census holds all the IDs with guards among those that start with Prefix.
type Census struct {
	Prefix  string
	Guarded []string
}

// LoadTogether reads organizations whole, with their guards and markers. It returns nil, and leaves
// them to read for themselves, when they are few, or a small share of the store.
func (s *Snapshot) LoadTogether(orgs []*Org) *Census {
	if len(orgs) < ManyOrganizations || s.Blank {
		return nil
	}
	byID, census := map[string]*Org{}, &Census{Prefix: orgs[0].Object.ID}
	for _, o := range orgs {
		byID[o.Object.ID] = o
		for !strings.HasPrefix(o.Object.ID, census.Prefix) {
			census.Prefix = census.Prefix[:len(census.Prefix)-1]
		}
	}
	spare, moving := tuplesPerTrip*len(orgs), map[*Org]bool{}
	for _, objectType := range []string{layout.Organization, layout.Project, layout.Team, layout.CustomRole, layout.Guard} {
		for t, terms := range s.Each(Filter{Type: objectType, Prefix: census.Prefix}) {
			if objectType == layout.Guard {
				census.Guarded = append(census.Guarded, t.Resource.ID)
			}
			o := byID[layout.OrganizationOf(t.Resource.ID)]
			if o == nil {
				if spare--; spare < 0 {
					return nil // what has been learned stays true
				}
				continue
			}
			o.learn(t, terms)
			moving[o] = moving[o] || objectType == layout.Guard && t.Resource.ID != o.Object.ID
			if o.Witness == (Tuple{}) && (t.Resource == o.Object || t.Subject == o.Object) {
				o.Witness = t
			}
		}
	}
	for _, o := range orgs {
		o.whole = true
		if o.cover(o.Guard().Tuples(layout.RelVersion)); !moving[o] {
			o.loaded[o.within(layout.Guard, "")] = []Tuple{}
		}
	}
	return census
}
