package web

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"net/http"
	"reflect"
	"slices"
	"sort"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/danielgtaylor/huma/v2"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
)

type response[T any] struct {
	Body T
}

// register adds a route, such as "GET /organizations", whose errors become problems.
func register[In, Out any](s *site, route, id, summary string, handle func(context.Context, *caller, *In) (*Out, error)) {
	method, path, _ := strings.Cut(route, " ")
	problemSchema := s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[problem](), true, "Problem")
	huma.Register(s.api, huma.Operation{
		Method: method, Path: apiPrefix + path, OperationID: id, Summary: summary,
		Responses: map[string]*huma.Response{"default": {Description: "A problem", Content: map[string]*huma.MediaType{problemType: {Schema: problemSchema}}}},
	}, func(ctx context.Context, in *In) (*Out, error) {
		c, _ := ctx.Value(callerKey{}).(*caller)
		out, err := handle(ctx, c, in)
		if err != nil {
			return nil, problemOf(err)
		}
		return out, nil
	})
}

// get adds a route that answers with JSON.
func get[In, Out any](s *site, path, id, summary string, handle func(context.Context, *caller, *In) (Out, error)) {
	register(s, "GET "+path, id, summary, func(ctx context.Context, c *caller, in *In) (*response[Out], error) {
		out, err := handle(ctx, c, in)
		return &response[Out]{out}, err
	})
}

// The parts that requests are made of. huma fills in only the fields of exported embedded types.
type (
	// Acting documents the header that guard has read.
	Acting struct {
		Actor string `header:"Remit-Actor" doc:"user:NAME. Act for this user, with their permissions, and see only their organizations."`
	}
	// InOrganization is the start of most paths.
	InOrganization struct {
		Acting
		Organization string `path:"organization"`
	}
	// InProject goes on to a project.
	InProject struct {
		InOrganization
		Project string `path:"project"`
	}
	// Changing is in every request that writes.
	Changing struct {
		DryRun bool `query:"dry_run" doc:"Write nothing, and say who would gain or lose which permission."`
	}
	// Paging is in every request for a list.
	Paging struct {
		Limit  int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
		Cursor string `query:"cursor" doc:"The next_cursor of the page before."`
	}
)

func (in *InOrganization) scope() roles.Scope { return roles.Scope{Organization: in.Organization} }

func (in *InProject) project() roles.Scope {
	return roles.Scope{Organization: in.Organization, Project: in.Project}
}

func (in *Changing) dryRun() bool { return in.DryRun }

// An outcome is the answer to every write.
type outcome struct {
	Changed bool `json:"changed"`
	roles.Change
	Note string `json:"note,omitempty" doc:"Why there was nothing to do."`
}

// settled is an error that means that all is as the request asked.
type settled struct{ error }

// write adds a route that changes something.
func write[In any, P interface {
	*In
	dryRun() bool
}](s *site, route, id, summary string, handle func(context.Context, *roles.Manager, *In) (roles.Change, error)) {
	register(s, route, id, summary, func(ctx context.Context, c *caller, in *In) (*response[outcome], error) {
		m := c.Manager
		if P(in).dryRun() {
			m = m.Preview()
		}
		change, err := handle(ctx, m, in)
		out := outcome{Changed: change.Changed(), Change: change}
		if why, ok := errors.AsType[settled](err); ok {
			var token *v1.ZedToken
			_, token, err = wire.ReadSchema(ctx, s.client)
			out = outcome{Change: roles.Change{Steps: []roles.Step{}, Token: token.GetToken()}, Note: why.Error()}
		}
		return &response[outcome]{out}, err
	})
}

// put makes a creation idempotent.
func put(change roles.Change, err error) (roles.Change, error) {
	if errors.Is(err, roles.ErrExists) {
		err = settled{err}
	}
	return change, err
}

// deleteIn makes a deletion idempotent, as long as the scope around what is deleted exists.
func deleteIn(ctx context.Context, m *roles.Manager, around roles.Scope) func(roles.Change, error) (roles.Change, error) {
	return func(change roles.Change, err error) (roles.Change, error) {
		if errors.Is(err, roles.ErrNotFound) {
			err = cmp.Or[error](m.Find(ctx, around), settled{err})
		}
		return change, err
	}
}

// A page is part of a list.
type page[T any] struct {
	Items      []T    `json:"items"`
	NextCursor string `json:"next_cursor,omitempty" doc:"Absent on the last page."`
	Total      int    `json:"total" doc:"The items on all pages."`
}

var errCursor = newProblem(http.StatusBadRequest, "invalid", "the cursor is not one that this list gave out")

// pageOf orders items by a key that is different for each. The cursor is the last key, so that
// changes between two requests make no page skip or repeat an item.
func pageOf[T any](in Paging, items []T, key func(T) string) (page[T], error) {
	after, err := base64.RawURLEncoding.DecodeString(in.Cursor)
	if err != nil {
		return page[T]{}, errCursor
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
	rest := all[sort.Search(len(all), func(i int) bool { return all[i].key > string(after) }):]
	p := page[T]{Items: []T{}, Total: len(items)}
	for _, k := range rest[:min(len(rest), in.Limit)] {
		p.Items = append(p.Items, k.item)
	}
	if len(rest) > in.Limit {
		p.NextCursor = base64.RawURLEncoding.EncodeToString([]byte(rest[in.Limit-1].key))
	}
	return p, nil
}

// A named is an organization or a project in a list.
type named struct {
	Name string `json:"name"`
}

// pageOfNames keeps the names that hold search, in any case.
func pageOfNames(in Paging, search string, names []string) (page[named], error) {
	var items []named
	for _, name := range names {
		if matches(name, search) {
			items = append(items, named{name})
		}
	}
	return pageOf(in, items, func(n named) string { return n.Name })
}

func matches(name, search string) bool {
	return search == "" || strings.Contains(strings.ToLower(name), strings.ToLower(search))
}
