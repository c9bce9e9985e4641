package fastpath_test

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	spicecaveats "github.com/authzed/spicedb/pkg/caveats"
	"github.com/authzed/spicedb/pkg/caveats/types"
	core "github.com/authzed/spicedb/pkg/proto/core/v1"
	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
	"google.golang.org/protobuf/types/known/structpb"
)

// A verdict is an answer as text. A conditional one is "if" and the missing names, sorted.
type verdict string

const (
	no     verdict = "no"
	yes    verdict = "yes"
	broken verdict = "a caveat fails"
	open   verdict = "open"
)

func conditional(missing []string) verdict {
	return verdict("if " + strings.Join(slices.Compact(slices.Sorted(slices.Values(missing))), " "))
}

func (v verdict) isConditional() bool { return strings.HasPrefix(string(v), "if ") }

func not(v verdict) verdict {
	switch v {
	case yes:
		return no
	case no:
		return yes
	}
	return v
}

func or(a, b verdict) verdict {
	switch {
	case a == no || a == b:
		return b
	case b == no:
		return a
	}
	for _, v := range []verdict{yes, open, broken} {
		if a == v || b == v {
			return v
		}
	}
	return conditional(strings.Fields(string(a[2:] + b[2:])))
}

func and(a, b verdict) verdict { return not(or(not(a), not(b))) }

// A model is a schema and its relationships, as plain values.
type model struct {
	schema *index.Schema
	tuples map[tuple.RelationshipReference]tuple.Relationship
}

func (m model) after(updates ...tuple.RelationshipUpdate) model {
	next := model{m.schema, map[tuple.RelationshipReference]tuple.Relationship{}}
	maps.Copy(next.tuples, m.tuples)
	for _, u := range updates {
		if next.tuples[u.Relationship.RelationshipReference] = u.Relationship; u.Operation == tuple.UpdateOperationDelete {
			delete(next.tuples, u.Relationship.RelationshipReference)
		}
	}
	return next
}

// ids returns those of a type that the relationships hold, and the others given.
func (m model) ids(objectType string, others ...string) []string {
	for ref := range m.tuples {
		for _, object := range []tuple.ObjectAndRelation{ref.Resource, ref.Subject} {
			if object.ObjectType == objectType && object.ObjectID != tuple.PublicWildcard {
				others = append(others, object.ObjectID)
			}
		}
	}
	slices.Sort(others)
	return slices.Compact(others)
}

// A fact is what is known of one permission on one object.
type fact struct {
	verdict verdict
	// reached means that a finite path leads to it, if what is excluded is left aside.
	reached bool
	round   int // in which the verdict was found
}

// A naive evaluator shares no code with the fast path, and is meant to be plainly right. It starts
// with every permission on every object open, and works each out from the round before, by the
// letter of the schema, until nothing changes. Its caveats are SpiceDB's.
type naive struct {
	relations map[tuple.RelationReference]*core.Relation
	edges     map[tuple.ObjectAndRelation][]edge

	subject tuple.ObjectAndRelation
	facts   map[tuple.ObjectAndRelation]fact
	needed  []tuple.ObjectAndRelation // the keys of facts
}

type edge struct {
	subject tuple.ObjectAndRelation
	caveat  verdict
}

func (m model) naive(context *structpb.Struct) *naive {
	n := &naive{relations: map[tuple.RelationReference]*core.Relation{}, edges: map[tuple.ObjectAndRelation][]edge{}}
	for _, def := range m.schema.Definitions {
		for _, rel := range def.GetRelation() {
			n.relations[tuple.RR(def.GetName(), rel.GetName())] = rel
		}
	}
	for _, rel := range m.tuples {
		if rel.OptionalExpiration == nil || rel.OptionalExpiration.After(time.Now()) {
			n.edges[rel.Resource] = append(n.edges[rel.Resource], edge{rel.Subject, m.evaluate(rel.OptionalCaveat, context)})
		}
	}
	return n
}

func (n *naive) check(resource, subject tuple.ObjectAndRelation) fact {
	n.subject, n.facts, n.needed = subject, map[tuple.ObjectAndRelation]fact{}, nil
	n.known(resource, resource.Relation)
	for i := 0; i < len(n.needed); i++ {
		n.permission(n.needed[i]) // only to learn what else is needed
	}
	n.repeat(func(f fact) bool { return f.verdict != open })
	n.repeat(func(f fact) bool { return f.reached })
	return n.facts[resource]
}

// repeat works out the open facts again and again, and keeps those that have become final.
func (n *naive) repeat(final func(fact) bool) {
	for round := 1; ; round++ {
		changes := map[tuple.ObjectAndRelation]fact{}
		for at, old := range n.facts {
			if old.verdict != open || old.reached {
				continue
			}
			if f := n.permission(at); final(f) && f.verdict != open {
				changes[at] = fact{f.verdict, f.reached, round}
			} else if final(f) {
				changes[at] = f
			}
		}
		if maps.Copy(n.facts, changes); len(changes) == 0 {
			return
		}
	}
}

