package review

import (
	"context"
	"maps"
	"slices"

	"github.com/remit-authz/remit/roles"
)

// People are the display names and addresses of the users in a table.
type People struct {
	names roles.DisplayNames
	shown bool
}

// NewPeople adds its columns to a table if anyone has an address, or if asked to. The tables of an
// app that keeps no addresses stay as they are.
func NewPeople(names roles.DisplayNames, always bool) People {
	return People{names, always || len(names.Emails) > 0}
}

// With returns the same columns, for other users.
func (p People) With(names roles.DisplayNames) People { return People{names, p.shown} }

// Header returns the names of the columns, each after a prefix.
func (p People) Header(prefix string) []string {
	if !p.shown {
		return nil
	}
	return []string{prefix + "display_name", prefix + "email"}
}

// Of returns a subject's cells.
func (p People) Of(subject roles.Subject) []string {
	switch {
	case !p.shown:
		return nil
	case subject.IsTeam():
		return []string{"", ""}
	}
	return []string{p.names.Users[subject.Name()], p.names.Emails[subject.Name()]}
}

// GrantRows is the function of that name, with these columns at the end.
func (p People) GrantRows(grants []roles.Grant) [][]string {
	rows := GrantRows(grants)
	rows[0] = append(rows[0], p.Header("")...)
	for i, g := range grants {
		rows[i+1] = append(rows[i+1], p.Of(g.Subject)...)
	}
	return rows
}

// PeopleIn reads those of everyone who holds a role in a scope.
func PeopleIn(ctx context.Context, m *roles.Manager, scope roles.Scope, always bool) (People, error) {
	subjects := map[roles.Subject]bool{}
	for g, err := range m.AccessSeq(ctx, scope) {
		if err != nil {
			return People{}, err
		}
		subjects[g.Subject] = true
	}
	names, err := m.DisplayNames(ctx, scope.Organization, slices.Collect(maps.Keys(subjects))...)
	return NewPeople(names, always), err
}

// MayExport refuses an actor who lacks the organization's audit_read. For the review of one
// project, its member_manage will do.
func MayExport(ctx context.Context, m *roles.Manager, scope roles.Scope) error {
	if scope.Project != "" && m.Require(ctx, scope, "member_manage") == nil {
		return nil
	}
	if err := m.Find(ctx, scope); err != nil {
		return err
	}
	return m.Require(ctx, roles.Scope{Organization: scope.Organization}, "audit_read")
}
