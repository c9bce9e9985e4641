package web

import (
	"cmp"
	"encoding/base64"
	"net/http"
	"slices"
	"sort"
	"strings"

	"github.com/remit-authz/remit/internal/wire"
)

// A page is part of a list.
type page[T any] struct {
	Items      []T    `json:"items"`
	NextCursor string `json:"next_cursor,omitempty" doc:"Absent on the last page."`
	Total      int    `json:"total" doc:"The items on all pages."`
	Labelled
}

var errCursor = newProblem(http.StatusBadRequest, "invalid", "the cursor is not one that this list gave out")

// cursorAt is empty for an empty key.
func cursorAt(key string) string { return base64.RawURLEncoding.EncodeToString([]byte(key)) }

// after returns the key that cursorAt was given.
func (in Paging) after() (string, error) {
	key, err := base64.RawURLEncoding.DecodeString(in.Cursor)
	if err != nil {
		return "", errCursor
	}
	return string(key), nil
}

// pageOf orders items by a key that is different for each. The cursor is the last key, so that
// changes between two requests make no page skip or repeat an item.
func pageOf[T any](in Paging, items []T, key func(T) string) (page[T], error) {
	after, err := in.after()
	if err != nil {
		return page[T]{}, err
	}
	type keyed struct {
		key  string
		item T
	}
	all := make([]keyed, len(items))
	for i, item := range items {
		all[i] = keyed{key(item), item}
	}
	slices.SortFunc(all, func(a, b keyed) int { return strings.Compare(a.key, b.key) })
	rest := all[sort.Search(len(all), func(i int) bool { return all[i].key > after }):]
	p := page[T]{Items: []T{}, Total: len(items)}
	for _, k := range rest[:min(len(rest), in.Limit)] {
		p.Items = append(p.Items, k.item)
	}
	if len(rest) > in.Limit {
		p.NextCursor = cursorAt(rest[in.Limit-1].key)
	}
	return p, nil
}

// Sorting is in the requests for lists of things that can have a display name.
type Sorting struct {
	Sort string `query:"sort" enum:"name,display_name" doc:"With display_name, by what is shown: the display name, or else the address, or else the name."`
}

func (in Sorting) byShownName() bool { return in.Sort == "display_name" }

// key is pageOf's for one such thing.
func (in Sorting) key(name, displayName string) string {
	if in.byShownName() {
		return wire.SortKey(cmp.Or(displayName, name)) + "\x00" + name
	}
	return name
}

// A named is an organization or a project.
type named struct {
	Name        string `json:"name"`
	DisplayName string `json:"display_name,omitempty"`
}

// matching returns a test of whether any of some names holds search, in any case.
func matching(search string) func(names ...string) bool {
	search = strings.ToLower(search)
	return func(names ...string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return strings.Contains(strings.ToLower(name), search) })
	}
}
