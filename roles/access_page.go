package roles

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// An AccessQuery selects a page of what Access returns. Each zero field selects all.
type AccessQuery struct {
	// Search keeps the subjects whose name, display name or address holds this text, in any case.
	Search string
	// Direct leaves out what a project inherits, as ProjectGrants does.
	Direct bool
	// ByShownName sorts subjects by display name, or else by address or name, without regard to case and accents.
	ByShownName bool
	// After is the Next of the page before.
	After string
	Limit int
}

// An AccessPage is sorted by subject as text, then by project, role and team.
type AccessPage struct {
	Grants []Grant `json:"grants"`
	// Next is empty on the last page.
	Next string `json:"next,omitempty"`
	// Total counts the grants on all pages.
	Total int `json:"total"`
}

// AccessPage is Access, a page at a time. It costs the scope's tuples and the page, however many
// members each team's grants reach.
func (m *Manager) AccessPage(ctx context.Context, scope Scope, q AccessQuery) (AccessPage, error) {
	return answer(ctx, m, scope, rules.MemberRead, func(a *rules.Actor) (AccessPage, error) {
		page, holders := AccessPage{Grants: []Grant{}}, a.Org.Access(scope.object(), !q.Direct && !a.IsGuest())
		subjects := q.sortKeys(a, holders.Subjects())
		for _, subject := range subjects {
			page.Total += holders.Count(subject)
		}
		first, _, _ := strings.Cut(q.After, "\x00")
		last := ""
		for _, name := range slices.Sorted(maps.Keys(subjects)) {
			if name < first {
				continue
			}
			key := func(g Grant) string { return strings.Join([]string{name, g.Scope.Project, g.Role, g.Team}, "\x00") }
			rows := rowsOf(a.Org, holders, subjects[name])
			slices.SortFunc(rows, func(a, b Grant) int { return strings.Compare(key(a), key(b)) })
			for _, g := range state.Where(rows, func(g Grant) bool { return key(g) > q.After }) {
				if q.Limit > 0 && len(page.Grants) == q.Limit {
					page.Next = last
					return page, nil
				}
				page.Grants, last = append(page.Grants, g), key(g)
			}
		}
		return page, nil
	})
}

// sortKeys returns the subjects that the query selects, by the text that they are sorted by. It uses
// only the labels that the actor may see.
func (q AccessQuery) sortKeys(a *rules.Actor, subjects []state.Object) map[string]state.Object {
	labelled := q.Search != "" || q.ByShownName
	if users := state.Where(subjects, func(o state.Object) bool { return o.Type == layout.User }); labelled {
		a.Org.LoadLabels(layout.DisplayName, users...)
		a.Org.LoadLabels(layout.Email, users...)
		a.Org.LoadMemberships(users)
	}
	selected, search := make(map[string]state.Object, len(subjects)), strings.ToLower(q.Search)
	for _, subject := range subjects {
		key, displayName, address := subject.String(), "", ""
		if labelled && (!a.Restricted() || a.Knows(subject)) {
			displayName = a.Org.Label(layout.DisplayName, subject)
			if a.MayAskAbout(subject) == nil {
				address = a.Org.Label(layout.Email, subject)
			}
		}
		if q.ByShownName {
			key = wire.SortKey(cmp.Or(displayName, address, subject.ShortName())) + "\x01" + key
		}
		if search == "" || slices.ContainsFunc([]string{subject.Name(), displayName, address}, func(text string) bool { return strings.Contains(strings.ToLower(text), search) }) {
			selected[key] = subject
		}
	}
	return selected
}

// AccessSeq yields what Access returns, and holds one subject's grants at a time. It yields an error last.
func (m *Manager) AccessSeq(ctx context.Context, scope Scope) iter.Seq2[Grant, error] {
	return m.access(ctx, scope, true)
}