func sure(v verdict) fact { return fact{verdict: v, reached: v != no} }

func either(a, b fact) fact {
	return fact{verdict: or(a.verdict, b.verdict), reached: a.reached || b.reached}
}

func both(a, b fact) fact {
	v := and(a.verdict, b.verdict)
	return fact{verdict: v, reached: a.reached && b.reached && v != no}
}

func (n *naive) known(object tuple.ObjectAndRelation, name string) fact {
	at := object.WithRelation(name)
	if n.relations[at.RelationReference()] == nil {
		return sure(no)
	}
	if _, ok := n.facts[at]; !ok {
		n.facts[at], n.needed = fact{verdict: open}, append(n.needed, at)
	}
	return n.facts[at]
}

func (n *naive) permission(at tuple.ObjectAndRelation) fact {
	if at == n.subject {
		return sure(yes)
	}
	if rewrite := n.relations[at.RelationReference()].GetUsersetRewrite(); rewrite != nil {
		return n.rewrite(at, rewrite)
	}
	f := sure(no)
	for _, e := range n.edges[at] {
		if e.subject == n.subject || e.subject == tuple.ONR(n.subject.ObjectType, tuple.PublicWildcard, n.subject.Relation) {
			f = either(f, sure(e.caveat))
		} else {
			f = either(f, both(sure(e.caveat), n.known(e.subject, e.subject.Relation)))
		}
	}
	return f
}

func (n *naive) rewrite(at tuple.ObjectAndRelation, rewrite *core.UsersetRewrite) fact {
	f := sure(yes)
	if rewrite.GetUnion() != nil {
		f = sure(no)
	}
	for _, child := range rewrite.GetUnion().GetChild() {
		f = either(f, n.operand(at, child))
	}
	for _, child := range rewrite.GetIntersection().GetChild() {
		f = both(f, n.operand(at, child))
	}
	for i, child := range rewrite.GetExclusion().GetChild() {
		if operand := n.operand(at, child); i == 0 {
			f = operand
		} else {
			f = both(f, sure(not(operand.verdict)))
		}
	}
	return f
}

func (n *naive) operand(at tuple.ObjectAndRelation, child *core.SetOperation_Child) fact {
	plain, functioned := child.GetTupleToUserset(), child.GetFunctionedTupleToUserset()
	switch _, self := child.GetChildType().(*core.SetOperation_Child_XSelf); {
	case child.GetComputedUserset() != nil:
		return n.known(at, child.GetComputedUserset().GetRelation())
	case child.GetUsersetRewrite() != nil:
		return n.rewrite(at, child.GetUsersetRewrite())
	case self && at.WithRelation(tuple.Ellipsis) == n.subject:
		return sure(yes)
	case plain == nil && functioned == nil:
		return sure(no)
	}
	edges := n.edges[at.WithRelation(plain.GetTupleset().GetRelation()+functioned.GetTupleset().GetRelation())]
	f, fold := sure(no), either
	if functioned.GetFunction() == core.FunctionedTupleToUserset_FUNCTION_ALL && len(edges) > 0 {
		f, fold = sure(yes), both
	}
	for _, e := range edges {
		f = fold(f, both(sure(e.caveat), n.known(e.subject, plain.GetComputedUserset().GetRelation()+functioned.GetComputedUserset().GetRelation())))
	}
	return f
}

// evaluated spares SpiceDB's evaluator, which is slow, the same caveat twice.
var evaluated = map[string]verdict{}

func (m model) evaluate(c *core.ContextualizedCaveat, context *structpb.Struct) verdict {
	if c == nil {
		return yes
	}
	def := m.schema.Caveats[slices.IndexFunc(m.schema.Caveats, func(d *core.CaveatDefinition) bool { return d.GetName() == c.GetCaveatName() })]
	values := context.AsMap()
	maps.Copy(values, c.GetContext().AsMap())
	key := string(def.GetSerializedExpression()) + string(must(json.Marshal(values)))
	if evaluated[key] == "" {
		evaluated[key] = evaluate(def, values)
	}
	return evaluated[key]
}

func evaluate(def *core.CaveatDefinition, values map[string]any) verdict {
	compiled := must(spicecaveats.DeserializeCaveatWithDefaultTypeSet(def.GetSerializedExpression(), must(types.DecodeParameterTypes(types.Default.TypeSet, def.GetParameterTypes()))))
	parameters, err := spicecaveats.ConvertContextToParameters(types.Default.TypeSet, values, def.GetParameterTypes(), spicecaveats.SkipUnknownParameters)
	if err != nil {
		return broken
	}
	switch result, err := spicecaveats.EvaluateCaveat(compiled, parameters); {
	case err != nil:
		return broken
	case result.IsPartial():
		return conditional(must(result.MissingVarNames()))
	case result.Value():
		return yes
	}
	return no
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
