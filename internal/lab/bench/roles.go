package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/remit-authz/remit/loadtest"
	"golang.org/x/sync/errgroup"
)

// roleAPI measures the routes that a product's pages call, each beside the plainest request of its kind.
func (b *bench) roleAPI(ctx context.Context) error {
	d, err := b.generate(ctx, dataKey{loadtest.Rows, b.size / 10, true})
	if err != nil {
		return err
	}
	uri, err := b.remitDatabase(ctx, d)
	if err != nil {
		return err
	}
	on := func(where string, goals roleGoals, start func() (*server, error)) error {
		return b.onFreshServers(ctx, func() ([]measure, error) {
			all, err := b.startWarm(ctx, start)
			if err != nil {
				return nil, err
			}
			return b.roleMeasures(ctx, all[0], where, goals), nil
		})
	}
	return errors.Join(
		on("embedded", roleGoals{atMost(2), atMost(2), goal{}}, func() (*server, error) { return b.serveStored(ctx, d) }),
		on("PostgreSQL", roleGoals{atMost(4), atMost(1.3), atLeast(6)}, func() (*server, error) { return b.startMirror(ctx, d, uri) }))
}

type roleGoals struct{ acting, grant, together goal }

func (b *bench) roleMeasures(ctx context.Context, s *server, where string, goals roleGoals) []measure {
	set := s.data.set
	q := set.Last()
	owner := set.Owner(q)
	organization, project, _ := strings.Cut(set.ResourceID(q.Resource), "/")
	base := "/api/v1/organizations/" + organization
	// sending gives the time of a request whose answer must hold some text.
	sending := func(method, path, body, actor, want string) probe {
		return b.timed(time.Millisecond, func(int) error { return s.expect(ctx, method, path, body, actor, want) })
	}
	check := roleRoute + "?organization=" + organization + "&project=" + project + "&user=" + owner + "&permission=conversation_read"
	plain := func(g goal) []rival {
		return []rival{{"a plain check", sending(http.MethodGet, check, "", "", `"allowed":true`), g}}
	}
	row := `{"resource":"conversation:c","permission":"view","user":"` + owner + `","relations":{"project":"project:` + organization + "/" + project + `","author":null}}`
	filter := `{"type":"conversation","permission":"view","user":"` + owner + `","dialect":"postgres","id_column":"id","organization":"` + organization +
		`","organization_column":"org","columns":{"project":"project","author":"author"}}`

	// Each client gives a role to a user of its own, and takes it again.
	changer := func(client int) call {
		path, turn := fmt.Sprintf("%s/projects/%s/grants/user:%s%d/p_viewer", base, project, s.Token[:8], client), 0
		return func(int) error {
			turn++
			return s.expect(ctx, []string{http.MethodDelete, http.MethodPut}[turn%2], path, "", owner, `"changed":true`)
		}
	}
	changers := make([]call, 16)
	for i := range changers {
		changers[i] = changer(i)
	}
	write := b.timed(time.Millisecond, func(i int) error {
		body := `{"updates":[{"operation":"OPERATION_` + []string{"TOUCH", "DELETE"}[i%2] + `","relationship":{"resource":{"objectType":"project","objectId":"` +
			organization + "/" + project + `"},"relation":"p_viewer","subject":{"object":{"objectType":"user","objectId":"raw"}}}}]}`
		return s.expect(ctx, http.MethodPost, "/v1/relationships/write", body, "", "writtenAt")
	})

	measures := []measure{
		{what: "A check with `Remit-Actor`", unit: "ms", ours: sending(http.MethodGet, check, "", owner, `"allowed":true`), rivals: plain(goals.acting)},
		{what: "A check with supplied relations", unit: "ms", ours: sending(http.MethodPost, roleRoute, row, "", `"allowed":true`), rivals: plain(goal{})},
		{what: "A filter", unit: "ms", ours: sending(http.MethodPost, "/api/v1/filter", filter, "", project), rivals: plain(atMost(4))},
		{what: "A page of 25 members", unit: "ms", ours: sending(http.MethodGet, base+"/members?limit=25", "", owner, "next_cursor"), rivals: plain(atMost(12))},
		{what: "A grant or a revocation", unit: "ms", ours: b.timed(time.Millisecond, changers[0]), rivals: []rival{{"a raw write", write, goals.grant}}},
		{what: "Those a second in one organization, 16 clients", ours: b.together(changers), rivals: []rival{{"one client", b.together(changers[:1]), goals.together}}},
	}
	for i := range measures {
		measures[i].what, measures[i].rounds = measures[i].what+", "+where, b.few()
	}
	return measures
}

func (s *server) expect(ctx context.Context, method, path, body, actor, want string) error {
	text, err := s.request(ctx, method, path, body, actor)
	if err == nil && !strings.Contains(string(text), want) {
		err = fmt.Errorf("the answer to %s %s lacks %s: %.300s", method, path, want, text)
	}
	return err
}

// together gives the calls a second of clients that run at once.
func (b *bench) together(clients []call) probe {
	return func(context.Context, int) (float64, error) {
		var all errgroup.Group
		var made atomic.Int64
		start := time.Now()
		for _, do := range clients {
			all.Go(func() (err error) {
				for i := 0; err == nil && time.Since(start) < 2*b.duration; i++ {
					err = do(i)
					made.Add(1)
				}
				return err
			})
		}
		err := all.Wait()
		return float64(made.Load()) / time.Since(start).Seconds(), err
	}
}
