package index

import (
	"cmp"
	"slices"
	"strings"
)

// An Edit puts a record under its key, or removes the key when Record is empty.
type Edit struct {
	Key, Record string
}

// A directedEdit is an edit as one direction sees it: near is the ID that it is kept under.
type directedEdit struct {
	near, far, trailer string
	kind               int32
	remove             bool
}

// Apply returns the set with edits made, which must be sorted and have distinct keys. It writes
// each page that they touch once, and takes about 200 bytes an edit meanwhile.
func (t Tuples) Apply(edits []Edit) Tuples {
	if len(edits) == 0 {
		return t
	}
	directed := t.number(edits)
	tables := make([][2]table, len(t.dictionary.types))
	copy(tables, t.tables)
	t.tables = tables
	t.count += t.applyDirected(byResource, directed)

	for i := range directed {
		directed[i].near, directed[i].far = directed[i].far, directed[i].near
	}
	kinds := t.dictionary.kinds
	slices.SortFunc(directed, func(a, b directedEdit) int {
		x, y := &kinds[a.kind], &kinds[b.kind]
		if c := x.ends[bySubject] - y.ends[bySubject]; c != 0 {
			return c
		}
		if c := strings.Compare(a.near, b.near); c != 0 {
			return c
		}
		return cmp.Or(x.rank[bySubject]-y.rank[bySubject], strings.Compare(a.far, b.far))
	})
	t.applyDirected(bySubject, directed)
	return t
}

// number takes edits apart, and adds their kinds to the dictionary.
func (t *Tuples) number(edits []Edit) []directedEdit {
	directed := make([]directedEdit, len(edits))
	var added []kindNames
	addedAt, known := map[kindNames]int{}, 0
	if t.dictionary != nil {
		known = len(t.dictionary.kinds)
	}
	for i, e := range edits {
		r := split(cmp.Or(e.Record, e.Key))
		names := r.kind()
		var number int
		if k := t.dictionary.named(names); k != nil {
			number = k.number
		} else if at, ok := addedAt[names]; ok {
			number = known + at
		} else {
			number, addedAt[names], added = known+len(added), len(added), append(added, names)
		}
		directed[i] = directedEdit{r.field[resourceID], r.field[subjectID], r.trailer, int32(number), e.Record == ""}
	}
	if added != nil {
		t.dictionary = t.dictionary.with(added)
	}
	return directed
}

// applyDirected returns by how many edges the set has grown.
func (t *Tuples) applyDirected(d direction, directed []directedEdit) int {
	w := rewriter{kinds: t.dictionary.kinds, direction: d}
	for len(directed) > 0 {
		nearType := w.kinds[directed[0].kind].ends[d]
		w.table, w.objects, w.spills = &t.tables[nearType][d], w.objects[:0], w.spills[:0]
		for len(directed) > 0 && w.kinds[directed[0].kind].ends[d] == nearType {
			n := leading(directed, func(h *directedEdit) bool { return h.near == directed[0].near && w.kinds[h.kind].ends[d] == nearType })
			w.rewriteObject(directed[:n])
			directed = directed[n:]
		}
		slices.SortFunc(w.spills, func(a, b put) int { return strings.Compare(a.key, b.key) })
		objects, objectBytes := w.table.objects.apply(w.objects)
		spilled, spilledBytes := w.table.spilled.apply(w.spills)
		*w.table, t.written = table{objects, spilled}, t.written+int64(objectBytes+spilledBytes)
	}
	return w.grown
}

func leading(directed []directedEdit, alike func(*directedEdit) bool) int {
	n := 0
	for n < len(directed) && alike(&directed[n]) {
		n++
	}
	return n
}

// A rewriter turns edits into the puts of one table.
type rewriter struct {
	kinds     []numbered
	direction direction
	table     *table

	objects, spills []put
	grown           int

	arena         arena
	object, edges []byte
	merged        []directedEdit
}

func (w *rewriter) rewriteObject(directed []directedEdit) {
	near := directed[0].near
	old, _ := w.table.objects.get(near)
	w.object = w.object[:0]
	for len(directed) > 0 {
		kind := &w.kinds[directed[0].kind]
		var current group
		for old != "" {
			number, g, rest := cutGroup(old)
			if w.kinds[number].rank[w.direction] > kind.rank[w.direction] {
				break
			}
			if old = rest; number == kind.number {
				current = g
			} else {
				w.object = g.append(w.object, number)
			}
		}
		n := leading(directed, func(h *directedEdit) bool { return h.kind == directed[0].kind })
		w.object = w.rewriteGroup(current, directed[:n]).append(w.object, kind.number)
		directed = directed[n:]
	}
	value := w.arena.join(asString(w.object), old)
	w.objects = append(w.objects, put{near, value, value == ""})
}

// rewriteGroup returns a group that is valid until the next call.
func (w *rewriter) rewriteGroup(g group, directed []directedEdit) group {
	near, kind := directed[0].near, int(directed[0].kind)
	if g.spilled > 0 {
		before := g.spilled
		for _, h := range directed {
			if _, found := w.table.spilled.get(w.spill(near, kind, h)); found {
				g.spilled--
			}
			if !h.remove {
				g.spilled++
			}
		}
		w.grown += g.spilled - before
		return g
	}

	w.merged = w.merged[:0]
	for old := w.table.cursor(g, near, kind, &w.arena); old.next(); w.grown-- {
		n := leading(directed, func(h *directedEdit) bool { return h.far <= old.id })
		if w.merged = append(w.merged, directed[:n]...); n == 0 || directed[n-1].far != old.id {
			w.merged = append(w.merged, directedEdit{far: old.id, trailer: old.trailer})
		}
		directed = directed[n:]
	}
	w.merged = slices.DeleteFunc(append(w.merged, directed...), func(h directedEdit) bool { return h.remove })
	w.grown += len(w.merged)

	w.edges = w.edges[:0]
	before := near
	for _, h := range w.merged {
		if w.edges, before = appendEdge(w.edges, before, h.far, h.trailer), h.far; len(w.edges) > maxGroupBytes {
			for _, h := range w.merged {
				w.spill(near, kind, h)
			}
			return group{spilled: len(w.merged)}
		}
	}
	return group{edges: asString(w.edges)}
}

func (w *rewriter) spill(near string, kind int, h directedEdit) (key string) {
	w.arena.scratch = appendSpilledKey(w.arena.scratch[:0], near, kind, "")
	key = w.arena.join(asString(w.arena.scratch), h.far)
	w.spills = append(w.spills, put{key, h.trailer, h.remove})
	return key
}
