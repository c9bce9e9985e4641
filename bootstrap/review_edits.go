package bootstrap

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/remit-authz/remit/roles"
)

// Some rows of a review only follow from others: a team's grant is shown again for each member. So
// an edit can have no effect. To find such edits, the review is compared with the reviews that
// would be exported before and after the plan.

// mostEdits bounds the search for deleted rows, of which a large team with many grants has millions.
const mostEdits = 1000

// A reviewKey tells one row of an organization's review from the others.
type reviewKey struct {
	subject             roles.Subject
	project, role, team string
}

// A reviewRow is one as the file has it, with an inherited role as the organization's.
type reviewRow struct {
	reviewKey
	// via is empty where the row does not say how the role is held.
	via     string
	expires time.Time
	file    string
	line    int
}

// A reviewed is all that the reviews say of one organization.
type reviewed struct {
	rows []reviewRow
	// whole is false if they are of single projects.
	whole    bool
	projects map[string]bool
}

// noteRow keeps a review's row as it was read, before readRoute.
func (in *input) noteRow(d *roles.Declaration, via, team string) {
	of := in.reviewed[d.Scope.Organization]
	if of == nil {
		of = &reviewed{projects: map[string]bool{}}
		in.reviewed[d.Scope.Organization] = of
	}
	of.whole, of.projects[d.Scope.Project] = of.whole || d.Scope.Project == "", true
	r := reviewRow{reviewKey{d.Subject, d.Scope.Project, d.Role, team}, via, d.Expires, d.File, d.Line}
	if roles.Via(via) == roles.Inherited {
		r.project, r.via = "", ""
	}
	if roles.Via(via) != roles.ThroughTeam && team != "" {
		r.team = ""
		in.warn(d.File, d.Line, "the team %q is ignored, because the row's via is not team", team)
	}
	of.rows = append(of.rows, r)
}

// An access is an organization's grants and places, each with its end.
type access struct {
	organization string
	grants       map[reviewKey]time.Time // a guest's place is one, with roles.GuestRole
	places       map[string]map[roles.Subject]time.Time
	// stays is when each user's membership ends.
	stays map[roles.Subject]time.Time
}

func accessAfter(organization string, steps []roles.Step) access {
	a := access{organization, map[reviewKey]time.Time{}, map[string]map[roles.Subject]time.Time{}, map[roles.Subject]time.Time{}}
	for _, s := range steps {
		if s.Kind == roles.KindGuest {
			s.Kind, s.Role = roles.KindGrant, roles.GuestRole
		}
		switch key := (reviewKey{subject: s.Subject, project: s.Scope.Project, role: s.Role}); {
		case s.Kind == roles.KindGrant && s.Removed:
			delete(a.grants, key)
		case s.Kind == roles.KindGrant:
			a.grants[key] = s.Expires
		case s.Kind == roles.KindTeamMember && s.Removed:
			delete(a.places[s.Team], s.Subject)
		case s.Kind == roles.KindTeamMember:
			if a.places[s.Team] == nil {
				a.places[s.Team] = map[roles.Subject]time.Time{}
			}
			a.places[s.Team][s.Subject] = s.Expires
		}
	}
	for key, end := range a.grants {
		if other, twice := a.stays[key.subject]; key.project == "" && (!twice || outlasts(end, other)) {
			a.stays[key.subject] = end
		}
	}
	return a
}

// outlasts compares two ends, of which a zero one is never.
func outlasts(a, b time.Time) bool { return !b.IsZero() && (a.IsZero() || a.After(b)) }

func (a access) team(name string) roles.Subject {
	return roles.Team{Organization: a.organization, Name: name}.Subject()
}

// row returns the one that a review would have.
func (a access) row(key reviewKey) (r reviewRow, found bool) {
	r = reviewRow{reviewKey: key, via: string(roles.Direct)}
	if key.team != "" {
		place, inTeam := a.places[key.team][key.subject]
		r.via = string(roles.ThroughTeam)
		if r.expires, found = a.grants[reviewKey{subject: a.team(key.team), project: key.project, role: key.role}]; outlasts(r.expires, place) {
			r.expires = place
		}
		return r, found && inTeam
	}
	r.expires, found = a.grants[key]
	if _, guest := a.grants[reviewKey{subject: key.subject, role: roles.GuestRole}]; key.project == "" && outlasts(a.stays[key.subject], r.expires) {
		r.via = viaTemporary
	} else if guest {
		r.via = roles.GuestRole
	}
	return r, found
}

// shows reports whether a review would have the row. It gives times to the second.
func (a access) shows(r reviewRow) bool {
	got, found := a.row(r.reviewKey)
	return found && (r.via == "" || r.via == got.via) && got.expires.Truncate(time.Second).Equal(r.expires.Truncate(time.Second))
}

// keys yields those of all rows, in order.
func (a access) keys() iter.Seq[reviewKey] {
	return func(yield func(reviewKey) bool) {
		members := map[roles.Subject][]roles.Subject{}
		names := map[roles.Subject]string{}
		for name, places := range a.places {
			team := a.team(name)
			names[team], members[team] = name, slices.SortedFunc(maps.Keys(places), compareSubjects)
		}
		for _, key := range slices.SortedFunc(maps.Keys(a.grants), compareKeys) {
			if !yield(key) {
				return
			}
			for _, user := range members[key.subject] {
				if !yield(reviewKey{user, key.project, key.role, names[key.subject]}) {
					return
				}
			}
		}
	}
}
