package fastpath

import (
	"slices"
	"sort"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/authzed/spicedb/pkg/tuple"
)

const (
	// cheapWork is what a page may cost beyond its own size, before it is worth caching the next ones.
	cheapWork = 256

	maxCachedBytes  = 64 << 20 // bytes
	maxCacheEntries = 256
	cacheLife       = time.Minute
)

// Found is one result of a lookup.
type Found struct {
	ID     string
	detail *detail
}

// Conditional reports whether the result depends on caveat context that was not given.
func (f Found) Conditional() bool { return f.detail != nil }

// A resultList is consecutive results of a lookup, sorted. It never changes.
type resultList struct {
	found    []Found
	excluded []Found // from the wildcard, if found begins with that
	complete bool    // no result comes after them
	costly   bool    // it took much more work than one page has results
}

// page returns up to limit results above after, and reports whether the list had them all. The
// wildcard comes on top of the limit.
func (l resultList) page(after string, limit int) (resultList, bool) {
	l.found = l.found[sort.Search(len(l.found), func(i int) bool { return l.found[i].ID > after }):]
	if len(l.found) == 0 || l.found[0].ID != tuple.PublicWildcard {
		l.excluded = nil
	} else if limit > 0 {
		limit++
	}
	if limit == 0 || len(l.found) < limit {
		return l, l.complete
	}
	l.found = l.found[:limit]
	return l, true
}

// err returns the error of the first result that has no answer.
func (l resultList) err() error {
	for _, list := range [][]Found{l.found, l.excluded} {
		for _, f := range list {
			if f.detail != nil && f.detail.err != nil {
				return f.detail.err
			}
		}
	}
	return nil
}

// A pageCache holds the next pages of costly lookups. In sorted order, even one page of a recursive
// permission needs the whole graph. Without the cache, every page would cost the whole lookup.
// Only a cursor reads it, for the same request at the same revision. A miss costs only time.
type pageCache struct {
	mu    sync.Mutex
	lists []*cacheEntry // the last used is last
}

type cacheEntry struct {
	resultList
	key     string
	after   string    // where the list begins
	horizon time.Time // when a relationship that it rests on expires, or zero
	size    int       // in bytes
	timer   *time.Timer
}

// newCacheEntry copies as much of a list as fits into half of the cache. The IDs of the list itself
// would keep pages of the index alive, whose size is not known here. It leaves out the exceptions
// to a wildcard, which no cursor asks for.
func newCacheEntry(l resultList, key, after string, horizon time.Time) *cacheEntry {
	e := &cacheEntry{key: key, after: after, horizon: horizon, size: len(key) + len(after)}
	count, idBytes := 0, 0
	for _, f := range l.found {
		size := int(unsafe.Sizeof(f)) + len(f.ID) + f.detail.size()
		if e.size+size > maxCachedBytes/2 {
			break
		}
		e.size, count, idBytes = e.size+size, count+1, idBytes+len(f.ID)
	}
	var ids strings.Builder
	ids.Grow(idBytes)
	e.found, e.complete = make([]Found, count), l.complete && count == len(l.found)
	for i, f := range l.found[:count] {
		ids.WriteString(f.ID)
		e.found[i] = Found{ids.String()[ids.Len()-len(f.ID):], f.detail}
	}
	return e
}

// size is about the memory that a detail takes, if no other result shares it.
func (d *detail) size() (size int) {
	if d == nil {
		return 0
	}
	if size = int(unsafe.Sizeof(*d)); d.err != nil {
		size += 4 * len(d.err.Error()) // with the status around the message
	}
	for _, name := range d.missing {
		size += int(unsafe.Sizeof(name)) + len(name)
	}
	return size
}

func (s *pageCache) page(key, after string, limit int) (resultList, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, kept := range slices.Backward(s.lists) {
		if kept.key != key || kept.after > after || !kept.horizon.IsZero() && !time.Now().Before(kept.horizon) {
			continue
		}
		if l, ok := kept.page(after, limit); ok {
			kept.timer.Reset(cacheLife)
			s.lists = append(slices.Delete(s.lists, i, i+1), kept)
			return l, true
		}
	}
	return resultList{}, false
}

// keep adds an entry, and drops those used longest ago that no longer fit.
func (s *pageCache) keep(kept *cacheEntry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	size, lists := kept.size, []*cacheEntry{kept}
	for _, old := range slices.Backward(s.lists) {
		replaced := old.key == kept.key && old.after == kept.after
		if replaced || size+old.size > maxCachedBytes || len(lists) == maxCacheEntries {
			old.timer.Stop()
			old.found = nil // the runtime may hold a stopped timer, and so the entry, for a while
		} else {
			size, lists = size+old.size, append(lists, old)
		}
	}
	slices.Reverse(lists)
	s.lists, kept.timer = lists, time.AfterFunc(cacheLife, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.lists = slices.DeleteFunc(s.lists, func(other *cacheEntry) bool { return other == kept })
	})
}
