package roles

import (
	"context"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/roles/internal/rules"
	"github.com/remit-authz/remit/roles/internal/state"
)

// An AccessQuery selects a page of what Access returns. Each zero field selects all.
type AccessQuery struct {
	// Search keeps the subjects whose name or display name holds this text, in any case.
	Search string
	// Direct leaves out what a project inherits, as ProjectGrants does.
	Direct bool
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

func (g Grant) key() string {
	return strings.Join([]string{g.Subject.String(), g.Scope.Project, g.Role, g.Team}, "\x00")
}

// AccessPage is Access, a page at a time. It costs the scope's tuples and the page, however many
// members each team's grants reach.
func (m *Manager) AccessPage(ctx context.Context, scope Scope, q AccessQuery) (AccessPage, error) {
	return answer(ctx, m, scope, rules.MemberRead, func(a *rules.Actor) (AccessPage, error) {
		page, holders := AccessPage{Grants: []Grant{}}, a.Org.Access(scope.object(), !q.Direct && !a.IsGuest())
		subjects := map[string]state.Object{}
		for _, subject := range matching(a, holders.Subjects, q.Search) {
			subjects[subject.String()] = subject
			page.Total += holders.Count(subject)
		}
		first, _, _ := strings.Cut(q.After, "\x00")
		for _, name := range slices.Sorted(maps.Keys(subjects)) {
			if name < first {
				continue
			}
			rows := rowsOf(a.Org, holders, subjects[name])
			slices.SortFunc(rows, func(a, b Grant) int { return strings.Compare(a.key(), b.key()) })
			page.Grants = append(page.Grants, state.Where(rows, func(g Grant) bool { return g.key() > q.After })...)
			if q.Limit > 0 && len(page.Grants) > q.Limit {
				page.Grants, page.Next = page.Grants[:q.Limit], page.Grants[q.Limit-1].key()
				break
			}
		}
		return page, nil
	})
}

// matching returns the users and teams whose names, as far as the actor may see them, hold a text.
func matching(a *rules.Actor, subjects []state.Object, text string) []state.Object {
	if text == "" {
		return subjects
	}
	text = strings.ToLower(text)
	holds := func(name string) bool { return strings.Contains(strings.ToLower(name), text) }
	a.Org.LoadLabels(layout.DisplayName, state.Where(subjects, func(o state.Object) bool { return o.Type == layout.User })...)
	return state.Where(subjects, func(o state.Object) bool {
		return holds(o.Name()) || holds(a.Org.Label(layout.DisplayName, o)) && (!a.Restricted() || a.Knows(o))
	})
}

// AccessSeq yields what Access returns, and holds one subject's grants at a time. It yields an error last.
func (m *Manager) AccessSeq(ctx context.Context, scope Scope) iter.Seq2[Grant, error] {
	return m.access(ctx, scope, true)
}
