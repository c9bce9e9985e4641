package fastpath

import (
	"container/heap"
	"slices"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
)

// holdings says on which objects the subject has each node.
type holdings map[*node][]string

// lookup returns up to limit resource IDs above after, sorted; a limit of 0 is none.
//
// It first finds everything in between that the subject holds: its teams, its custom roles, its
// organizations. Each of those is the start of a sorted run in the subject index, and the answer
// is a merge of the runs, so a page costs its own size plus the number of runs.
func (v view) lookup(permission tuple.RelationReference, subject tuple.ObjectAndRelation, after string, limit int) ([]string, bool) {
	root := v.plan(permission, subject)
	// A caveat could turn up on a later page, when it is too late to hand the lookup over.
	if root == nil || root.caveated {
		return nil, false
	}
	held, ok := v.holdings(root, subject)
	if !ok {
		return nil, false
	}
	m := merger{snapshot: v.Snapshot, after: after}
	m.addGrants(root, subject)
	m.addSteps(root, held)
	return m.take(limit), true
}

// holdings works outward from the subject, one relationship at a time. An object found again at
// a greater distance is followed again, so a cycle runs into the depth limit as it does in SpiceDB.
func (v view) holdings(root *node, subject tuple.ObjectAndRelation) (holdings, bool) {
	held := holdings{}
	var frontier holdings
	for depth := root.depth; depth <= v.maxDepth || root.bounded; {
		found, deepest := holdings{}, 0
		for _, n := range root.reach {
			m := merger{snapshot: v.Snapshot}
			if frontier == nil {
				m.addGrants(n, subject)
			} else {
				m.addSteps(n, frontier)
			}
			if ids := m.take(0); len(ids) > 0 {
				found[n], held[n], deepest = ids, append(held[n], ids...), max(deepest, n.depth)
			}
		}
		if len(found) == 0 {
			for n, ids := range held {
				slices.Sort(ids)
				held[n] = slices.Compact(ids)
			}
			return held, true
		}
		frontier, depth = found, depth+deepest
	}
	return nil, false
}

// A run is the resources of one subject through one relation.
type run struct {
	index.Edges
	single bool // the run is the subject's own object, and nothing after it
}

// A merger is a heap of runs, ordered by their current resource.
type merger struct {
	snapshot *index.Snapshot
	after    string
	runs     []*run
	spare    *run // most runs turn out empty, so one allocation serves until one does not
}

func (m *merger) addGrants(n *node, subject tuple.ObjectAndRelation) {
	if n.contains(subject) && subject.ObjectID > m.after {
		m.runs = append(m.runs, &run{Edges: index.Edges{ID: subject.ObjectID}, single: true})
	}
	for i := range n.grants {
		if holder, possible := n.grants[i].subject(subject); possible {
			m.add(n.grants[i].kind, holder.ObjectID)
		}
	}
}

func (m *merger) addSteps(n *node, held holdings) {
	for _, s := range n.steps {
		for _, id := range held[s.next] {
			m.add(s.kind, id)
		}
	}
}

func (m *merger) add(kind *index.Kind, subjectID string) {
	if m.spare == nil {
		m.spare = new(run)
	}
	m.spare.Edges = m.snapshot.Resources(kind, subjectID, m.after)
	if m.advance(m.spare) {
		m.runs, m.spare = append(m.runs, m.spare), nil
	}
}

func (m *merger) advance(r *run) bool {
	return !r.single && r.Next()
}

func (m *merger) take(limit int) []string {
	if len(m.runs) == 0 {
		return nil
	}
	runs := runHeap(m.runs)
	heap.Init(&runs)
	ids := make([]string, 0, max(limit, 8))
	for len(runs) > 0 && (limit == 0 || len(ids) < limit) {
		if id := runs[0].ID; len(ids) == 0 || id != ids[len(ids)-1] {
			ids = append(ids, id)
		}
		if m.advance(runs[0]) {
			heap.Fix(&runs, 0)
		} else {
			heap.Pop(&runs)
		}
	}
	return ids
}

type runHeap []*run

func (h *runHeap) Len() int      { return len(*h) }
func (h *runHeap) Swap(i, j int) { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *runHeap) Less(i, j int) bool {
	return (*h)[i].ID < (*h)[j].ID
}

func (h *runHeap) Push(x any) {
	r, _ := x.(*run)
	*h = append(*h, r)
}

func (h *runHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
