package fastpath

import (
	"slices"
	"sync"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
)

// A program is a compiled schema.
type program struct {
	schema  *index.Schema
	types   map[string]map[string]*node        // each type's relations and permissions
	caveats map[string]func() (*caveat, error) // each is compiled when it is first needed
}

// A node is a relation, a permission, or an operand of one. It is a single union or a single
// intersection, flattened as far as it can be. A subject has a union on an object through a grant
// or through any link, and an intersection through all links.
//
// Depths, costs and heights count SpiceDB's nested dispatches, so that both meet the depth limit
// on the same data. Where the counts differ, ours is the lower.
type node struct {
	objectType string
	name       string   // of the relation or permission that it is, or is part of
	own        []string // the relations and permissions of the same object that it includes whole
	self       bool     // the object has it on itself
	grants     []grant
	links      []link // cheapest first
	near, far  []link // the links to bounded nodes, and to the others

	all   bool // an intersection
	every bool // an intersection over an arrow, which also needs one relationship at least

	// The height of an answer that needs no far link: least if that settles the node, else depth.
	least, depth int32

	bounded bool // no data can take it into a cycle, or to the depth limit
	wild    bool // a lookup of it starts from a wildcard, and so from every tenant's data

	routesOnce sync.Once
	routes     []*route
	orderOnce  sync.Once
	order      []link
}

// A grant is a relation that holds subjects of one type, that type's wildcard, or both.
type grant struct {
	kind            *index.Kind
	plain, wildcard bool
}

// holds reports whether the relation can hold the subject. A wildcard stands for objects, never for
// subject sets.
func (g *grant) holds(subject *tuple.ObjectAndRelation) bool {
	return g.kind.SubjectType == subject.ObjectType && subject.Relation == tuple.Ellipsis
}

// A link asks next of the subjects of one kind of relationship: subject sets and arrows both
// compile to that. Without a kind, it asks next of the same object.
type link struct {
	kind    *index.Kind
	next    *node
	cost    int32
	negated bool // the right side of an exclusion
}

// A vertex is a node on one object.
type vertex struct {
	*node
	id string
}

func (v vertex) String() string { return v.objectType + ":" + v.id + "#" + v.name }

// includes reports whether the subject has n on its own object for being what it is.
func (n *node) includes(subject *tuple.ObjectAndRelation) bool {
	switch {
	case subject.ObjectType != n.objectType:
		return false
	case subject.Relation == tuple.Ellipsis:
		return n.self
	}
	return slices.Contains(n.own, subject.Relation)
}

// decisive is the value of one input that settles n.
func (n *node) decisive() value {
	if n.all {
		return no
	}
	return yes
}

func (n *node) fold(a, b result) result {
	if n.all {
		return a.and(b)
	}
	return a.or(b)
}

// direct reports whether the object's own grants take part in n.
func (n *node) direct() bool {
	return len(n.grants) > 0 || slices.ContainsFunc(n.links, func(l link) bool {
		return l.kind == nil && !l.negated && len(l.next.grants) > 0
	})
}

// sides returns the operands of an intersection that a lookup can start from. The likeliest to be
// selective is first: what is shared on one object is scarcer than what it inherits.
func (n *node) sides() []link {
	var sides []link
	for _, direct := range []bool{true, false} {
		for _, l := range n.links {
			if !l.negated && (n.wild || !l.next.wild) && l.next.direct() == direct {
				sides = append(sides, l)
			}
		}
	}
	return sides
}
