package index

import (
	"slices"
	"sort"
	"strings"
)

// A tree is an immutable sorted set of records, which any number of goroutines may read without a
// lock. It is a B+ tree, and each of its subtrees is a tree too. The zero value is empty.
//
// A general-purpose btree holds pointers to its keys, so that each comparison on the way down is a
// cache miss. Here the keys of a node lie together in one page.
type tree struct {
	page     page   // a leaf's records, or else the last record of each child
	children []tree // nil in a leaf
}

// An Edit puts a record under its key, or removes the key when Record is empty.
type Edit struct {
	Key, Record string
}

func sortEdits(edits []Edit) {
	slices.SortFunc(edits, func(a, b Edit) int { return strings.Compare(a.Key, b.Key) })
}

// apply returns the index with edits made, which must be sorted and have distinct keys.
// It rewrites each page that they touch once, so a large batch costs one merge.
func (ix *tree) apply(edits []Edit) tree {
	var top run
	top.add(ix, edits)
	for {
		var above run
		if above.pack(&top); len(above.children) == 0 {
			return tree{}
		}
		if top = above; len(top.children) == 1 {
			break
		}
	}
	root := top.children[0]
	for len(root.children) == 1 {
		root = root.children[0]
	}
	return root
}

// A run is the contents of some adjacent nodes, before it is cut into new ones.
type run struct {
	records  []string
	children []tree
}

// add appends the contents of a node, with the edits that belong in it made.
func (r *run) add(node *tree, edits []Edit) {
	if node.children == nil {
		r.records = merge(r.records, node.page, edits)
		return
	}
	r.records, r.children = slices.Grow(r.records, len(node.children)+1), slices.Grow(r.children, len(node.children)+1)
	var below run
	for i := range node.children {
		last, final, n := node.page.at(i), i == len(node.children)-1, len(edits)
		if !final {
			n = sort.Search(n, func(i int) bool { return edits[i].Key > last })
		}
		if n == 0 && len(below.records) == 0 {
			r.records, r.children = append(r.records, last), append(r.children, node.children[i])
			continue
		}
		below.add(&node.children[i], edits[:n])
		// A run that has become small takes in the node after it.
		if edits = edits[n:]; final || totalSize(below.records) >= minPageBytes {
			r.pack(&below)
		}
	}
}

// pack empties the run below into nodes of about equal size, and appends those.
func (r *run) pack(below *run) {
	total := totalSize(below.records)
	target := total/(total/maxPageBytes+1) + 1
	start, size := 0, 0
	for i, record := range below.records {
		// Two to a node at least, or huge records would make the tree grow without end.
		if size += len(record); size >= target && i > start || i == len(below.records)-1 {
			node := tree{page: packPage(below.records[start : i+1])}
			if len(below.children) > 0 {
				node.children = slices.Clone(below.children[start : i+1])
			}
			r.records, r.children = append(r.records, record), append(r.children, node)
			start, size = i+1, 0
		}
	}
	below.records, below.children = below.records[:0], below.children[:0]
}

func merge(records []string, p page, edits []Edit) []string {
	i, n := 0, p.len()
	records = slices.Grow(records, n+len(edits))
	for _, e := range edits {
		for ; i < n && p.at(i) < e.Key; i++ {
			records = append(records, p.at(i))
		}
		if i < n && strings.HasPrefix(p.at(i), e.Key) {
			i++
		}
		if e.Record != "" {
			records = append(records, e.Record)
		}
	}
	for ; i < n; i++ {
		records = append(records, p.at(i))
	}
	return records
}
