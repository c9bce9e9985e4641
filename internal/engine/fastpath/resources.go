package fastpath

import (
	"container/heap"

	"github.com/remit-authz/remit/internal/engine/index"
)

// turn is the work that a lookup gives a search at a time.
const turn = 32

// resources lists the objects above after on which the subject has n: limit of them at least, or
// all for a limit of 0.
//
// The search finds everything in between that the subject holds, such as its teams and its folders.
// Each of those starts a sorted run in the index, and a page is a merge of the runs.
func (w *walk) resources(n *node, after string, limit int) resultList {
	race := w.newRace(n, after, limit > 0)
	s := race.advance(turn)
	for s == nil {
		s = race.advance(turn)
	}
	l := resultList{costly: limit > 0 && w.work > limit+cheapWork}
	if l.costly {
		limit += 2 * w.work
	}
	m := merger{walk: w, single: s.sorted(), runs: s.runs}
	heap.Init(&m.runs)
	l.found = make([]Found, 0, len(m.single)+min(limit, 16*len(m.runs)))
	for last := after; w.tick(); {
		c, ok := m.next()
		if l.complete = !ok; l.complete || limit > 0 && len(l.found) == limit {
			break
		}
		if c.id == last {
			continue
		}
		if last = c.id; c.height+c.at.slack <= w.maxDepth {
			l.found = append(l.found, Found{ID: c.id})
			continue
		}
		w.assume(c)
		r := w.settle(n, c.id)
		if r.absent() {
			continue
		}
		r = w.final(vertex{n, c.id}, r)
		if l.found = append(l.found, Found{c.id, r.detail}); r.value == failed {
			l.complete = true // no page gets past it
			break
		}
	}
	return l
}

// A run is the unread part of an edge list that leads to a top node. It is sorted by ID.
type run struct {
	index.Edges
	to     *reverseNode
	height int32
}

// A merger yields candidates in the order of their IDs, some more than once.
type merger struct {
	*walk
	single []candidate
	runs   runHeap
}

func (m *merger) next() (c candidate, ok bool) {
	for len(m.runs) > 0 && (len(m.single) == 0 || m.runs[0].ID < m.single[0].id) && m.tick() {
		r := m.runs[0]
		c.id, c.at = r.ID, r.to
		if c.height, ok = m.pass(r.Caveat, r.height); r.to.all {
			c.height = unsure
		}
		if r.Next() {
			heap.Fix(&m.runs, 0)
		} else {
			heap.Pop(&m.runs)
		}
		if ok {
			return c, true
		}
	}
	if len(m.single) == 0 {
		return c, false
	}
	c, m.single = m.single[0], m.single[1:]
	return c, true
}

type runHeap []*run

func (h *runHeap) Len() int           { return len(*h) }
func (h *runHeap) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *runHeap) Less(i, j int) bool { return (*h)[i].ID < (*h)[j].ID }

func (h *runHeap) Push(x any) {
	r, _ := x.(*run)
	*h = append(*h, r)
}

func (h *runHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
