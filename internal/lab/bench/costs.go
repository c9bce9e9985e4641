package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/remit-authz/remit/internal/load/dataset"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/tuples"
)

// flat is the goal of a cost at ten times the size.
var flat = atMost(2)

// costs finds work that grows with data that it should not depend on.
func (b *bench) costs(ctx context.Context) (err error) {
	for _, part := range []func(context.Context) error{
		b.directory, b.history, b.bootstraps, b.hugeOrganization, b.manyTeams, b.manyFolders, b.moreTenants, b.mirrorSyncs,
	} {
		err = errors.Join(err, part(ctx), b.stopServers())
	}
	return err
}

// getting times a route whose answer must hold some text.
func (b *bench) getting(ctx context.Context, s *server, path, want string) probe {
	return b.timed(time.Millisecond, func(int) error { return s.expect(ctx, http.MethodGet, path, "", "", want) })
}

// directory has one organization with 500 projects, in which each member has a role, and 99 small ones.
func (b *bench) directory(ctx context.Context) (err error) {
	sizes := [2]int{b.size / 5, b.size / 50}
	var servers [2]*server
	for i, members := range sizes {
		var text strings.Builder
		for n := range 99 {
			fmt.Fprintf(&text, "organization:small%d#o_owner@user:owner%[1]d\n", n)
		}
		text.WriteString("organization:big#o_owner@user:owner\n")
		for n := range 500 {
			fmt.Fprintf(&text, "project:big/p%d#organization@organization:big\n", n)
		}
		for n := range members {
			fmt.Fprintf(&text, "organization:big#o_member@user:m%07d=40example=2Ecom\nproject:big/p%d#p_member@user:m%07[1]d=40example=2Ecom\n", n, n%500)
		}
		if servers[i], err = b.serve(ctx, b.newPath(), nil); err != nil {
			return err
		}
		if _, err := tuples.Import(ctx, servers[i].client, tuples.Text("members", strings.NewReader(text.String())), tuples.Options{}); err != nil {
			return err
		}
	}
	const one = "m0000077@example.com"
	for _, route := range [][3]string{
		{"A page of `/members`", "/big/members", one},
		{"A search for one member", "/big/members?search=" + one, one},
		{"A page of `/organizations`", "", "small7"},
	} {
		path := "/api/v1/organizations" + route[1]
		err = errors.Join(err, b.compare(ctx, route[0]+", "+count(sizes[0])+" members", "ms", b.few(), b.getting(ctx, servers[0], path, route[2]),
			rival{count(sizes[1]), b.getting(ctx, servers[1], path, route[2]), flat}))
	}
	return err
}

// A past is a store in which the organization quiet made some grants, and busy then made many.
type past struct {
	*server
	dir    string
	tokens []*v1.ZedToken // of quiet's grants
}

func (p *past) grant(ctx context.Context, organization string, first, n int) (*v1.ZedToken, error) {
	req := &v1.WriteRelationshipsRequest{}
	for i := range n {
		rel, err := tuples.New("organization:"+organization, "o_owner", fmt.Sprint("user:u", first+i))
		if err != nil {
			return nil, err
		}
		req.Updates = append(req.Updates, &v1.RelationshipUpdate{Operation: v1.RelationshipUpdate_OPERATION_TOUCH, Relationship: rel})
	}
	resp, err := p.client.WriteRelationships(ctx, req)
	return resp.GetWrittenAt(), err
}

func (b *bench) makePast(ctx context.Context, changes int) (p *past, err error) {
	logf("writing %s changes", count(changes))
	p = &past{dir: b.newPath(), tokens: make([]*v1.ZedToken, 12)}
	if p.server, err = b.serve(ctx, p.dir, nil); err != nil {
		return nil, err
	}
	for i := 0; err == nil && i < len(p.tokens); i++ {
		p.tokens[i], err = p.grant(ctx, "quiet", i, 1)
	}
	for done := 0; err == nil && done < changes; done += wire.MaxUpdates {
		_, err = p.grant(ctx, "busy", done, min(wire.MaxUpdates, changes-done))
	}
	return p, err
}

