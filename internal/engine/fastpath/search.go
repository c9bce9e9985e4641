package fastpath

import (
	"slices"
	"strings"

	"github.com/authzed/spicedb/pkg/tuple"
	"github.com/remit-authz/remit/internal/engine/index"
)

// A search works outward from the subject along a reverse plan, and finds every object on which the
// subject may have the plan's end. It reaches each vertex once, and can pause at any edge.
type search struct {
	*walk
	end   *reverseNode
	after string // it finds only IDs above this
	lazy  bool   // it leaves the edges into top nodes unread, as runs

	seen    map[vertex]bool
	queue   []edgeList
	taken   int // how many lists of the queue have been opened; edges are those of the last
	edges   index.Edges
	found   []candidate
	ordered bool
	runs    []*run
}

// An edgeList is the relationships of one kind that have one subject. Each gives the node to on its
// resource, by a proof of that height.
type edgeList struct {
	kind      *index.Kind
	subjectID string
	to        *reverseNode
	height    int32
}

// A candidate is an object on which the subject may have the node at. That is certain if height is
// within the depth limit.
type candidate struct {
	id     string
	at     *reverseNode
	height int32
}

func byID(a, b candidate) int { return strings.Compare(a.id, b.id) }

func (s *search) start(w *walk, r *reversePlan, after string, lazy bool) {
	s.walk, s.end, s.after, s.lazy = w, r.nodes[0], after, lazy
	for _, to := range r.nodes {
		if to.includes(&w.subject) {
			s.reach(to, w.subject.ObjectID, to.least)
		}
		for _, g := range to.leaves {
			if !g.holds(&w.subject) {
				continue
			}
			if g.plain {
				s.queue = append(s.queue, edgeList{g.kind, w.subject.ObjectID, to, to.least})
			}
			if g.wildcard {
				s.queue = append(s.queue, edgeList{g.kind, tuple.PublicWildcard, to, to.least})
			}
		}
	}
}

func (s *search) reset() {
	*s = search{seen: emptied(s.seen), queue: truncated(s.queue), found: truncated(s.found), runs: truncated(s.runs)}
}

// advance does about the given amount of work, and reports whether the search is over.
func (s *search) advance(work int) bool {
	for until := s.work + work; s.work < until; {
		switch {
		case !s.tick():
			return true
		case s.edges.Next():
			t := &s.queue[s.taken-1]
			if height, ok := s.pass(s.edges.Caveat, t.height); ok {
				s.reach(t.to, s.edges.ID, height)
			}
		case s.taken == len(s.queue):
			return true
		default:
			s.open(&s.queue[s.taken])
			s.taken++
		}
	}
	return false
}

func (s *search) open(t *edgeList) {
	if !t.to.top {
		s.edges = s.snapshot.Resources(t.kind, t.subjectID, "")
	} else if !s.lazy {
		s.edges = s.snapshot.Resources(t.kind, t.subjectID, s.after)
	} else if e := s.snapshot.Resources(t.kind, t.subjectID, s.after); e.Next() {
		s.runs = append(s.runs, &run{e, t.to, t.height})
	}
}

// pass returns the height of a proof beyond a relationship, if its caveat lets it through.
func (w *walk) pass(c index.Caveat, height int32) (int32, bool) {
	v := w.holds(c).value
	if v != yes {
		height = unsure
	}
	return height, v != no
}

// reach takes an object on which the subject may have a node. An unsure one is checked at once,
// so that nothing is followed from an object that the subject does not have.
func (s *search) reach(to *reverseNode, id string, height int32) {
	if to.all {
		height = unsure
	}
	if !to.top {
		v := vertex{to.node, id}
		if s.seen[v] {
			return
		}
		if s.seen[v] = true; height > s.maxDepth {
			switch r := s.settle(to.node, id); {
			case r.absent():
				return
			case r.value == yes:
				height = r.height
			}
		}
	}
	if (to.top || to == s.end) && id > s.after {
		s.found = append(s.found, candidate{id, to, height})
	}
	for i := 0; i < len(to.users) && !to.top; i++ {
		u := &to.users[i]
		above := min(max(height+u.cost, u.by.least), unsure)
		if u.kind != nil {
			s.queue = append(s.queue, edgeList{u.kind, id, u.by, above})
			continue
		}
		if u.by.all {
			s.assume(candidate{id, to, height})
		}
		s.reach(u.by, id, above)
	}
}

// assume records that a search has proved one side of an intersection, so that a check skips it.
func (w *walk) assume(c candidate) {
	if c.height > w.maxDepth || len(c.at.branches) == 0 {
		return
	}
	w.visits = max(w.visits, rememberAfter)
	w.memo[vertex{c.at.node, c.id}] = result{value: yes, height: c.height}
}

// sorted returns what a finished search has found, each ID once.
func (s *search) sorted() []candidate {
	if !s.ordered {
		slices.SortFunc(s.found, byID)
		s.found, s.ordered = slices.CompactFunc(s.found, func(a, b candidate) bool { return a.id == b.id }), true
	}
	return s.found
}

// A race runs a search along each reverse plan of a node, in turns, and the first to finish wins. Only
// the data can tell which side of an intersection is the selective one.
type race struct {
	end      *node
	searches [maxReversePlans]search
	count    int
	winner   *search
}

// firstShare is how many times as much work the first reverse plan gets as each of the others.
const firstShare = 4

// race returns the walk's race for all the objects of a node.
func (w *walk) race(end *node) *race {
	for _, r := range w.races {
		if r.end == end {
			return r
		}
	}
	r := w.newRace(end, "", false)
	r.end = end
	return r
}

func (w *walk) newRace(end *node, after string, lazy bool) *race {
	w.races = slices.Grow(w.races, 1)[:len(w.races)+1]
	last := &w.races[len(w.races)-1]
	if *last == nil {
		*last = &race{}
	}
	r, plans := *last, end.reversePlans()
	r.count = len(plans)
	for i, reversed := range plans {
		if r.searches[i].seen == nil {
			r.searches[i].seen = map[vertex]bool{}
		}
		r.searches[i].start(w, reversed, after, lazy && len(plans) == 1)
	}
	return r
}

// advance gives each search a turn, and returns the winner if there is one.
func (r *race) advance(work int) *search {
	for i, share := 0, firstShare*work; i < r.count && r.winner == nil; i, share = i+1, work {
		if r.searches[i].advance(share) {
			r.winner = &r.searches[i]
		}
	}
	return r.winner
}

func (r *race) reset() {
	for i := range r.count {
		r.searches[i].reset()
	}
	r.end, r.count, r.winner = nil, 0, nil
}
