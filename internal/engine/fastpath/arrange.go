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
		for _, br := range n.branches {
			users[br.next] = append(users[br.next], n)
		}
	}
	effort := markBounded(nodes, users, maxDepth)
	markWild(nodes, users)
	for _, n := range nodes {
		slices.SortStableFunc(n.branches, func(a, b branch) int {
			return cmp.Compare(cmp.Or(effort[a.next], maxEffort+1), cmp.Or(effort[b.next], maxEffort+1))
		})
		near := 0
		for ; near < len(n.branches) && n.branches[near].next.bounded; near++ {
			if br := n.branches[near]; br.kind == nil {
				n.depth = max(n.depth, br.cost+1)
			}
		}
		n.near, n.far = n.branches[:near], n.branches[near:]
	}
}

const maxEffort = 1 << 20

// markBounded works up from the nodes without branches, so it never gets to one that can reach a
// cycle. It returns an estimate of the work to check each bounded node.
func markBounded(nodes []*node, users map[*node][]*node, maxDepth int32) map[*node]int {
	effort, height, waiting := map[*node]int{}, map[*node]int32{}, map[*node]int{}
	var ready []*node
	for _, n := range nodes {
		if waiting[n] = len(n.branches); len(n.branches) == 0 {
			ready = append(ready, n)
		}
	}
	for ; len(ready) > 0; ready = ready[1:] {
		n := ready[0]
		tall, work := max(n.depth, n.least), 1
		for _, br := range n.branches {
			if tall, work = max(tall, br.cost+height[br.next]), work+effort[br.next]; br.kind != nil {
				work += 2 * effort[br.next]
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
		if n.wild = slices.ContainsFunc(n.leaves, func(g leaf) bool { return g.wildcard }); n.wild {
			found = append(found, n)
		}
	}
	for ; len(found) > 0; found = found[1:] {
		for _, n := range users[found[0]] {
			if n.wild {
				continue
			}
			// One side without a wildcard is enough for an intersection.
			if n.wild = !n.all || n.every || !slices.ContainsFunc(n.branches, func(br branch) bool { return !br.negated && !br.next.wild }); n.wild {
				found = append(found, n)
			}
		}
	}
}
