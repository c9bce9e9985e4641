package fastpath

import (
	"cmp"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/caveat"
	"github.com/remit-authz/remit/internal/engine/index"
)

// maxInlined is how many levels of an object's own permissions one node takes in. Deeper ones become
// branches. Otherwise a long chain of permissions would compile in quadratic time.
const maxInlined = 8

type compiler struct {
	*plan
	relations map[tuple.RelationReference]*core.Relation
	nodes     map[tuple.RelationReference]*node
	made      []*node
	unknown   bool // the schema holds something that this version cannot read
}

func compile(schema *index.Schema, maxDepth int32) *plan {
	c := compiler{relations: map[tuple.RelationReference]*core.Relation{}, nodes: map[tuple.RelationReference]*node{}, plan: &plan{
		types: map[string]map[string]*node{}, caveats: caveat.NewSet(schema.Caveats),
	}}
	for _, def := range schema.Definitions {
		// A name that the schema language allows but the API does not must get the API's error.
		if (&v1.ObjectReference{ObjectType: def.GetName(), ObjectId: "x"}).Validate() == nil {
			c.types[def.GetName()] = map[string]*node{}
		}
		for _, rel := range def.GetRelation() {
			ref := tuple.RR(def.GetName(), rel.GetName())
			c.relations[ref], c.nodes[ref] = rel, c.newNode(def.GetName(), rel.GetName())
		}
	}
	for _, n := range slices.Clone(c.made) {
		b := c.build(n)
		if rewrite := c.relations[tuple.RR(n.objectType, n.name)].GetUsersetRewrite(); isUnion(rewrite) {
			b.include(n.name, 1)
		} else {
			n.own = []string{n.name}
			b.intersect(rewrite)
		}
	}
	arrange(c.made, maxDepth)
	for ref, n := range c.nodes {
		if !c.unknown && c.types[ref.ObjectType] != nil && (&v1.SubjectFilter_RelationFilter{Relation: ref.Relation}).Validate() == nil {
			c.types[ref.ObjectType][ref.Relation] = n
		}
	}
	return c.plan
}

func isUnion(rewrite *core.UsersetRewrite) bool { return rewrite == nil || rewrite.GetUnion() != nil }

// flat reports whether a rewrite needs no node but its own. Only a flat rewrite is inlined, so
// each operand in the schema becomes at most one node.
func flat(rewrite *core.UsersetRewrite) bool {
	return isUnion(rewrite) && !slices.ContainsFunc(rewrite.GetUnion().GetChild(), func(child *core.SetOperation_Child) bool {
		return !flat(child.GetUsersetRewrite()) || child.GetFunctionedTupleToUserset().GetFunction() == core.FunctionedTupleToUserset_FUNCTION_ALL
	})
}

func (c *compiler) newNode(objectType, name string) *node {
	n := &node{objectType: objectType, name: name, depth: 1}
	c.made = append(c.made, n)
	return n
}

// A builder fills in one node. Its depths count the nested dispatches that SpiceDB would make. The
// node's own is 1.
type builder struct {
	*compiler
	n        *node
	included map[string]int32 // the relations and permissions inlined so far, with the least depth of each
	open     []string         // those that are being inlined
	places   map[branch]int   // the index of each branch; a key has no cost
}

func (c *compiler) build(n *node) *builder {
	return &builder{compiler: c, n: n, included: map[string]int32{}, places: map[branch]int{}}
}

func (b *builder) addBranch(br branch, cost int32) {
	if _, ok := b.places[br]; !ok {
		b.places[br], br.cost = len(b.n.branches), cost
		b.n.branches = append(b.n.branches, br)
	} else if old := &b.n.branches[b.places[br]]; cost < old.cost {
		old.cost = cost
	}
	b.ends(cost + 1)
}

// ends notes a depth at which the node can be settled.
func (b *builder) ends(depth int32) { b.n.least = min(cmp.Or(b.n.least, depth), depth) }

// named returns the node of a relation or permission. If the type lacks it, that is a node that nobody has.
func (b *builder) named(objectType, name string) *node {
	if n := b.nodes[tuple.RR(objectType, name)]; n != nil {
		return n
	}
	return b.newNode(objectType, name)
}

// include adds one of the object's own relations or permissions to a union.
func (b *builder) include(name string, depth int32) {
	n, rel := b.n, b.relations[tuple.RR(b.n.objectType, name)]
	if len(b.open) == maxInlined || slices.Contains(b.open, name) || !flat(rel.GetUsersetRewrite()) && b.nodes[tuple.RR(n.objectType, name)] != n {
		b.addBranch(branch{next: b.named(n.objectType, name)}, depth-1)
		return
	}
	before, seen := b.included[name]
	if seen && before <= depth {
		return
	}
	if b.included[name], n.depth = depth, max(n.depth, depth); !seen {
		n.own = append(n.own, name)
	}
	b.open = append(b.open, name)
	children := rel.GetUsersetRewrite().GetUnion().GetChild()
	if len(children) == 1 && children[0].GetComputedUserset() != nil {
		depth-- // SpiceDB spends no dispatch on an alias
	}
	for _, child := range children {
		b.unite(child, depth)
	}
	b.open = b.open[:len(b.open)-1]
	for _, subjectType := range rel.GetTypeInformation().GetAllowedDirectRelations() {
		b.allow(name, subjectType, depth)
	}
}

