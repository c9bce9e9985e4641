package fastpath

// The solver answers when the depth-first search meets a cycle or the depth limit. It reads each
// reachable vertex once, and builds a circuit of AND and OR gates. Results then pass up from the
// bottom, lowest first, so each gate is settled by its shortest proof. A gate that never settles
// depends on a cycle.

// A gate is a vertex in that circuit.
type gate struct {
	vertex
	result  result // the fold of the inputs so far, until it is settled
	settled bool
	waiting int // inputs that are not settled
	users   []feed

	// Of a gate that never settles.
	grounded bool  // a finite path leads to it
	blocker  *gate // an input that never settles either
}

// A feed is a wire from a gate to one of its users.
type feed struct {
	to     *gate
	branch *branch
	edge   result // of the relationship's caveat
}

// A signal is a settled input of a gate.
type signal struct {
	to     *gate
	result result
}

// A solver is one run. The gates outlive it, and later runs for the same subject build on them.
type solver struct {
	*walk
	added   []*gate
	signals [][]signal // by height; the last has all beyond the depth limit
	stuck   []stuck    // feeds from gates that will never settle
}

type stuck struct {
	feed
	from *gate
}

func (w *walk) solve(v vertex) result {
	if w.gates == nil {
		w.gates = map[vertex]*gate{}
	}
	if w.gates[v] == nil {
		s := solver{walk: w, signals: make([][]signal, w.maxDepth+2)}
		w.gates[v] = s.gate(v)
		for i := 0; i < len(s.added) && w.tick(); i++ {
			s.expand(s.added[i])
		}
		s.propagate()
		s.ground()
	}
	switch g := w.gates[v]; {
	case g.settled:
		return g.result
	case g.grounded:
		return result{value: open}
	}
	return result{value: cyclic}
}

func (s *solver) gate(v vertex) *gate {
	g := s.gates[v]
	if g == nil {
		g = s.graph.unaffectedGate(v)
	}
	if g == nil {
		g = &gate{vertex: v}
		s.gates[v], s.added = g, append(s.added, g)
	}
	return g
}

func (s *solver) expand(g *gate) {
	if g.all {
		g.result = allowed
	}
	g.waiting = 1
	if g.id == s.subject.ObjectID && g.includes(&s.subject) {
		s.send(g, allowed)
		return
	}
	local := s.local(g.node, g.id)
	if s.send(g, local); local.value == g.decisive() {
		return
	}
	for i := range g.far {
		br := &g.far[i]
		if br.kind == nil {
			s.connect(feed{g, br, allowed}, g.id)
			continue
		}
		for e := s.snapshot.Subjects(br.kind, g.id, ""); e.Next() && s.tick(); {
			s.connect(feed{g, br, s.holds(e.Caveat)}, e.ID)
		}
	}
}

func (s *solver) connect(w feed, id string) {
	if w.to.waiting++; w.edge.value == no {
		s.send(w.to, w.edge)
		return
	}
	switch from := s.gate(vertex{w.branch.next, id}); {
	case from.settled:
		s.send(w.to, from.result.through(w.branch).and(w.edge))
	case from.blocker != nil: // of an earlier run
		s.stuck = append(s.stuck, stuck{w, from})
	default:
		from.users = append(from.users, w)
	}
}

func (s *solver) send(to *gate, r result) {
	r.height = min(r.height, s.maxDepth+1)
	s.signals[r.height] = append(s.signals[r.height], signal{to, r})
}

func (s *solver) propagate() {
	for height := range s.signals {
		for i := 0; i < len(s.signals[height]) && s.tick(); i++ {
			g, input := s.signals[height][i].to, s.signals[height][i].result
			if g.settled {
				continue
			}
			g.result, g.waiting = g.fold(g.result, input), g.waiting-1
			if g.settled = g.waiting == 0 || g.result.value == g.decisive(); g.settled {
				for _, w := range g.users {
					s.send(w.to, g.result.through(w.branch).and(w.edge))
				}
				g.users = nil
			}
		}
	}
}

// ground marks the unsettled gates that a finite path leads to, if exclusions are ignored. Lookups
// leave out the others.
func (s *solver) ground() {
	var found []*gate
	reach := func(g *gate) {
		if g.waiting--; !g.settled && !g.grounded && (!g.all || g.waiting == 0) {
			g.grounded, found = true, append(found, g)
		}
	}
	block := func(w feed, from *gate, grounded bool) {
		if w.to.blocker = from; grounded || w.branch.negated {
			reach(w.to)
		}
	}
	for _, w := range s.stuck {
		block(w.feed, w.from, w.from.grounded)
	}
	for _, g := range s.added {
		if !g.settled && !g.all && g.result.value != no {
			reach(g)
		}
		for _, w := range g.users {
			block(w, g, false)
		}
	}
	for ; len(found) > 0; found = found[1:] {
		for _, w := range found[0].users {
			if !w.branch.negated {
				reach(w.to)
			}
		}
	}
}
