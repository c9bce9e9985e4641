package bootstrap

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/schema"
)

func compareSubjects(a, b roles.Subject) int { return strings.Compare(a.String(), b.String()) }

func compareKeys(a, b reviewKey) int {
	return cmp.Or(strings.Compare(a.project, b.project), strings.Compare(a.role, b.role), compareSubjects(a.subject, b.subject))
}

// warnOfIgnoredEdits points out each row of a review that was deleted, changed or added to no effect.
func (in *input) warnOfIgnoredEdits(plan *roles.Plan, steps []roles.Step, model *schema.Model) {
	planned := map[string][]roles.Step{}
	for _, s := range steps {
		if in.reviewed[s.Scope.Organization] != nil {
			planned[s.Scope.Organization] = append(planned[s.Scope.Organization], s)
		}
	}
	for _, organization := range slices.Sorted(maps.Keys(in.reviewed)) {
		of, stored := in.reviewed[organization], plan.Stored(organization)
		before, after := accessAfter(organization, stored), accessAfter(organization, append(stored, planned[organization]...))
		listed := map[reviewKey]bool{}
		for _, r := range of.rows {
			r.role = spellRole(model, r.project, r.role)
			listed[r.reviewKey] = true
			_, stays := after.row(r.reviewKey)
			if ended := !r.expires.IsZero() && r.expires.Before(time.Now()); !before.shows(r) && !after.shows(r) && (stays || !ended) {
				in.warn(r.file, r.line, "this edit is ignored: %s; %s", after.describe(r.reviewKey), in.remedy(organization, r.reviewKey, false))
			}
		}
		first, edits := of.rows[0], 0
		for key := range before.keys() {
			exported := of.whole || of.projects[key.project] || key.project == "" && key.role != roles.GuestRole
			if !exported || listed[key] {
				continue
			}
			if _, stays := after.row(key); !stays {
				continue
			}
			in.warn(first.file, 0, "a row is left out, but %s; %s", after.describe(key), in.remedy(organization, key, true))
			if edits++; edits == mostEdits {
				break
			}
		}
	}
}

// describe says what holds of a row.
func (a access) describe(key reviewKey) string {
	r, found := a.row(key)
	verb, how := "keeps", ""
	switch {
	case !found:
		verb = "does not get"
	case r.via == viaTemporary:
		how = " as a temporary role"
	case r.via == roles.GuestRole && key.project != "":
		how = " as a guest"
	}
	if key.team != "" {
		how = " through the team " + key.team
	}
	if found && !r.expires.IsZero() {
		how += " until " + r.expires.UTC().Format(time.RFC3339)
	}
	what := key.role
	if what == roles.GuestRole {
		what = "a guest's place"
	}
	return fmt.Sprintf("%s %s %s in %s%s", key.subject, verb, what, roles.Scope{Organization: a.organization, Project: key.project}, how)
}

// remedy says how to get what an edit probably meant.
func (in *input) remedy(organization string, key reviewKey, deleted bool) string {
	switch {
	case key.team != "" && deleted:
		return fmt.Sprintf("a review takes nobody out of a team: run remit team remove %s/%s %s", organization, key.team, key.subject.Name())
	case key.team != "":
		return "the row follows from the team's own row, and from the user's place in the team"
	case key.role == roles.GuestRole:
		return "a guest's place follows from their project roles"
	case deleted && !in.opts.Prune:
		return "only --prune removes what is left out"
	case deleted:
		return "another row or file keeps it"
	}
	return "no grant outlasts a membership, and a guest becomes a member only by a row with an organization role"
}