// readSnapshots asks each about the grant in the middle.
func (p *past) readSnapshots(ctx context.Context) call {
	const middle = 6
	return func(int) error {
		for i, token := range p.tokens {
			resp, err := p.client.CheckPermission(ctx, &v1.CheckPermissionRequest{
				Consistency: wire.At(token), Resource: &v1.ObjectReference{ObjectType: "organization", ObjectId: "quiet"}, Permission: "member_read",
				Subject: &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: "user", ObjectId: fmt.Sprint("u", middle)}},
			})
			if err != nil {
				return err
			} else if (resp.GetPermissionship() == dataset.Yes) != (i >= middle) {
				return fmt.Errorf("snapshot %d gives a wrong answer", i)
			}
		}
		return nil
	}
}

func (b *bench) history(ctx context.Context) error {
	long, err := b.makePast(ctx, b.size)
	if err != nil {
		return err
	}
	short, err := b.makePast(ctx, b.size/10)
	if err != nil {
		return err
	}
	many, fewer := count(b.size), count(b.size/10)
	const trail = "/api/v1/audit?limit=50&organization="
	err = errors.Join(
		b.compare(ctx, "Checks at 12 old snapshots in turn, after "+many+" changes", "ms", b.few(), b.timed(time.Millisecond, long.readSnapshots(ctx)),
			rival{fewer, b.timed(time.Millisecond, short.readSnapshots(ctx)), flat}),
		b.compare(ctx, "An organization's audit trail, beside "+many+" changes in another", "ms", b.few(), b.getting(ctx, long.server, trail+"quiet", "user:u11"),
			rival{fewer, b.getting(ctx, short.server, trail+"quiet", "user:u11"), flat}))
	page, pageErr := long.fetch(ctx, trail+"busy", "")
	if pageErr == nil {
		b.add(row{what: "A page of the audit trail, at `limit=50`, where each event has 1,000 changes", value: float64(len(page)) / 1000, unit: "kB"})
	}
	return errors.Join(err, pageErr, b.compaction(ctx, long, short))
}

func (b *bench) compaction(ctx context.Context, long, short *past) error {
	if err := errors.Join(long.Stop(), short.Stop()); err != nil {
		return err
	}
	before, err1 := bytesIn(long.dir)
	longTime, err2 := runProgram(ctx, nil, b.remit, "datastore", "compact", "--data-dir", long.dir)
	shortTime, err3 := runProgram(ctx, nil, b.remit, "datastore", "compact", "--data-dir", short.dir)
	after, err4 := bytesIn(long.dir)
	if err := errors.Join(err1, err2, err3, err4); err != nil {
		return err
	}
	size := float64(b.size)
	b.add(once("`datastore compact`, a tuple, of "+count(b.size), 1e6*longTime/size, "µs", count(b.size/10), 1e7*shortTime/size, flat))
	b.add(once("That store afterwards", after/1e6, "MB", "before", before/1e6, goal{}))
	return nil
}

// bootstraps load member lists of two rows for each organization, and of as many rows in one.
func (b *bench) bootstraps(ctx context.Context) (err error) {
	for _, c := range []struct {
		organizations int
		where         string
	}{{b.size / 100, "the embedded store"}, {b.size / 100, "PostgreSQL"}, {b.size / 10, "the embedded store"}} {
		load := func(organizations int) probe {
			return func(ctx context.Context, _ int) (float64, error) {
				return b.bootstrap(ctx, 2*c.organizations, organizations, c.where == "PostgreSQL")
			}
		}
		err = errors.Join(err, b.compare(ctx, "Bootstrap of "+count(c.organizations)+" organizations of two, on "+c.where, "s", 1, load(c.organizations),
			rival{"as many rows in one", load(1), atMost(3)}))
	}
	return err
}

func (b *bench) bootstrap(ctx context.Context, rows, organizations int, onPostgres bool) (float64, error) {
	lines, path := []string{"organization,project,email,role"}, b.newPath()+".csv"
	for i := range rows {
		role := "member"
		if i < organizations {
			role = "owner"
		}
		lines = append(lines, fmt.Sprintf("org%d,,user%d@example.com,%s", i%organizations, i, role))
	}
	if err := writeLines(path, lines); err != nil {
		return 0, err
	}
	var flags []string
	if onPostgres {
		uri, err := b.newDatabase(ctx)
		if err != nil {
			return 0, err
		}
		flags = onDatabase(uri)
	}
	s, err := b.serve(ctx, b.newPath(), nil, flags...)
	if err != nil {
		return 0, err
	}
	seconds, err := s.command(ctx, b.remit, "bootstrap", path)
	return seconds, errors.Join(err, s.Stop())
}
