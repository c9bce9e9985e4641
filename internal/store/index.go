package store

import (
	"slices"
	"sort"
	"strings"

	"github.com/tidwall/btree"
)

// An index is an immutable sorted set of records: a copy-on-write btree of pages, keyed by
// each page's last record. Any number of goroutines may read it without a lock.
type index struct {
	tree *btree.BTreeG[page]
}

// An edit puts a record under its key, or removes the key when record is empty.
type edit struct {
	key, record string
}

func sortEdits(edits []edit) {
	slices.SortFunc(edits, func(a, b edit) int { return strings.Compare(a.key, b.key) })
}

func newIndex() index {
	less := func(a, b page) bool { return a.last < b.last }
	return index{btree.NewBTreeGOptions(less, btree.Options{Degree: 16, NoLocks: true})}
}

// apply returns the index with edits made, which must be sorted and have distinct keys.
// It rewrites each page that they touch once, so a large batch costs one merge.
func (ix index) apply(edits []edit) index {
	// Copy writes to the tree that it is called on, which other goroutines may be copying too.
	private := *ix.tree
	next := index{private.Copy()}

	var run []string
	for len(edits) > 0 {
		run = run[:0]
		// A run that has become small takes in the pages after it.
		for from, final := edits[0].key, false; !final && totalSize(run) < minPageBytes; {
			var p page
			p, final = next.take(from)
			n := len(edits)
			if !final {
				n = sort.Search(n, func(i int) bool { return edits[i].key > p.last })
			}
			run, edits, from = merge(run, p, edits[:n]), edits[n:], p.last
		}
		packPages(run, func(p page) { next.tree.Set(p) })
	}
	return next
}

// take removes the page in which key belongs, and says whether no page follows it.
func (ix index) take(key string) (p page, final bool) {
	seen := 0
	ix.tree.Ascend(page{last: key}, func(candidate page) bool {
		if seen++; seen == 1 {
			p = candidate
		}
		return seen < 2
	})
	if seen == 0 {
		p, _ = ix.tree.Max()
	}
	ix.tree.Delete(p)
	return p, seen < 2
}

func merge(run []string, p page, edits []edit) []string {
	i, n := 0, p.len()
	run = slices.Grow(run, n+len(edits))
	for _, e := range edits {
		for ; i < n && p.at(i) < e.key; i++ {
			run = append(run, p.at(i))
		}
		if i < n && strings.HasPrefix(p.at(i), e.key) {
			i++
		}
		if e.record != "" {
			run = append(run, e.record)
		}
	}
	for ; i < n; i++ {
		run = append(run, p.at(i))
	}
	return run
}

// A cursor walks an index. Seeks that stay in its current page skip the btree.
type cursor struct {
	index index
	page  page
	pos   int
	reads int // records returned, for the tests that bound a query's cost
}

// seek moves to the first record that is not below key. It does not keep key.
func (c *cursor) seek(key string) (string, bool) {
	if !c.near(key) {
		c.page = page{}
		c.index.tree.Ascend(page{last: key}, func(p page) bool {
			c.page = p
			return false
		})
	}
	c.pos = c.page.search(key)
	return c.current()
}

// near reports whether key falls in the current page.
func (c *cursor) near(key string) bool {
	return c.page.data != "" && key <= c.page.last && key >= c.page.at(0)
}

// next moves on by one record, after a seek that found one.
func (c *cursor) next() (string, bool) {
	if c.pos++; c.pos == c.page.len() {
		last := c.page.last
		c.page, c.pos = page{}, 0
		c.index.tree.Ascend(page{last: last}, func(p page) bool {
			if p.last == last {
				return true
			}
			c.page = p
			return false
		})
	}
	return c.current()
}

func (c *cursor) current() (string, bool) {
	if c.page.data == "" {
		return "", false
	}
	c.reads++
	return c.page.at(c.pos), true
}

// get returns the record under key, or "".
func (c *cursor) get(key string) string {
	if record, ok := c.seek(key); ok && strings.HasPrefix(record, key) {
		return record
	}
	return ""
}
