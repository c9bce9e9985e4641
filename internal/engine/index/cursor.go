package index

import (
	"sort"
	"strings"
)

// A cursor walks an index. Seeks that stay in its current leaf skip the way down.
type cursor struct {
	tree    tree
	leaf    page
	pos     int
	touched byte // only keeps the compiler from dropping page.touch
	reads   int  // records returned, for the tests that bound a query's cost
}

// seek moves to the first record that is not below key. It does not keep key.
func (c *cursor) seek(key string) (string, bool) {
	if c.near(key) {
		c.pos = c.leaf.search(key)
	} else {
		c.descend(func(p page) int { return p.search(key) })
	}
	return c.current()
}

// near reports whether key falls in the current leaf.
func (c *cursor) near(key string) bool {
	return c.leaf != "" && key <= c.leaf.at(c.leaf.len()-1) && key >= c.leaf.at(0)
}

// next moves on by one record, after a seek that found one.
func (c *cursor) next() (string, bool) {
	if c.pos++; c.pos == c.leaf.len() {
		last := c.leaf.at(c.pos - 1)
		c.descend(func(p page) int {
			return sort.Search(p.len(), func(i int) bool { return p.at(i) > last })
		})
	}
	return c.current()
}

// descend goes down from the root, to the place in each page that choose gives.
func (c *cursor) descend(choose func(page) int) {
	for node := &c.tree; ; node = &node.children[c.pos] {
		c.touched = node.page.touch()
		if c.pos = choose(node.page); c.pos == node.page.len() {
			c.leaf = ""
			return
		}
		if node.children == nil {
			c.leaf = node.page
			return
		}
	}
}

func (c *cursor) current() (string, bool) {
	if c.leaf == "" {
		return "", false
	}
	c.reads++
	return c.leaf.at(c.pos), true
}

// get returns the record under key, or "".
func (c *cursor) get(key string) string {
	if record, ok := c.seek(key); ok && strings.HasPrefix(record, key) {
		return record
	}
	return ""
}
