package fastpath

import (
	"encoding/binary"

	"github.com/remit-authz/remit/internal/engine/index"
)

// A subjectGraph is all the vertices below one, with the edges between them in both directions.
type subjectGraph struct {
	*walk
	vertices []*graphVertex // the root is first
	byVertex map[vertex]*graphVertex

	round         int // how many subjects have been checked
	strangerGates map[vertex]*gate
	stack         []*graphVertex
}

type graphVertex struct {
	vertex
	inputs, uses []*graphInput
	read         bool // inputs is filled in
	visited      [hinders + 1]bool
	effects      [hinders + 1]bool
	stranger     result

	// The rest is about the subject of the round affectedIn.
	affectedIn     int
	affectedInputs []*graphInput
	tried          bool
	result         result
}

// A graphInput is a branch of the vertex to, along one edge. If the edge's caveat is false, from is nil.
type graphInput struct {
	*branch
	from, to *graphVertex
	edge     result
}

// An effect is what having a vertex means for having the root.
type effect uint8

const (
	proves effect = iota // through unions alone, and within the depth limit
	helps
	hinders
)

func (e effect) along(edge result) effect {
	if edge.value != yes {
		return max(e, helps)
	}
	return e
}

// readGraph visits each vertex below root, nearest first, once for each effect that it has.
func (w *walk) readGraph(root vertex) *subjectGraph {
	type visit struct {
		*graphVertex
		effect effect
		level  int32
	}
	g := &subjectGraph{walk: w, byVertex: map[vertex]*graphVertex{}}
	queue := []visit{{g.add(root), proves, 0}}
	for queue[0].visited[proves] = true; len(queue) > 0 && w.tick(); queue = queue[1:] {
		at := queue[0]
		if at.effect == proves && (at.all || at.level+at.least > w.maxDepth) {
			at.effect = helps
		}
		at.effects[at.effect] = true
		g.readInputs(at.graphVertex)
		for _, in := range at.inputs {
			next := at.effect.along(in.edge)
			if in.negated {
				next = helps + hinders - next
			}
			if in.from != nil && !in.from.visited[next] {
				in.from.visited[next], queue = true, append(queue, visit{in.from, next, at.level + in.cost})
			}
		}
	}
	return g
}

func (g *subjectGraph) add(v vertex) *graphVertex {
	known := g.byVertex[v]
	if known == nil {
		known = &graphVertex{vertex: v}
		g.byVertex[v], g.vertices = known, append(g.vertices, known)
	}
	return known
}

func (g *subjectGraph) readInputs(v *graphVertex) {
	for i := 0; i < len(v.branches) && !v.read; i++ {
		g.targets(&v.branches[i], v.id, func(next vertex, edge result) bool {
			in := &graphInput{branch: &v.branches[i], to: v, edge: edge}
			if v.inputs = append(v.inputs, in); edge.value != no {
				in.from = g.add(next)
				in.from.uses = append(in.from.uses, in)
			}
			return g.tick()
		})
	}
	v.read = true
}

// A mention is all that the graph says of one subject.
type mention struct {
	effects   [hinders + 1]bool
	places    []*graphVertex
	signature []byte // the places, with their caveats
}

func (g *subjectGraph) mentionsOfAll() map[string]*mention {
	mentions := map[string]*mention{}
	for i, v := range g.vertices {
		g.mentions(v.vertex, func(id string, c index.Caveat) bool {
			m := mentions[id]
			if m == nil {
				m = &mention{}
				mentions[id] = m
			}
			for e, has := range v.effects {
				if has {
					m.effects[effect(e).along(g.holds(c))] = true
				}
			}
			m.places = append(m.places, v)
			m.signature = append(binary.AppendUvarint(binary.AppendUvarint(m.signature, uint64(i)), uint64(len(c))), c...)
			return g.tick()
		})
	}
	return mentions
}
