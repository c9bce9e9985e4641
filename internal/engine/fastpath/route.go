package fastpath

// maxRoutes is how many ways to one node a lookup tries at once.
const maxRoutes = 3

// A route is the way from a subject to one node: the links below it, reversed. It takes one side
// of each intersection, since whoever has the whole has that side.
type route struct {
	stops []*stop // the first is the node itself
}

// A stop is a node on a route.
type stop struct {
	*node
	users []use
	// top means that it leads only to the route's end, and on the same object. What a search finds
	// here it need not follow further.
	top bool
	// slack is by how much a proof here is lower than the one at the end, or unsure if it proves
	// nothing there.
	slack int32
}

type use struct {
	link
	by *stop
}

// unsure is the height of what only a check can tell. It is beyond any depth limit.
const unsure = 1 << 20

func (n *node) routesTo() []*route {
	n.routesOnce.Do(func() {
		for more := true; more && len(n.routes) < maxRoutes; {
			var r *route
			r, more = newRoute(n, len(n.routes))
			n.routes = append(n.routes, r)
		}
	})
	return n.routes
}

// newRoute takes the side of each intersection that has a given rank, or else its last. It reports
// whether there are sides of a later rank.
func newRoute(end *node, rank int) (r *route, more bool) {
	r = &route{stops: []*stop{{node: end}}}
	stops := map[*node]*stop{end: r.stops[0]}
	for i := 0; i < len(r.stops); i++ {
		by := r.stops[i]
		links := by.links
		if by.all && !by.every {
			sides := by.sides()
			links, more = sides[min(rank, len(sides)-1):][:1], more || len(sides) > rank+1
		}
		for _, l := range links {
			if stops[l.next] == nil {
				stops[l.next] = &stop{node: l.next}
				r.stops = append(r.stops, stops[l.next])
			}
			stops[l.next].users = append(stops[l.next].users, use{l, by})
		}
	}
	r.stops[0].top = len(r.stops[0].users) == 0
	for _, s := range r.stops[1:] {
		s.top, s.slack = true, unsure
		for _, u := range s.users {
			if s.top = s.top && u.kind == nil && u.by != s && u.by.top; !u.by.all {
				s.slack = min(s.slack, u.by.slack+max(u.cost, u.by.least))
			}
		}
	}
	return r, more
}
