package partial

import (
	"cmp"
	"context"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/caveat"
	"google.golang.org/protobuf/types/known/structpb"
)

// The limits of a filter.
const (
	maxValues     = 10_000
	maxConditions = 1000
)

// A Query asks for the condition under which a subject has a permission on the rows of a table.
type Query struct {
	Permission tuple.RelationReference
	Subject    tuple.ObjectAndRelation // an object, with its stored ID
	Context    *structpb.Struct

	IDColumn string
	// Columns holds the column of each supplied relation, or path of relations.
	Columns map[string]string
	// With an Organization, a plain name, only its rows are selected. Projects and teams then have
	// their short names.
	Organization, OrganizationColumn string
}

// Filter returns the condition that selects exactly the rows whose check is allowed. missing names
// the caveat parameters that could let it select more.
func (s *Snapshot) Filter(ctx context.Context, q Query) (c Condition, missing []string, err error) {
	if err := cmp.Or(s.findQuestion(q.Permission, q.Subject.RelationReference()), checkID(q.Subject), checkContext(q.Context)); err != nil {
		return Condition{}, nil, err
	}
	root, supplied, err := s.tables(q)
	if err != nil {
		return Condition{}, nil, err
	}
	f := &filterer{
		Snapshot: s, Query: q, ctx: ctx, context: caveat.Context{Values: q.Context}, supplied: supplied, affected: s.affectedBy(supplied),
		conditions: map[goal]Condition{}, lookups: map[tuple.RelationReference]found{},
	}
	if c = f.named(goal{root, q.Permission.Relation, true}); f.err != nil {
		return Condition{}, nil, f.err
	}
	if q.Organization != "" {
		c = join(And, among(q.OrganizationColumn, []string{q.Organization}, true), c)
	}
	return c, f.missing, nil
}

// A filterer unfolds a permission over columns, as an unfolder does over subjects.
//
// An unsure answer allows nothing, also under an exclusion. So it never negates a condition. It asks
// either when an operand is surely yes, or when it is surely no.
type filterer struct {
	*Snapshot
	Query
	ctx                context.Context
	context            caveat.Context
	supplied, affected map[tuple.RelationReference]bool

	conditions map[goal]Condition // without an Op while in progress
	lookups    map[tuple.RelationReference]found
	missing    []string
	err        error // voids every condition
}

// A goal is that a relation or a permission of a table's object is surely yes, or with want false
// surely no.
type goal struct {
	*table
	name string
	want bool
}

func (f *filterer) fail(err error) Condition {
	f.err = cmp.Or(f.err, err)
	return constant(false)
}

func (f *filterer) named(g goal) Condition {
	ref := tuple.RR(g.ObjectType, g.name)
	c, known := f.conditions[g]
	switch member := f.member(ref); {
	case f.err != nil || member == nil: // the latter by an arrow to a type that lacks the name
		return constant(!g.want)
	case known && c.Op == "":
		return f.fail(Invalid("%s#%s depends on itself, so it cannot be a flat condition", ref.ObjectType, ref.Relation))
	case known:
		return c
	case !f.affected[ref]:
		c = f.holdsOn(g, f.lookup(ref))
	case member.rewrite != nil:
		f.conditions[g] = Condition{}
		c = f.operand(g, member.rewrite)
	default:
		c = f.relation(g, member)
	}
	f.conditions[g] = c
	return f.bounded(c)
}

func (f *filterer) bounded(c Condition) Condition {
	switch {
	case c.values > maxValues:
		return f.fail(errTooManyValues)
	case c.nodes > maxConditions:
		return f.fail(Invalid("the filter would have more than %d conditions; simplify the permission", maxConditions))
	}
	return c
}

var errTooManyValues = Invalid("the filter would hold more than %d values; give a column for each relation that the rows have, and share with teams rather than with each user", maxValues)

// columnsOf returns the columns of a relation, or nil if it is stored.
func (f *filterer) columnsOf(t *table, relation string) []*table {
	if t.relations[relation] == nil && f.supplied[tuple.RR(t.ObjectType, relation)] {
		f.fail(Invalid("another column supplies %s#%s, so it cannot be a flat condition without a column for %q", t.ObjectType, relation, t.keyOf(relation)))
	}
	return t.relations[relation]
}

func (f *filterer) relation(g goal, relation *member) Condition {
	columns := f.columnsOf(g.table, g.name)
	if columns == nil {
		for _, set := range relation.forms {
			f.requireUnaffected(g.table, g.name, set, set.Relation)
		}
		return f.holdsOn(g, f.lookup(tuple.RR(g.ObjectType, g.name)))
	}
	var operands []Condition
	for _, c := range columns {
		if c.Relation != tuple.Ellipsis {
			operands = append(operands, f.through(goal{c, c.Relation, g.want}))
		} else if c.ObjectType == f.Subject.ObjectType {
			operands = append(operands, f.isSubject(c, g.want))
		}
	}
	return anyOf(g.want, operands...)
}

// isSubject is the condition that a column names the subject, or holds its wildcard.
func (f *filterer) isSubject(t *table, want bool) Condition {
	var values []string
	if name, ok := f.nameOf(t.ObjectType, f.Subject.ObjectID); ok && t.plain {
		values = append(values, name)
	}
	if t.wildcard {
		values = sortedSet(values, []string{tuple.PublicWildcard})
	}
	return among(t.column, values, want)
}

// through is named for the object in a column that may be NULL.
func (f *filterer) through(g goal) Condition {
	switch {
	case g.relations != nil && f.affected[tuple.RR(g.ObjectType, g.name)]:
		return allOf(g.want, present(g.column, g.want), f.named(g))
	case f.affected[tuple.RR(g.ObjectType, g.name)]:
		return f.fail(Invalid("columns[%q] leads back to relations that columns supply, by %s#%s, so it cannot be a flat condition", g.key, g.ObjectType, g.name))
	}
	return f.named(g)
}

// operand returns the condition for an expression on the goal's table.
func (f *filterer) operand(g goal, e *expression) Condition {
	var operands []Condition
	switch e.op {
	case opName:
		return f.named(goal{g.table, e.name, g.want})
	case opSelf:
		return f.holdsOn(g, found{f.Subject.ObjectID: resultOf(g.ObjectType == f.Subject.ObjectType, nil, nil)})
	case opNot:
		return f.operand(goal{g.table, g.name, !g.want}, e.operands[0])
	case opArrow, opArrowAll:
		return f.arrow(g, e)
	default:
		for _, operand := range e.operands {
			operands = append(operands, f.operand(g, operand))
		}
	}
	if e.op == opIntersection {
		return f.bounded(allOf(g.want, operands...))
	}
	return f.bounded(anyOf(g.want, operands...))
}

func (f *filterer) arrow(g goal, e *expression) Condition {
	columns := f.columnsOf(g.table, e.relation)
	if columns == nil {
		return f.holdsOn(g, f.storedArrow(g.table, e))
	}
	var some, each []Condition
	for _, c := range columns {
		has := f.through(goal{c, e.name, g.want})
		some, each = append(some, has), append(each, anyOf(g.want, present(c.column, !g.want), has))
	}
	if e.op == opArrow || len(columns) == 1 {
		return anyOf(g.want, some...)
	}
	return allOf(g.want, append(each, anyOf(g.want, some...))...)
}
