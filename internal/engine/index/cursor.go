package index

import "strings"

// A cursor steps through one group in the order of its far IDs, expired edges included.
type cursor struct {
	id, trailer string // of the current edge; before the first, id is the near end's
	arena       *arena
	rest        string // the edges after it, unless the group is spilled

	spilled *tree
	keys    string // what the group's keys begin with in that tree
	place   place  // of the current edge
}

func (t *table) cursor(g group, near string, kind int, a *arena) cursor {
	c := cursor{id: near, arena: a, rest: g.edges}
	if g.spilled > 0 {
		a.scratch = appendSpilledKey(a.scratch[:0], near, kind, "")
		c.spilled, c.keys = &t.spilled, a.join(asString(a.scratch), "")
	}
	return c
}

func (c *cursor) next() bool {
	switch {
	case c.rest != "":
		shared, suffix, trailer, rest := cutEdge(c.rest)
		c.id, c.trailer, c.rest = c.arena.join(c.id[:shared], suffix), trailer, rest
		return true
	case c.spilled == nil:
		return false
	case c.place.leaf == "":
		return c.seek("")
	}
	c.place = c.spilled.next(c.place, c.arena)
	return c.arrive()
}

// seek moves to the first edge that is not below id, which must be above the current one's.
func (c *cursor) seek(id string) bool {
	if c.spilled == nil {
		for c.next() {
			if c.id >= id {
				return true
			}
		}
		return false
	}
	c.arena.scratch = append(append(c.arena.scratch[:0], c.keys...), id...)
	key := asString(c.arena.scratch)
	if c.place.at, _ = c.place.leaf.search(key); c.place.at == c.place.leaf.len() {
		c.place = c.spilled.seek(key)
	}
	return c.arrive()
}

func (c *cursor) arrive() bool {
	if c.place.leaf != "" {
		it := c.place.leaf.at(c.place.at)
		switch c.trailer = it.value; {
		case strings.HasPrefix(it.prefix, c.keys):
			c.id = c.arena.join(it.prefix[len(c.keys):], it.suffix)
			return true
		case strings.HasPrefix(c.keys, it.prefix) && strings.HasPrefix(it.suffix, c.keys[len(it.prefix):]):
			c.id = it.suffix[len(c.keys)-len(it.prefix):]
			return true
		}
	}
	c.spilled = nil
	return false
}
