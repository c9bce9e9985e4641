package fastpath

import (
	"slices"
	"sync"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/caveat"
	"github.com/remit-authz/remit/internal/engine/index"
)

// A plan is a compiled schema: a graph of plan nodes.
type plan struct {
	types   map[string]map[string]*node // each type's relations and permissions
	caveats caveat.Set
}

// A node is a relation, a permission, or an operand of one. It is a single union or a single
// intersection, flattened as far as it can be. For example, "view = owner + parent->view" is one
// union, with the leaf owner and a branch over parent that leads back to view.
//
// A subject has a union through any leaf or any branch. It has an intersection through all branches.
//
// The height of an answer is how deep its proof goes. Depths, costs and heights count SpiceDB's
// nested dispatches, so that both meet the depth limit on the same data. Where the counts differ, ours is the lower.
type node struct {
	objectType string
	name       string   // of the relation or permission that it is, or is part of
	own        []string // the relations and permissions of the same object that it includes whole
	self       bool     // it includes the keyword self
	leaves     []leaf
	branches   []branch // cheapest first
	near, far  []branch // near are the branches to bounded nodes, and far are the others

	all   bool // an intersection
	every bool // an arrow with all(): an intersection that also needs at least one relationship

	// The height of an answer that needs no far branch. It is least if one input decided, and depth if
	// all had to be read.
	least, depth int32

	bounded bool // no data can take it into a cycle, or to the depth limit
	wild    bool // a lookup of it must start from a wildcard, and so reads every tenant's data

	reverseOnce sync.Once
	reversed    []*reversePlan
	orderOnce   sync.Once
	order       []branch
}

// A leaf is a relation in which a check looks the subject up. It holds subjects of one type, that
// type's wildcard, or both.
type leaf struct {
	kind            *index.Kind
	plain, wildcard bool
}

// holds reports whether the relation can hold the subject. A wildcard stands for objects, never for
// subject sets.
func (g *leaf) holds(subject *tuple.ObjectAndRelation) bool {
	return g.kind.SubjectType == subject.ObjectType && subject.Relation == tuple.Ellipsis
}

// A branch leads from one node to the next. It follows an object's edges of one kind, and asks next
// of the objects at their far ends. Subject sets and arrows both compile to that. Without a kind,
// it asks next of the same object.
type branch struct {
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

// includes reports whether the subject has n on its own object without any relationship, as
// team:a#member has member on team:a.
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

// direct reports whether the object's own leaves take part in n.
func (n *node) direct() bool {
	return len(n.leaves) > 0 || slices.ContainsFunc(n.branches, func(br branch) bool {
		return br.kind == nil && !br.negated && len(br.next.leaves) > 0
	})
}

// sides returns the operands of an intersection that a lookup can start from. The likeliest to be
// selective is first. Subjects are named directly on fewer objects than they inherit.
func (n *node) sides() []branch {
	var sides []branch
	for _, direct := range []bool{true, false} {
		for _, br := range n.branches {
			if !br.negated && (n.wild || !br.next.wild) && br.next.direct() == direct {
				sides = append(sides, br)
			}
		}
	}
	return sides
}