func (b *builder) allow(relation string, subjectType *core.AllowedRelation, depth int32) {
	n, wildcard := b.n, subjectType.GetPublicWildcard() != nil
	kind := index.KindOf(n.objectType, relation, subjectType.GetNamespace(), cmp.Or(subjectType.GetRelation(), tuple.Ellipsis))
	if kind.SubjectRelation != tuple.Ellipsis {
		b.addBranch(branch{kind: kind, next: b.named(kind.SubjectType, kind.SubjectRelation)}, depth)
		return
	}
	at := slices.IndexFunc(n.leaves, func(g leaf) bool { return g.kind == kind })
	if at < 0 {
		at, n.leaves = len(n.leaves), append(n.leaves, leaf{kind: kind})
	}
	g := &n.leaves[at]
	g.plain, g.wildcard = g.plain || !wildcard, g.wildcard || wildcard
	b.ends(depth)
}

// unite adds an operand to a union.
func (b *builder) unite(child *core.SetOperation_Child, depth int32) {
	switch of := child.GetChildType().(type) {
	case *core.SetOperation_Child_ComputedUserset:
		b.include(of.ComputedUserset.GetRelation(), depth+1)
	case *core.SetOperation_Child_UsersetRewrite:
		if !isUnion(of.UsersetRewrite) {
			b.operand(depth, false).intersect(of.UsersetRewrite)
		}
		for _, child := range of.UsersetRewrite.GetUnion().GetChild() {
			b.unite(child, depth)
		}
	case *core.SetOperation_Child_TupleToUserset:
		b.arrow(of.TupleToUserset.GetTupleset().GetRelation(), of.TupleToUserset.GetComputedUserset().GetRelation(), depth)
	case *core.SetOperation_Child_FunctionedTupleToUserset:
		arrow := of.FunctionedTupleToUserset
		if arrow.GetFunction() != core.FunctionedTupleToUserset_FUNCTION_ANY {
			b.unknown = b.unknown || arrow.GetFunction() != core.FunctionedTupleToUserset_FUNCTION_ALL
			b, depth = b.operand(depth, false), 1
			b.n.all, b.n.every, b.n.least = true, true, 1
		}
		b.arrow(arrow.GetTupleset().GetRelation(), arrow.GetComputedUserset().GetRelation(), depth)
	case *core.SetOperation_Child_XSelf:
		b.n.self = true
		b.ends(depth)
	case *core.SetOperation_Child_XNil:
	default:
		b.unknown = true
	}
}

// operand adds a branch to a new node of the same object, and returns its builder.
func (b *builder) operand(depth int32, negated bool) *builder {
	next := b.newNode(b.n.objectType, b.n.name)
	b.addBranch(branch{next: next, negated: negated}, depth-1)
	return b.build(next)
}

// intersect adds the operands of an intersection or an exclusion.
func (b *builder) intersect(rewrite *core.UsersetRewrite) {
	b.n.all = true
	children := slices.Concat(rewrite.GetIntersection().GetChild(), rewrite.GetExclusion().GetChild())
	b.unknown = b.unknown || len(children) == 0
	for i, child := range children {
		switch negated := i > 0 && rewrite.GetExclusion() != nil; {
		case child.GetComputedUserset() != nil:
			b.addBranch(branch{next: b.named(b.n.objectType, child.GetComputedUserset().GetRelation()), negated: negated}, 1)
		case !negated && !isUnion(child.GetUsersetRewrite()):
			b.intersect(child.GetUsersetRewrite())
		default:
			b.operand(1, negated).unite(child, 1)
		}
	}
}

// arrow ignores the subjects' relation, as SpiceDB does. A subject whose type lacks the target adds
// nothing to a union, and fails an intersection.
func (b *builder) arrow(relation, target string, depth int32) {
	for _, subjectType := range b.relations[tuple.RR(b.n.objectType, relation)].GetTypeInformation().GetAllowedDirectRelations() {
		if b.n.all || b.nodes[tuple.RR(subjectType.GetNamespace(), target)] != nil {
			kind := index.KindOf(b.n.objectType, relation, subjectType.GetNamespace(), cmp.Or(subjectType.GetRelation(), tuple.Ellipsis))
			b.addBranch(branch{kind: kind, next: b.named(kind.SubjectType, target)}, depth)
		}
	}
}
