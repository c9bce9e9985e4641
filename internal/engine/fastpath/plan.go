package fastpath

import (
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
)

// A program is a compiled schema.
type program struct {
	schema   *index.Schema
	maxDepth int
	nodes    map[tuple.RelationReference]*node
	types    map[string]bool // the object types, and whether each is used as a wildcard
}

// A node is a relation or a permission, flattened into one union: a subject has it on an object
// through a grant, through a step to another object, or by being one of the object's own sets.
type node struct {
	objectType string
	own        []string // the relations and permissions of the same object that it includes
	grants     []grant
	steps      []step
	depth      int // how many of SpiceDB's nested dispatches it stands for

	// These three cover every node that it can reach, too.
	exact    bool // only unions and arrows
	caveated bool
	bounded  bool // no data can take it to the depth limit

	reach []*node // the nodes that its steps lead to, at any distance
}

// A grant is a relation that holds subjects of one type, or that type's wildcard.
type grant struct {
	kind     *index.Kind
	wildcard bool
}

// A step follows one kind of relationship to its subjects, and asks next of each. Subject sets
// and arrows both compile to steps.
type step struct {
	kind *index.Kind
	next *node
}

type compiler struct {
	*program
	relations map[tuple.RelationReference]*core.Relation
}

func compile(schema *index.Schema, maxDepth int) *program {
	c := compiler{
		&program{schema: schema, maxDepth: maxDepth, nodes: map[tuple.RelationReference]*node{}, types: map[string]bool{}},
		map[tuple.RelationReference]*core.Relation{},
	}
	for _, def := range schema.Definitions {
		c.types[def.GetName()] = false
		for _, rel := range def.GetRelation() {
			ref := tuple.RR(def.GetName(), rel.GetName())
			c.relations[ref], c.nodes[ref] = rel, &node{objectType: def.GetName(), exact: true}
		}
	}
	for ref, n := range c.nodes {
		n.depth = c.include(n, ref.Relation, map[string]int{})
	}
	c.propagate()

	// A name that the schema language allows but the API does not must get the API's error.
	for name := range c.types {
		if (&v1.ObjectReference{ObjectType: name, ObjectId: "x"}).Validate() != nil {
			delete(c.types, name)
		}
	}
	for ref := range c.nodes {
		if _, ok := c.types[ref.ObjectType]; !ok || (&v1.SubjectFilter_RelationFilter{Relation: ref.Relation}).Validate() != nil {
			delete(c.nodes, ref)
		}
	}
	return c.program
}

// include adds one of the object's own relations or permissions to n, and returns its depth.
// depths holds those already added, with 0 for the ones in progress.
func (c compiler) include(n *node, name string, depths map[string]int) int {
	rel := c.relations[tuple.RR(n.objectType, name)]
	if depth, seen := depths[name]; seen || rel == nil {
		n.exact = n.exact && depth > 0
		return depth
	}
	depths[name] = 0
	n.own = append(n.own, name)
	depth := 1
	if rewrite := rel.GetUsersetRewrite(); rewrite != nil {
		depth += c.union(n, rewrite, depths)
	}
	for _, allowed := range rel.GetTypeInformation().GetAllowedDirectRelations() {
		n.caveated = n.caveated || allowed.GetRequiredCaveat() != nil
		wildcard := allowed.GetPublicWildcard() != nil
		if wildcard {
			c.types[allowed.GetNamespace()] = true
		}
		if wildcard || allowed.GetRelation() == tuple.Ellipsis {
			n.grants = appendNew(n.grants, grant{index.KindOf(n.objectType, name, allowed.GetNamespace(), tuple.Ellipsis), wildcard})
		} else if next := c.nodes[tuple.RR(allowed.GetNamespace(), allowed.GetRelation())]; next != nil {
			n.steps = appendNew(n.steps, step{index.KindOf(n.objectType, name, next.objectType, allowed.GetRelation()), next})
		} else {
			n.exact = false
		}
	}
	depths[name] = depth
	return depth
}

func (c compiler) union(n *node, rewrite *core.UsersetRewrite, depths map[string]int) (depth int) {
	n.exact = n.exact && rewrite.GetUnion() != nil
	for _, child := range rewrite.GetUnion().GetChild() {
		switch child := child.GetChildType().(type) {
		case *core.SetOperation_Child_ComputedUserset:
			depth = max(depth, c.include(n, child.ComputedUserset.GetRelation(), depths))
		case *core.SetOperation_Child_UsersetRewrite:
			depth = max(depth, c.union(n, child.UsersetRewrite, depths))
		case *core.SetOperation_Child_TupleToUserset:
			c.arrow(n, child.TupleToUserset.GetTupleset().GetRelation(), child.TupleToUserset.GetComputedUserset().GetRelation())
		case *core.SetOperation_Child_FunctionedTupleToUserset:
			arrow := child.FunctionedTupleToUserset
			n.exact = n.exact && arrow.GetFunction() == core.FunctionedTupleToUserset_FUNCTION_ANY
			c.arrow(n, arrow.GetTupleset().GetRelation(), arrow.GetComputedUserset().GetRelation())
		case *core.SetOperation_Child_XNil:
		default:
			n.exact = false
		}
	}
	return depth
}

// arrow ignores the subjects' relation, and subject types that lack the target, as SpiceDB does.
func (c compiler) arrow(n *node, relation, target string) {
	subjects := c.relations[tuple.RR(n.objectType, relation)].GetTypeInformation().GetAllowedDirectRelations()
	n.exact = n.exact && len(subjects) > 0
	for _, allowed := range subjects {
		n.caveated = n.caveated || allowed.GetRequiredCaveat() != nil
		n.exact = n.exact && allowed.GetPublicWildcard() == nil
		if next := c.nodes[tuple.RR(allowed.GetNamespace(), target)]; next != nil {
			n.steps = appendNew(n.steps, step{index.KindOf(n.objectType, relation, next.objectType, allowed.GetRelation()), next})
		}
	}
}

// propagate gives each node the properties of all that it reaches.
func (c compiler) propagate() {
	deepest := map[*node]int{}
	var depthOf func(n *node) int
	depthOf = func(n *node) int {
		if _, seen := deepest[n]; !seen {
			deepest[n] = c.maxDepth + 1 // what a cycle back to n finds
			below := 0
			for _, s := range n.steps {
				below = max(below, depthOf(s.next))
			}
			deepest[n] = min(n.depth+below, c.maxDepth+1)
		}
		return deepest[n]
	}
	for _, n := range c.nodes {
		n.bounded = depthOf(n) <= c.maxDepth
		seen := map[*node]bool{}
		for queue := []*node{n}; len(queue) > 0; queue = queue[1:] {
			for _, s := range queue[0].steps {
				if !seen[s.next] {
					seen[s.next] = true
					n.reach, queue = append(n.reach, s.next), append(queue, s.next)
					n.exact, n.caveated = n.exact && s.next.exact, n.caveated || s.next.caveated
				}
			}
		}
	}
}

func appendNew[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// contains reports whether the subject is one of the sets that make up n on the subject's own object.
func (n *node) contains(subject tuple.ObjectAndRelation) bool {
	return subject.Relation != tuple.Ellipsis && subject.ObjectType == n.objectType && slices.Contains(n.own, subject.Relation)
}

// subject returns whom to look for in the relation, if it can hold the one asked about.
func (g *grant) subject(asked tuple.ObjectAndRelation) (tuple.ObjectAndRelation, bool) {
	if g.wildcard {
		asked.ObjectID = tuple.PublicWildcard
	}
	return asked, asked.ObjectType == g.kind.SubjectType && asked.Relation == tuple.Ellipsis
}
