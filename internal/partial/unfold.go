package partial

import (
	"cmp"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/caveat"
)

// An unfolder adds one check to a circuit. It unfolds every relation and permission that a supplied
// relation can affect, on whichever object. So stored relationships that lead back to the row meet
// its supplied relations, and never the stored ones that those replace.
type unfolder struct {
	*circuit
	*Check
	affected map[tuple.RelationReference]bool
	context  caveat.Context

	gates   map[tuple.ObjectAndRelation]*gate
	pending []*gate // those of gates that have no inputs yet
	stored  map[tuple.ObjectAndRelation][]edge
}

func (u *unfolder) unfold() *gate {
	u.gates = map[tuple.ObjectAndRelation]*gate{}
	root := u.named(u.Resource)
	for i := 0; i < len(u.pending) && u.err == nil; i++ {
		g := u.pending[i]
		if rewrite := u.member(g.at.RelationReference()).rewrite; rewrite != nil {
			u.connect(g, opUnion, u.operand(g.at, rewrite))
		} else {
			u.connect(g, opUnion, u.subjects(g.at)...)
		}
	}
	u.err = cmp.Or(u.err, u.ctx.Err())
	return root
}

// named returns the gate of a relation or a permission of an object.
func (u *unfolder) named(at tuple.ObjectAndRelation) *gate {
	switch {
	case u.member(at.RelationReference()) == nil: // an arrow to a type that lacks it
		return u.constant(result{})
	case !u.affected[at.RelationReference()]:
		return u.leaf(leafKey{at, u.Subject, u.Context})
	case at == u.Subject:
		return u.constant(result{value: yes})
	case u.gates[at] == nil:
		u.gates[at] = &gate{at: at}
		u.pending = append(u.pending, u.gates[at])
	}
	return u.gates[at]
}

// subjects returns the inputs of a relation.
func (u *unfolder) subjects(at tuple.ObjectAndRelation) (inputs []*gate) {
	wildcard := tuple.ONR(u.Subject.ObjectType, tuple.PublicWildcard, u.Subject.Relation)
	for _, e := range u.edges(at) {
		if e.subject == u.Subject || e.subject == wildcard {
			inputs = append(inputs, u.constant(e.caveat))
		} else if e.subject.Relation != tuple.Ellipsis {
			inputs = append(inputs, u.along(e, e.subject.Relation))
		}
	}
	return inputs
}

func (u *unfolder) operand(at tuple.ObjectAndRelation, e *expression) *gate {
	var inputs []*gate
	switch op := e.op; op {
	case opName:
		return u.named(at.WithRelation(e.name))
	case opSelf:
		return u.constant(resultOf(at.WithRelation(tuple.Ellipsis) == u.Subject, nil, nil))
	case opArrow, opArrowAll:
		for _, edge := range u.edges(at.WithRelation(e.relation)) {
			inputs = append(inputs, u.along(edge, e.name))
		}
		if op == opArrowAll && inputs != nil {
			return u.connect(&gate{}, opIntersection, inputs...)
		}
		return u.connect(&gate{}, opUnion, inputs...)
	default:
		for _, operand := range e.operands {
			inputs = append(inputs, u.operand(at, operand))
		}
		return u.connect(&gate{}, op, inputs...)
	}
}

// along returns the gate of a name on an edge's subject, under the edge's caveat.
func (u *unfolder) along(e edge, name string) *gate {
	switch e.caveat.value {
	case no:
		return u.constant(e.caveat)
	case unsure:
		return u.connect(&gate{}, opIntersection, u.constant(e.caveat), u.named(e.subject.WithRelation(name)))
	default:
		return u.named(e.subject.WithRelation(name))
	}
}

// edges returns the supplied relationships of a relation if there are any, even none, and otherwise
// the stored ones.
func (u *unfolder) edges(at tuple.ObjectAndRelation) (edges []edge) {
	if subjects, ok := u.supplied[at]; ok {
		for _, subject := range subjects {
			edges = append(edges, edge{subject: subject, caveat: result{value: yes}})
		}
		return edges
	}
	edges, known := u.stored[at]
	if known || u.err != nil {
		return edges
	}
	const stepsPerRead = 20
	u.count(stepsPerRead)
	for e, err := range u.read(u.ctx, tuplesOf(at), 0, &u.context) {
		u.err = cmp.Or(u.err, err)
		if u.count(1); u.err != nil {
			return nil
		}
		edges = append(edges, e)
	}
	if u.stored == nil {
		u.stored = map[tuple.ObjectAndRelation][]edge{}
	}
	u.stored[at] = edges
	return edges
}
