package fastpath

import "slices"

// intersect gathers an intersection, side by side, until nobody is left.
func (g *gatherer) intersect(v vertex, depthLeft int32) set {
	s := set{height: max(v.depth, v.least)}
	if !v.every || g.hasEdge(v.node, v.id) {
		s.rest = allowed
	}
	more := func() bool { return g.proceed() && (len(s.members) > 0 || s.rest.value != no) }
	branches := v.gatherOrder()
	for i := 0; i < len(branches) && more(); i++ {
		br := &branches[i]
		g.targets(br, v.id, func(next vertex, edge result) bool {
			side := g.side(next, s, depthLeft-br.cost).along(edge)
			if side.height += br.cost; br.negated {
				side = side.not()
			}
			g.repeated += len(s.members)
			s = s.merge(v.node, side)
			return more()
		})
	}
	if v.includes(&g.subject) {
		s = s.merge(union, setOf([]string{v.id}, allowed))
	}
	return s
}

// gatherOrder puts first the sides of an intersection that are likely to be a wildcard or nothing,
// then the selective ones, and last what is excluded.
func (n *node) gatherOrder() []branch {
	n.orderOnce.Do(func() {
		rank := func(br branch) int {
			return slices.Index([]bool{br.negated, !br.next.wild && !br.next.direct(), !br.next.wild || !br.next.bounded, true}, true)
		}
		n.order = slices.Clone(n.branches)
		slices.SortStableFunc(n.order, func(a, b branch) int { return rank(b) - rank(a) })
	})
	return n.order
}

// edgesPerCheck is about how many edges can be gathered in the time of one check.
const edgesPerCheck = 5

// side returns a set that is right for all who are still in the intersection so far. If those are
// few and the side is large, it checks each of them instead.
func (g *gatherer) side(v vertex, sofar set, depthLeft int32) set {
	if !v.bounded || sofar.rest.value != no || g.budget > 0 {
		return g.gather(v, depthLeft)
	}
	g.budget = g.work + edgesPerCheck*(len(sofar.members)+1)
	s := g.gather(v, depthLeft)
	if g.budget = 0; !g.spent {
		return s
	}
	g.spent, s = false, set{height: 1}
	for _, m := range sofar.members {
		g.aboutID(m.id)
		if r := g.settle(v.node, v.id); r.value != no && g.tick() {
			s.members = append(s.members, member{id: m.id, result: r, named: true})
		}
	}
	return s
}
