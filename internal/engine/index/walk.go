package index

import "strings"

// A walk steps through one group in the order of its far IDs, expired edges included.
type walk struct {
	id, trailer string // of the current edge; before the first, id is the near end's
	arena       *arena
	rest        string // the edges after it, unless the group is spilled

	spilled *tree
	keys    string // what the group's keys begin with in that tree
	place   place  // of the current edge
}

func (t *table) walk(g group, near string, kind int, a *arena) walk {
	w := walk{id: near, arena: a, rest: g.edges}
	if g.spilled > 0 {
		a.scratch = appendSpilledKey(a.scratch[:0], near, kind, "")
		w.spilled, w.keys = &t.spilled, a.join(view(a.scratch), "")
	}
	return w
}

func (w *walk) next() bool {
	switch {
	case w.rest != "":
		shared, suffix, trailer, rest := cutEdge(w.rest)
		w.id, w.trailer, w.rest = w.arena.join(w.id[:shared], suffix), trailer, rest
		return true
	case w.spilled == nil:
		return false
	case w.place.leaf == "":
		return w.seek("")
	}
	w.place = w.spilled.next(w.place, w.arena)
	return w.arrive()
}

// seek moves to the first edge that is not below id, which must be above the current one's.
func (w *walk) seek(id string) bool {
	if w.spilled == nil {
		for w.next() {
			if w.id >= id {
				return true
			}
		}
		return false
	}
	w.arena.scratch = append(append(w.arena.scratch[:0], w.keys...), id...)
	key := view(w.arena.scratch)
	if w.place.at, _ = w.place.leaf.search(key); w.place.at == w.place.leaf.len() {
		w.place = w.spilled.seek(key)
	}
	return w.arrive()
}

func (w *walk) arrive() bool {
	if w.place.leaf != "" {
		it := w.place.leaf.at(w.place.at)
		switch w.trailer = it.value; {
		case strings.HasPrefix(it.prefix, w.keys):
			w.id = w.arena.join(it.prefix[len(w.keys):], it.suffix)
			return true
		case strings.HasPrefix(w.keys, it.prefix) && strings.HasPrefix(it.suffix, w.keys[len(it.prefix):]):
			w.id = it.suffix[len(w.keys)-len(it.prefix):]
			return true
		}
	}
	w.spilled = nil
	return false
}
