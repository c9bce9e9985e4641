package index

import (
	"slices"
	"strings"
)

// A scan visits the edges that match a pattern, in the order of one direction. It seeks over the
// IDs that do not match, so its cost is the edges that do plus the objects that they could be on.
type scan struct {
	Tuples
	pattern   *pattern
	direction direction
	// after is the edge to go on from, until the scan has passed it.
	after *row
	visit func(*row) bool

	reads int // edges, and objects that had none, for the tests that bound a query's cost
	arena arena
	row   row
}

// run reports whether the scan lastObject its end.
func (s *scan) run() bool {
	if s.dictionary == nil {
		return true
	}
	o := &orders[s.direction]
	wanted, types := make([]bool, len(s.dictionary.kinds)), make([]bool, len(s.tables))
	for i := range s.dictionary.kinds {
		if k := &s.dictionary.kinds[i]; s.pattern.allowsKind(k.Kind) {
			wanted[i], types[k.ends[s.direction]] = true, true
		}
	}
	for _, number := range s.dictionary.sorted {
		from, skip := s.resume(o[0], s.dictionary.types[number])
		if !types[number] || skip {
			continue
		}
		t := &s.tables[number][s.direction]
		objects := objectCursor{tree: &t.objects, arena: &s.arena}
		if !s.each(&s.pattern[o[1]], from, &objects.id, objects.seek, objects.next, func() bool { return s.object(t, objects.id, objects.value, wanted) }) {
			return false
		}
	}
	return true
}

// resume compares a field with that of the edge to go on from. For an equal one it returns where
// to start in the next field, and for a lower one that all of it is to be skipped.
func (s *scan) resume(field int, value string) (from string, skip bool) {
	switch {
	case s.after == nil:
	case value > s.after.field[field]:
		s.after = nil
	case value < s.after.field[field]:
		return "", true
	default:
		o := &orders[s.direction]
		return s.after.field[o[slices.Index(o[:], field)+1]], false
	}
	return "", false
}

func (s *scan) object(t *table, id, groups string, wanted []bool) bool {
	o := &orders[s.direction]
	s.resume(o[1], id)
	for groups != "" {
		number, g, rest := cutGroup(groups)
		if groups = rest; !wanted[number] {
			continue
		}
		names := s.dictionary.kinds[number].from(s.direction)
		from, skip := "", false
		for i := 1; i < len(names) && !skip; i++ {
			from, skip = s.resume(o[i+1], names[i])
		}
		if skip {
			continue
		}
		if s.after != nil {
			from += "\x00"
		}
		f := &s.row.field
		f[o[0]], f[o[1]], f[o[2]], f[o[3]], f[o[4]] = names[0], id, names[1], names[2], names[3]
		edges := t.cursor(g, id, number, &s.arena)
		if !s.each(&s.pattern[o[5]], from, &edges.id, edges.seek, edges.next, func() bool {
			f[o[5]], s.row.trailer = edges.id, edges.trailer
			return s.visit(&s.row)
		}) {
			return false
		}
	}
	return true
}

// each moves a cursor, whose current ID is *id, to every ID from from on that the constraint allows.
func (s *scan) each(c *constraint, from string, id *string, seek func(string) bool, next, visit func() bool) bool {
	if c.oneOf == nil {
		for ok := seek(max(from, c.prefix)); ok && strings.HasPrefix(*id, c.prefix); ok = next() {
			if !s.read(visit) {
				return false
			}
		}
		return true
	}
	first, _ := slices.BinarySearch(c.oneOf, from)
	for i, want := range c.oneOf[first:] {
		if i > 0 && want == c.oneOf[first+i-1] {
			continue
		}
		if (i == 0 || *id < want) && !seek(want) {
			break
		}
		if *id == want && !s.read(visit) {
			return false
		}
	}
	return true
}

func (s *scan) read(visit func() bool) bool {
	before := s.reads
	more := visit()
	s.reads = max(s.reads, before+1)
	return more
}

// An objectCursor steps through the objects of a table.
type objectCursor struct {
	id, value string
	tree      *tree
	arena     *arena
	place     place
}

func (c *objectCursor) seek(id string) bool {
	c.place = c.tree.seek(id)
	return c.arrive()
}

func (c *objectCursor) next() bool {
	c.place = c.tree.next(c.place, c.arena)
	return c.arrive()
}

func (c *objectCursor) arrive() bool {
	if c.place.leaf == "" {
		return false
	}
	it := c.place.leaf.at(c.place.at)
	c.id, c.value = c.arena.join(it.prefix, it.suffix), it.value
	return true
}
