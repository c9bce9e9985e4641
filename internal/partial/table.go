package partial

import (
	"slices"
	"strings"

	"github.com/authzed/spicedb/pkg/tuple"
)

// A table is the objects that one column names, with those of their relations that other columns hold.
type table struct {
	form               // of the subjects in the column
	key, column string // key is "" for the rows themselves
	relations   map[string][]*table
}

// tables returns the rows' table, and the relations that any table supplies.
func (m *model) tables(q Query) (*table, map[tuple.RelationReference]bool, error) {
	keys, err := sortedKeys("columns", q.Columns)
	if err != nil {
		return nil, nil, err
	}
	root := &table{form: form{RelationReference: tuple.RR(q.Permission.ObjectType, tuple.Ellipsis)}, column: q.IDColumn}
	paths, supplied := map[string]*table{}, map[tuple.RelationReference]bool{}
	for _, key := range keys {
		paths[key] = &table{key: key, column: q.Columns[key]}
		parent, last, err := parentOf(key, root, paths)
		relation, subjectType, _ := strings.Cut(last, ":")
		if err == nil {
			paths[key].form, err = m.formOfColumn(tuple.RR(parent.ObjectType, relation), subjectType)
		}
		if err != nil {
			return nil, nil, Invalid("columns[%q]: %v", key, err)
		}
		if parent.relations == nil {
			parent.relations = map[string][]*table{}
		}
		parent.relations[relation] = append(parent.relations[relation], paths[key])
		supplied[tuple.RR(parent.ObjectType, relation)] = true
	}
	return root, supplied, nil
}

// formOfColumn returns the one form of a relation that fits TYPE, TYPE#RELATION or "". As in a
// supplied subject, a type alone stands for its only subject set.
func (m *model) formOfColumn(ref tuple.RelationReference, subjectType string) (form, error) {
	relation, err := m.relation(ref)
	if err != nil {
		return form{}, err
	}
	var fitting []form
	for _, f := range relation.forms {
		if f.suppliable() && f.String() == subjectType && f.plain {
			return f, nil
		} else if f.suppliable() && slices.Contains([]string{"", f.ObjectType, f.String()}, subjectType) {
			fitting = append(fitting, f)
		}
	}
	switch len(fitting) {
	case 0:
		return form{}, Invalid("%s#%s allows no such column; %s", ref.ObjectType, ref.Relation, choices(relation.forms))
	case 1:
		return fitting[0], nil
	}
	return form{}, Invalid("a column holds one type of subject, but for %s#%s %s; write the key as %q, and give each type a column of its own",
		ref.ObjectType, ref.Relation, choices(relation.forms), ref.Relation+":"+fitting[0].String())
}

// keyOf returns the key under which a relation of the table would be supplied.
func (t *table) keyOf(relation string) string { return strings.TrimPrefix(t.key+"."+relation, ".") }
