package state

import "github.com/remit-authz/remit/internal/layout"

// within selects the tuples of the organization's projects, teams or custom roles in a relation, or with "" in all.
func (o *Org) within(objectType, relation string) Filter {
	return Filter{Type: objectType, Prefix: o.Object.ID + "/", Relation: relation}
}

// everything returns the filters that together select the organization's tuples with a subject, or with the zero one all.
func (o *Org) everything(subject Object) []Filter {
	filters := []Filter{o.Object.Tuples(""), o.within(layout.Project, ""), o.within(layout.Team, ""), o.within(layout.CustomRole, "")}
	for i := range filters {
		filters[i].Subject = subject
	}
	return filters
}

func (o *Org) isLoaded(filter Filter) bool {
	_, loaded := o.loaded[filter]
	return loaded
}

// cover records that a wider read has brought the tuples of these filters.
func (o *Org) cover(filters ...Filter) {
	for _, filter := range filters {
		if !o.isLoaded(filter) {
			o.loaded[filter] = nil
		}
	}
}

func (o *Org) fetch(filters []Filter) {
	for i, rels := range o.read(0, filters...) {
		found := make([]Tuple, len(rels))
		for j, rel := range rels {
			found[j] = o.learn(TupleOf(rel))
		}
		o.loaded[filters[i]] = found
	}
}

func (o *Org) load(filters ...Filter) {
	o.fetch(Where(filters, func(f Filter) bool { return !o.isLoaded(f) }))
}

// Match returns the stored tuples that the filters select, in any organization, less those that a fork has removed.
func (o *Org) Match(filters ...Filter) []Tuple {
	o.fetch(Where(filters, func(f Filter) bool { return o.loaded[f] == nil }))
	var found []Tuple
	for _, filter := range filters {
		found = append(found, o.live(o.loaded[filter])...)
	}
	return found
}

// Sample is Match for up to limit tuples.
func (o *Org) Sample(filter Filter, limit uint32) []Tuple {
	var found []Tuple
	for _, rel := range o.read(limit, filter)[0] {
		found = append(found, o.learn(TupleOf(rel)))
	}
	return o.live(found)
}

// LoadMany reads a filter that may select many tuples.
func (o *Org) LoadMany(filter Filter) {
	if !o.isLoaded(filter) {
		o.loadUpTo(filter, -1, func(Tuple) bool { return true })
		o.cover(filter)
	}
}

// loadUpTo keeps the tuples that are wanted. It gives up, and reports false, if the filter selects more than limit.
func (o *Org) loadUpTo(filter Filter, limit int, wanted func(Tuple) bool) bool {
	for t, terms := range o.Each(filter) {
		if limit == 0 {
			return false
		}
		if limit--; wanted(t) {
			o.learn(t, terms)
		}
	}
	return true
}

// LoadWhole reads every tuple whose resource is Inside.
func (o *Org) LoadWhole() {
	o.Exists() // which reads nothing once the state is whole
	for _, filter := range o.everything(Object{}) {
		if !o.whole {
			o.LoadMany(filter)
		}
	}
	o.whole = true
}

// LoadRoster reads all memberships, for a change or a list that is about many users.
func (o *Org) LoadRoster() {
	if !o.whole {
		o.LoadMany(o.Object.Tuples(""))
	}
	o.roster = true
}

// LoadMemberships reads at once what Memberships would read for each user.
func (o *Org) LoadMemberships(users []Object) {
	if len(users) > manyObjects {
		o.LoadRoster()
	} else if !o.roster {
		o.LoadSubjects(users...)
	}
}

// LoadTeams reads all teams with their members, and returns them as Children does.
func (o *Org) LoadTeams() []Object {
	o.LoadMany(o.within(layout.Team, ""))
	o.cover(o.within(layout.Team, layout.RelOrganization))
	teams := o.Children(layout.Team)
	for _, team := range teams {
		o.cover(team.Tuples(layout.RelMember))
	}
	return teams
}

// LoadSubjects reads at once what Of would read for each.
func (o *Org) LoadSubjects(subjects ...Object) {
	if o.whole || o.Object.ID == "" {
		return
	}
	var filters []Filter
	for _, subject := range subjects {
		filters = append(filters, o.everything(subject)...)
	}
	o.load(filters...)
}
