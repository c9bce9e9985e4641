package fastpath

// maxReversePlans is how many reverse plans of one node a lookup runs in turns.
const maxReversePlans = 3

// A reversePlan leads from a subject up to one node, its end. It holds the branches below that node,
// reversed. It takes one side of each intersection, since whoever has the whole has that side.
type reversePlan struct {
	nodes []*reverseNode // the first is the end
}

// A reverseNode is a plan node, with the branches that lead to it in one reverse plan.
type reverseNode struct {
	*node
	users []use
	// top means that it leads only to the end, and on the same object. A search need not follow the
	// objects that it finds here.
	top bool
	// slack is the height that a proof gains from here to the end. It is unsure if an intersection
	// lies between.
	slack int32
}

// A use is a branch of the node by.
type use struct {
	branch
	by *reverseNode
}

// unsure is the height of what only a check can tell. It is beyond any depth limit.
const unsure = 1 << 20

func (n *node) reversePlans() []*reversePlan {
	n.reverseOnce.Do(func() {
		for more := true; more && len(n.reversed) < maxReversePlans; {
			var r *reversePlan
			r, more = newReversePlan(n, len(n.reversed))
			n.reversed = append(n.reversed, r)
		}
	})
	return n.reversed
}

// newReversePlan takes the side of each intersection that has a given rank, or else its last. It reports
// whether there are sides of a later rank.
func newReversePlan(end *node, rank int) (r *reversePlan, more bool) {
	r = &reversePlan{nodes: []*reverseNode{{node: end}}}
	nodes := map[*node]*reverseNode{end: r.nodes[0]}
	for i := 0; i < len(r.nodes); i++ {
		by := r.nodes[i]
		branches := by.branches
		if by.all && !by.every {
			sides := by.sides()
			branches, more = sides[min(rank, len(sides)-1):][:1], more || len(sides) > rank+1
		}
		for _, br := range branches {
			if nodes[br.next] == nil {
				nodes[br.next] = &reverseNode{node: br.next}
				r.nodes = append(r.nodes, nodes[br.next])
			}
			nodes[br.next].users = append(nodes[br.next].users, use{br, by})
		}
	}
	r.nodes[0].top = len(r.nodes[0].users) == 0
	for _, s := range r.nodes[1:] {
		s.top, s.slack = true, unsure
		for _, u := range s.users {
			if s.top = s.top && u.kind == nil && u.by != s && u.by.top; !u.by.all {
				s.slack = min(s.slack, u.by.slack+max(u.cost, u.by.least))
			}
		}
	}
	return r, more
}
