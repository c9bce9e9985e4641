package loadtest

import (
	"context"
	"fmt"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/layout"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/remit-authz/remit/rows"
)

func (c *client) checkRow() request {
	set, rng := c.workload.set, c.picker.key()
	q := set.Ask(rng, dataset.ClassOf(c.picker.Int()))
	user, row := set.UserID(q.User), set.Row(rng, q)
	return func(ctx context.Context) (func() string, error) {
		allowed, err := c.roles.checkRow(ctx, user, rows.Relations{"project": {"project:" + row.Project}, "author": {"user:" + row.Author}})
		return func() string { return judgeRow("a check", user, row, allowed) }, err
	}
}

func judgeRow(by, user string, row dataset.Row, allowed bool) string {
	if allowed == row.Visible {
		return ""
	}
	return fmt.Sprintf("%s says %t for %s on a row of %s by %s, and should say %t", by, allowed, user, row.Project, row.Author, row.Visible)
}

// filter tries the condition's tree on a sample of rows.
func (c *client) filter() request {
	set := c.workload.set
	q := set.Ask(c.picker.key(), dataset.Allowed)
	user := set.UserID(q.User)
	organization, _, _ := strings.Cut(set.ResourceID(q.Resource), "/")
	query := rows.Query{
		Type: dataset.RowType, Permission: dataset.RowPermission, Subject: "user:" + user, Dialect: rows.Postgres, IDColumn: "id",
		Organization: organization, OrganizationColumn: "org", Columns: map[string]string{"project": "project", "author": "author"},
	}
	return func(ctx context.Context) (func() string, error) {
		filter, err := c.roles.filter(ctx, query)
		return func() string {
			for _, row := range set.Rows(c.picker.Rand, q) {
				organization, project, _ := strings.Cut(row.Project, "/")
				columns := map[string]string{"id": rowID, "org": organization, "project": project, "author": row.Author}
				if wrong := judgeRow("a filter", user, row, selects(filter.Tree, columns)); wrong != "" {
					return wrong
				}
			}
			return ""
		}, err
	}
}

// selects takes a row that has no NULL.
func selects(c rows.Condition, columns map[string]string) bool {
	switch c.Op {
	case "and":
		return !slices.ContainsFunc(c.Of, func(part rows.Condition) bool { return !selects(part, columns) })
	case "or":
		return slices.ContainsFunc(c.Of, func(part rows.Condition) bool { return selects(part, columns) })
	case "in", "not_in":
		return slices.Contains(c.Values, columns[c.Column]) == (c.Op == "in")
	}
	return c.Op == "true" || c.Op == "not_null"
}

// A roleGrant makes a scratch user a project's viewer, and so a member of its organization.
type roleGrant struct {
	actor, user string
	scope       roles.Scope
	// unsure is set once a request about it has failed, and may or may not have landed.
	unsure bool
}

const (
	grantedRole       = "p_viewer"
	grantedPermission = "project_read"
)

// changeRole grants a role as the organization's owner, and at its next turn removes the user again.
// It follows each change with a check, outside the measured time.
func (c *client) changeRole() request {
	g, grant := c.granted, c.granted == nil
	if grant {
		set := c.workload.set
		q := set.Ask(c.picker.key(), dataset.Allowed)
		g = &roleGrant{actor: set.Owner(q), user: fmt.Sprint(set.Prefix, scratch, c.id, c.number)}
		g.scope.Organization, g.scope.Project, _ = strings.Cut(set.ResourceID(q.Resource), "/")
	}
	return func(ctx context.Context) (func() string, error) {
		c.granted = g
		changed, err := c.roles.change(ctx, g, grant)
		if err != nil {
			g.unsure = true
		} else if !grant {
			c.granted = nil
		}
		return func() string {
			if !changed && !g.unsure {
				return fmt.Sprintf("a role change for %s in %s says that it changed nothing", g.user, g.scope)
			}
			return c.judgeGrant(ctx, g, grant)
		}, err
	}
}

func (c *client) judgeGrant(ctx context.Context, g *roleGrant, granted bool) string {
	q := check{want: dataset.No, Relationship: &v1.Relationship{
		Resource: &v1.ObjectReference{ObjectType: layout.Project, ObjectId: g.scope.String()}, Relation: grantedPermission,
		Subject: &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: layout.User, ObjectId: g.user}},
	}}
	if granted {
		q.want = dataset.Yes
	}
	resp, err := c.server.CheckPermission(ctx, &v1.CheckPermissionRequest{
		Consistency: wire.FullyConsistent(), Resource: q.GetResource(), Permission: q.GetRelation(), Subject: q.GetSubject(),
	})
	if err != nil {
		return "" // which is no wrong answer, and the next request will meet it too
	}
	return q.judge(resp.GetPermissionship())
}
