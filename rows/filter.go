package rows

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/partial"
)

// A Dialect is the SQL of one database.
type Dialect string

// The dialects.
const (
	Postgres Dialect = "postgres"
	SQLite   Dialect = "sqlite"
)

// A Query asks on which rows of a table a subject has a permission.
type Query struct {
	// Type is the rows' definition in the schema, and Subject is TYPE:NAME.
	Type, Permission, Subject string
	// Context is that of a Question.
	Context map[string]any

	Dialect Dialect
	// IDColumn holds the row's own name. Every column is an identifier, such as c.id or c."authorId".
	IDColumn string
	// Columns names the column of each relation that the rows have, by the keys of Relations. A
	// column holds one plain name without its type, or NULL. If a relation allows several types of
	// subject, each has a key of its own, such as "assignee:user" and "assignee:team#member".
	Columns map[string]string
	// Organization and OrganizationColumn go together. With them, only that organization's rows are
	// selected, and projects and teams have their short names. Without them, those are ORG/NAME.
	Organization, OrganizationColumn string
	// FirstParameter is the number of the first parameter. With 0, PostgreSQL's start at $1, and
	// SQLite's have no numbers.
	FirstParameter int
}

// A Filter selects exactly the rows that a check allows.
type Filter struct {
	// SQL is a condition in brackets. For a row that it does not select, it is false or NULL.
	SQL string `json:"sql"`
	// Parameters are strings, and for PostgreSQL also slices of strings.
	Parameters []any `json:"parameters"`
	// Tree is the same condition, for an ORM or a vector store.
	Tree Condition `json:"tree"`
	// Missing names the caveat parameters that could let it select more.
	Missing []string `json:"missing,omitempty"`
}

// A Condition is a node of a filter's tree.
type Condition struct {
	// Op is "true" or "false"; "and" or "or", with Of; "is_null" or "not_null", with Column; or "in"
	// or "not_in", with Column and Values. A "not_in" always stands in an "or" beside "is_null".
	Op     string      `json:"op"`
	Of     []Condition `json:"of,omitempty"`
	Column string      `json:"column,omitempty"`
	Values []string    `json:"values,omitempty"`
}

// Filter returns the condition for a query. What cannot be a flat condition of at most 10,000 values
// is an error.
func (c *Client) Filter(ctx context.Context, q Query) (Filter, error) {
	subject, subjectErr := partial.ParseObject(q.Subject)
	values, contextErr := partial.ContextOf(q.Context)
	if err := cmp.Or(subjectErr, contextErr, q.validate()); err != nil {
		return Filter{}, err
	}
	s, err := partial.Open(ctx, c.client)
	if err != nil {
		return Filter{}, err
	}
	condition, missing, err := s.Filter(ctx, partial.Query{
		Permission: tuple.RR(q.Type, q.Permission), Subject: subject, Context: values,
		IDColumn: q.IDColumn, Columns: q.Columns, Organization: q.Organization, OrganizationColumn: q.OrganizationColumn,
	})
	if err != nil {
		return Filter{}, err
	}
	f := Filter{Tree: treeOf(condition), Missing: missing}
	f.SQL, f.Parameters = q.write(f.Tree)
	return f, nil
}

func treeOf(c partial.Condition) Condition {
	tree := Condition{Op: c.Op, Column: c.Column, Values: c.Values}
	for _, operand := range c.Of {
		tree.Of = append(tree.Of, treeOf(operand))
	}
	return tree
}

// maxParameter is the highest number that PostgreSQL takes.
const maxParameter = 65535

func (q Query) validate() error {
	switch {
	case q.Dialect != Postgres && q.Dialect != SQLite:
		return partial.Invalid("the dialect is %q; use %s or %s", q.Dialect, Postgres, SQLite)
	case q.FirstParameter < 0 || q.FirstParameter > maxParameter:
		return partial.Invalid("first_parameter is %d; it must be from 1 to %d", q.FirstParameter, maxParameter)
	case (q.Organization == "") != (q.OrganizationColumn == ""):
		return partial.Invalid("organization and organization_column go together, since a project's short name is unique only in its organization")
	case strings.Contains(q.Organization, "/"):
		return partial.Invalid("the organization's name %q holds a slash", q.Organization)
	}
	err := checkColumn("id_column", q.IDColumn)
	if q.OrganizationColumn != "" {
		err = cmp.Or(err, checkColumn("organization_column", q.OrganizationColumn))
	}
	for _, key := range slices.Sorted(maps.Keys(q.Columns)) {
		if err == nil && !isColumn(q.Columns[key]) {
			err = checkColumn(fmt.Sprintf("columns[%q]", key), q.Columns[key])
		}
	}
	return err
}

const identifier = `([\pL_][\pL\pN_]*|"[\pL\pN_ -]+")`

var column = regexp.MustCompile(`^` + identifier + `(\.` + identifier + `){0,2}$`)

// keywords look like columns, but are values or operators. In PostgreSQL, user is the session's role.
var keywords = []string{
	"null", "true", "false", "not", "user", "current_user", "session_user", "system_user", "current_role", "current_catalog", "current_schema",
	"current_date", "current_time", "current_timestamp", "localtime", "localtimestamp",
}

const maxColumnSize = 200

func isColumn(text string) bool {
	return len(text) <= maxColumnSize && column.MatchString(text) && !slices.Contains(keywords, strings.ToLower(text))
}

func checkColumn(field, text string) error {
	if !isColumn(text) {
		return partial.Invalid(`%s is %q, which is no column; write an identifier such as c.author or c."authorId", and a keyword in double quotes`, field, text)
	}
	return nil
}
