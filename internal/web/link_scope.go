package web

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/text/suggest"
	"github.com/remit-authz/remit/roles"
)

// A scopeSet is some of the console's pages, with their routes.
type scopeSet uint

const (
	scopeMembers scopeSet = 1 << iota
	scopeTeams
	scopeProjects
	scopeRoles
	scopeCheck
	scopeAudit
	scopeSettings

	anyScope = 1<<iota - 1
)

// scopeNames are in the order of the constants.
var scopeNames = []string{"members", "teams", "projects", "roles", "check", "audit", "settings"}

// scopesOf reads a link's scopes. A link that names none has all, and a name from a later release opens nothing.
func scopesOf(names []string) (set scopeSet) {
	if len(names) == 0 {
		return anyScope
	}
	for i, name := range scopeNames {
		if slices.Contains(names, name) {
			set |= 1 << i
		}
	}
	return set
}

// checkScopes returns the names in their usual order, once each.
func checkScopes(names []string) ([]string, error) {
	if names == nil {
		return nil, nil
	}
	if len(names) == 0 {
		return nil, invalid("scopes is empty; leave it out for a link to all pages")
	}
	for _, name := range names {
		if !slices.Contains(scopeNames, name) {
			return nil, invalid(fmt.Sprintf("a link has no scope %q%s", name, cmp.Or(suggest.Nearest(name, scopeNames), "; use "+strings.Join(scopeNames, ", "))))
		}
	}
	return scopesOf(names).names(), nil
}

func (set scopeSet) names() (names []string) {
	for i, name := range scopeNames {
		if set&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// requireScope refuses a link that has none of these.
func (c *caller) requireScope(oneOf scopeSet) error {
	if scopesOf(c.link.Scopes)&oneOf == 0 {
		return forbidden(fmt.Sprintf("this sign-in link is limited to %s; this needs the scope %s", strings.Join(c.link.Scopes, ", "), strings.Join(oneOf.names(), " or ")))
	}
	return nil
}

// scopeOfOperation is that of the single route that does the same.
func scopeOfOperation(o operation) scopeSet {
	switch {
	case o.Op == "set_role" || o.Op == "delete_role":
		return scopeProjects | scopeRoles
	case o.Project != "" || strings.HasSuffix(o.Op, "_project"):
		return scopeProjects
	case o.Team != "" || strings.HasSuffix(o.Op, "_team"):
		return scopeTeams
	case o.Op == "grant" || o.Op == "revoke":
		return scopeMembers
	}
	return scopeSettings
}

// requireScopesOfList keeps a member list to its link's scopes. A leaver's grants and places go
// with them, and a shortened membership shortens them.
func (c *caller) requireScopesOfList(steps []roles.Step) error {
	changed := map[roles.Subject]bool{}
	for _, step := range steps {
		if step.Scope.Project == "" && (step.Kind == roles.KindGrant || step.Kind == roles.KindGuest) {
			changed[step.Subject] = true
		}
	}
	for _, step := range steps {
		shortened := step.EndChanged && !step.Expires.IsZero() && lastsPast(step.PreviousExpires, step.Expires)
		needed := scopeMembers
		switch {
		case changed[step.Subject] && (step.Removed || shortened) || step.Kind == roles.KindTuple:
		case step.Scope.Project != "":
			needed = scopeProjects
		case step.Team != "":
			needed = scopeTeams
		}
		if err := c.requireScope(needed); err != nil {
			return fmt.Errorf("the list would %s: %w", step, err)
		}
	}
	return nil
}
