package index

import (
	"slices"
	"sort"
)

// A tree is an immutable sorted map of strings, which any number of goroutines may read without a
// lock. It is a B+ tree, and each of its subtrees is a tree too. The zero value is empty.
//
// A general-purpose btree holds pointers to its keys, so that each comparison on the way down is a
// cache miss. Here the keys of a node lie together in one page.
type tree struct {
	page     page   // a leaf's items, or else the last key of each child
	children []tree // nil in a leaf
}

// A place is an item of a leaf. Past the tree's last item, the leaf is "".
type place struct {
	leaf page
	at   int
}

// child returns the subtree with the first key that is not below key, or else the last one. A leaf
// returns itself.
func (t *tree) child(key string) *tree {
	if t.children == nil {
		return t
	}
	at, _ := t.page.search(key)
	return &t.children[min(at, len(t.children)-1)]
}

func (t *tree) leafFor(key string) page {
	for t.children != nil {
		t = t.child(key)
	}
	return t.page
}

// seek finds the first key that is not below key.
func (t *tree) seek(key string) place {
	leaf := t.leafFor(key)
	if at, _ := leaf.search(key); at < leaf.len() {
		return place{leaf, at}
	}
	return place{}
}

func (t *tree) get(key string) (value string, found bool) { return t.leafFor(key).get(key) }

// next returns the place after p.
func (t *tree) next(p place, a *arena) place {
	if p.at+1 < p.leaf.len() {
		return place{p.leaf, p.at + 1}
	}
	last := p.leaf.at(p.at)
	a.scratch = append(last.appendKey(a.scratch[:0]), 0)
	return t.seek(asString(a.scratch))
}

// leaves reports whether visit took them all.
func (t *tree) leaves(visit func(page) bool) bool {
	for i := range t.children {
		if !t.children[i].leaves(visit) {
			return false
		}
	}
	return t.children != nil || t.page == "" || visit(t.page)
}

// A put stores a value under a key, or removes the key.
type put struct {
	key, value string
	remove     bool
}

// apply returns the tree with puts made, which must be sorted and have distinct keys, and the size
// of the pages that it wrote. It rewrites each page that they touch once, so a large batch costs
// one merge.
func (t *tree) apply(puts []put) (tree, int) {
	if len(puts) == 0 {
		return *t, 0
	}
	top := level{written: new(int)}
	top.add(t, puts)
	return top.root(), *top.written
}

// A level is the contents of some adjacent nodes, before it is cut into new ones.
type level struct {
	items    []item
	children []tree
	written  *int
}

func (l *level) root() tree {
	for len(l.items) > 0 && len(l.children) != 1 {
		above := level{written: l.written}
		above.pack(l)
		*l = above
	}
	if len(l.items) == 0 {
		return tree{}
	}
	root := l.children[0]
	for len(root.children) == 1 {
		root = root.children[0]
	}
	return root
}

// add appends the contents of a node, with the puts that belong in it made.
func (l *level) add(node *tree, puts []put) {
	if node.children == nil {
		l.items = merge(l.items, node.page, puts)
		return
	}
	count := len(node.children)
	l.items, l.children = slices.Grow(l.items, count+1), slices.Grow(l.children, count+1)
	childOf := func(i int) int {
		if i == len(puts) {
			return count
		}
		at, _ := node.page.search(puts[i].key)
		return min(at, count-1)
	}
	below, wanted := level{written: l.written}, childOf(0)
	for i := range count {
		if i < wanted && len(below.items) == 0 {
			l.items, l.children = append(l.items, node.page.at(i)), append(l.children, node.children[i])
			continue
		}
		n := sort.Search(len(puts), func(j int) bool { return childOf(j) > i })
		below.add(&node.children[i], puts[:n])
		puts = puts[n:]
		wanted = childOf(0)
		// A level that has become small takes in the node after it.
		if i == count-1 || !below.small() {
			l.pack(&below)
		}
	}
}

func (l *level) small() bool {
	if len(l.items) == 0 {
		return true
	}
	_, size := measure(l.items)
	return size < minPageBytes
}

// pack empties the level below into nodes, and appends those.
func (l *level) pack(below *level) {
	if len(below.items) > 0 {
		l.halve(below, 0, len(below.items))
	}
	below.items, below.children = below.items[:0], below.children[:0]
}

func (l *level) halve(below *level, start, end int) {
	shared, size := measure(below.items[start:end])
	// Two to a node at least, or huge keys would make the tree grow without end.
	if size > maxPageBytes && end-start >= 4 {
		l.halve(below, start, (start+end)/2)
		l.halve(below, (start+end)/2, end)
		return
	}
	node := tree{page: packPage(below.items[start:end], shared, size)}
	if len(below.children) > 0 {
		node.children = slices.Clone(below.children[start:end])
	}
	*l.written += size
	l.adopt(node)
}

func (l *level) adopt(node tree) {
	last := node.page.at(node.page.len() - 1)
	last.value = ""
	l.items, l.children = append(l.items, last), append(l.children, node)
}

func merge(items []item, p page, puts []put) []item {
	i, n := 0, p.len()
	items = slices.Grow(items, n+len(puts))
	for _, e := range puts {
		at, equal := p.search(e.key)
		for ; i < at; i++ {
			items = append(items, p.at(i))
		}
		if equal {
			i++
		}
		if !e.remove {
			items = append(items, item{suffix: e.key, value: e.value})
		}
	}
	for ; i < n; i++ {
		items = append(items, p.at(i))
	}
	return items
}
