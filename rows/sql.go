package rows

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/remit-authz/remit/internal/partial"
)

// A writer turns a tree into SQL. Names reach the database only as parameters.
type writer struct {
	strings.Builder
	dialect    Dialect
	first      int
	parameters []any
}

func (q Query) write(tree Condition) (sql string, parameters []any) {
	w := &writer{dialect: q.Dialect, first: q.FirstParameter, parameters: []any{}}
	if tree.Of == nil {
		tree = Condition{Op: partial.And, Of: []Condition{tree}} // for the brackets
	}
	w.condition(tree)
	return w.String(), w.parameters
}

func (w *writer) condition(c Condition) {
	if w.dialect == SQLite { // it takes a misspelt name in double quotes for a string
		c.Column = strings.ReplaceAll(c.Column, `"`, "`")
	}
	switch c.Op {
	case partial.And, partial.Or:
		separator := "("
		for _, operand := range c.Of {
			w.WriteString(separator)
			w.condition(operand)
			separator = " " + strings.ToUpper(c.Op) + " "
		}
		w.WriteString(")")
	case partial.IsNull:
		w.WriteString(c.Column + " IS NULL")
	case partial.NotNull:
		w.WriteString(c.Column + " IS NOT NULL")
	case partial.In, partial.NotIn:
		if w.dialect == Postgres {
			w.postgresList(c)
		} else {
			w.sqliteList(c)
		}
	default:
		w.WriteString(strings.ToUpper(c.Op))
	}
}

func (w *writer) parameter(value any) string {
	w.parameters = append(w.parameters, value)
	number := strconv.Itoa(max(w.first, 1) + len(w.parameters) - 1)
	switch {
	case w.dialect == Postgres:
		return "$" + number
	case w.first > 0:
		return "?" + number
	}
	return "?"
}

// postgresList leaves the type of a parameter to the column, so that the index of a uuid or a bigint
// serves. That is safe only for names that PostgreSQL would write the same way: it would take a
// project "007" for project 7, and fail on a project "x". Any other list is compared as text, which
// costs a text column nothing. A list of UUIDs for a bigint, or the reverse, still fails the query.
func (w *writer) postgresList(c Condition) {
	values := slices.DeleteFunc(slices.Clone(c.Values), func(v string) bool { return strings.Contains(v, "\x00") }) // no column can hold one
	if !all(values, isInteger) && !all(values, isUUID) {
		c.Column = "CAST(" + c.Column + " AS text)"
	}
	switch {
	case len(values) == 1 && c.Op == partial.In:
		w.WriteString(c.Column + " = " + w.parameter(values[0]))
	case len(values) == 1:
		w.WriteString(c.Column + " <> " + w.parameter(values[0]))
	case c.Op == partial.In:
		w.WriteString(c.Column + " = ANY(" + w.parameter(values) + ")")
	default:
		w.WriteString(c.Column + " <> ALL(" + w.parameter(values) + ")")
	}
}

// sqliteList compares bytes, as a check does, also in a NOCASE column. It compares as text
// if an INTEGER column would take a name for another, as "007" for 7.
// No index serves that, so "in" also keeps the plain comparison.
func (w *writer) sqliteList(c Condition) {
	list := func(column, operator string) {
		separator := column + " COLLATE BINARY" + operator + "("
		for _, v := range c.Values {
			w.WriteString(separator + w.parameter(v))
			separator = ", "
		}
		w.WriteString(")")
	}
	asText := "CAST(" + c.Column + " AS TEXT)"
	switch misleads := slices.ContainsFunc(c.Values, isOtherNumber); {
	case c.Op == partial.NotIn && misleads:
		list(asText, " NOT IN ")
	case c.Op == partial.NotIn:
		list(c.Column, " NOT IN ")
	case misleads:
		w.WriteString("(")
		list(c.Column, " IN ")
		w.WriteString(" AND ")
		list(asText, " IN ")
		w.WriteString(")")
	default:
		list(c.Column, " IN ")
	}
}

func all(values []string, holds func(string) bool) bool {
	return !slices.ContainsFunc(values, func(v string) bool { return !holds(v) })
}

// isInteger reports whether a name is a bigint as a database writes it.
func isInteger(name string) bool {
	n, err := strconv.ParseInt(name, 10, 64)
	return err == nil && strconv.FormatInt(n, 10) == name
}

// isOtherNumber reports whether a name is a number, but not as a database writes an integer.
func isOtherNumber(name string) bool {
	if strings.Trim(name, "0123456789+-.eE \t\n\v\f\r") != "" {
		return false
	}
	_, err := strconv.ParseFloat(strings.TrimSpace(name), 64)
	return !errors.Is(err, strconv.ErrSyntax) && !isInteger(name)
}

// isUUID reports whether a name is a uuid as PostgreSQL writes it.
func isUUID(name string) bool {
	const shape = "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx"
	if len(name) != len(shape) {
		return false
	}
	for i, c := range []byte(name) {
		if isDigit := '0' <= c && c <= '9' || 'a' <= c && c <= 'f'; shape[i] == 'x' && !isDigit || shape[i] == '-' && c != '-' {
			return false
		}
	}
	return true
}
