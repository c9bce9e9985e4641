package fastpath

import (
	"cmp"
	"slices"
)

// arrange gives each node the properties that depend on all that it reaches.
func arrange(nodes []*node, maxDepth int32) {
	users := map[*node][]*node{}
	for _, n := range nodes {
		n.least = max(n.least, 1)
		for _, l := range n.links {
			users[l.next] = append(users[l.next], n)
		}
	}
	effort := markBounded(nodes, users, maxDepth)
	markWild(nodes, users)
	for _, n := range nodes {
		slices.SortStableFunc(n.links, func(a, b link) int {
			return cmp.Compare(cmp.Or(effort[a.next], maxEffort+1), cmp.Or(effort[b.next], maxEffort+1))
		})
		near := 0
		for ; near < len(n.links) && n.links[near].next.bounded; near++ {
			if l := n.links[near]; l.kind == nil {
				n.depth = max(n.depth, l.cost+1)
			}
		}
		n.near, n.far = n.links[:near], n.links[near:]
	}
}

const maxEffort = 1 << 20

// markBounded works up from the nodes without links, so it never gets to one that can reach a
// cycle. It returns an estimate of the work to check each bounded node.
func markBounded(nodes []*node, users map[*node][]*node, maxDepth int32) map[*node]int {
	effort, height, waiting := map[*node]int{}, map[*node]int32{}, map[*node]int{}
	var ready []*node
	for _, n := range nodes {
		if waiting[n] = len(n.links); len(n.links) == 0 {
			ready = append(ready, n)
		}
	}
	for ; len(ready) > 0; ready = ready[1:] {
		n := ready[0]
		tall, work := max(n.depth, n.least), 1
		for _, l := range n.links {
			if tall, work = max(tall, l.cost+height[l.next]), work+effort[l.next]; l.kind != nil {
				work += 2 * effort[l.next]
			}
			work = min(work, maxEffort)
		}
		if tall > maxDepth {
			continue
		}
		n.bounded, height[n], effort[n] = true, tall, work
		for _, user := range users[n] {
			if waiting[user]--; waiting[user] == 0 {
				ready = append(ready, user)
			}
		}
	}
	return effort
}

func markWild(nodes []*node, users map[*node][]*node) {
	var found []*node
	for _, n := range nodes {
		if n.wild = slices.ContainsFunc(n.grants, func(g grant) bool { return g.wildcard }); n.wild {
			found = append(found, n)
		}
	}
	for ; len(found) > 0; found = found[1:] {
		for _, n := range users[found[0]] {
			if n.wild {
				continue
			}
			// One side without a wildcard is enough for an intersection.
			if n.wild = !n.all || n.every || !slices.ContainsFunc(n.links, func(l link) bool { return !l.negated && !l.next.wild }); n.wild {
				found = append(found, n)
			}
		}
	}
}
