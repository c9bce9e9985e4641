package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/lab/plainspicedb"
	"github.com/remit-authz/remit/internal/load/child"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/roles"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const granted = v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION

// A database is one empty database, with a log for all the servers on it.
type database struct {
	*pgtest.Cluster
	t     *testing.T
	flags []string
	log   *os.File
}

func TestPostgres(t *testing.T) {
	t.Parallel()
	cluster := pgtest.Own(t)
	for name, test := range map[string]func(*database){
		"two nodes": twoNodes, "outage": outage, "backup there and back": backupThereAndBack, "dispatch cluster": dispatchCluster,
	} {
		t.Run(name, func(t *testing.T) {
			uri, err := cluster.NewDatabase(t.Context())
			require.NoError(t, err)
			log, err := os.Create(filepath.Join(t.TempDir(), "log"))
			require.NoError(t, err)
			defer log.Close()
			db := &database{cluster, t, []string{"--datastore", "postgres", "--datastore-uri", uri}, log}
			db.migrate()
			test(db)
			logged, err := os.ReadFile(log.Name())
			require.NoError(t, err)
			require.NotContains(t, string(logged), cluster.Password)
		})
	}
}

func (db *database) migrate() {
	output, err := command(db.t, db.t.TempDir(), append([]string{"serve", "--grpc-addr=127.0.0.1:0", "--http-addr="}, db.flags...)...).CombinedOutput()
	require.Error(db.t, err)
	require.Contains(db.t, string(output), "remit datastore migrate")
	require.NotContains(db.t, string(output), db.Password)
	var both sync.WaitGroup
	for range 2 {
		both.Go(func() {
			output, err := command(db.t, db.t.TempDir(), append([]string{"datastore", "migrate"}, db.flags...)...).CombinedOutput()
			assert.NoError(db.t, err, string(output))
		})
	}
	both.Wait()
}

// start runs one server for each list of flags, all at the same moment.
func (db *database) start(extra ...[]string) []*child.Server {
	nodes, errs := make([]*child.Server, len(extra)), make([]error, len(extra))
	var starting sync.WaitGroup
	for i := range nodes {
		starting.Go(func() {
			if nodes[i], errs[i] = child.Serve(db.t.Context(), db.log, "remit", db.t.TempDir(), slices.Concat(db.flags, extra[i])...); errs[i] == nil {
				db.t.Cleanup(nodes[i].Kill)
			}
		})
	}
	starting.Wait()
	logged, _ := os.ReadFile(db.log.Name())
	require.NoError(db.t, errors.Join(errs...), string(logged))
	return nodes
}

func twoNodes(db *database) {
	t, ctx, seed := db.t, db.t.Context(), []string{"--bootstrap", example}
	nodes := db.start(seed, seed)
	require.Len(t, enginetest.Dump(t, nodes[1].Client), 29)

	for i := range 10 {
		sign := []string{"", "-"}[i%2]
		q := enginetest.Question(t, "project:acme/sales#label_read@user:carol")
		q.Consistency = wire.AtLeast(enginetest.Write(t, nodes[0].Client, sign+"project:acme/sales#p_viewer@user:carol"))
		resp, err := nodes[1].Client.CheckPermission(ctx, q)
		require.NoError(t, err)
		require.Equal(t, sign == "", resp.GetPermissionship() == granted)
	}

	managers := []*roles.Manager{roles.New(nodes[0].Client), roles.New(nodes[1].Client)}
	owners, temp := []roles.Subject{roles.User("one"), roles.User("two")}, roles.User("temp")
	for round := range 12 {
		org := roles.Scope{Organization: fmt.Sprint("race", round)}
		project := roles.Scope{Organization: org.Organization, Project: "p"}
		_, createErr := managers[0].CreateOrganization(ctx, org.Organization, owners[0])
		_, ownerErr := managers[1].Grant(ctx, org, owners[1], "o_owner", time.Time{})
		_, projectErr := managers[0].CreateProject(ctx, project)
		_, memberErr := managers[1].Grant(ctx, org, temp, "o_member", time.Time{})
		require.NoError(t, errors.Join(createErr, ownerErr, projectErr, memberErr))
		var removals [2]error
		var racing sync.WaitGroup
		for i, m := range managers {
			racing.Go(func() {
				_, removals[i] = m.As(owners[i]).Revoke(ctx, org, owners[1-i], "")
				_, err := m.Grant(ctx, org, temp, []string{"o_admin", "o_viewer"}[i], time.Time{})
				assert.NoError(t, err)
				if i == 0 {
					_, err = m.Grant(ctx, project, temp, "p_owner", time.Time{})
				} else {
					_, err = m.Revoke(ctx, org, temp, "")
				}
				assert.NoError(t, err)
			})
		}
		racing.Wait()
		require.NotEqual(t, removals[0] == nil, removals[1] == nil, "exactly one owner goes: %v", removals)
	}
	findings, err := managers[0].Doctor(ctx)
	require.NoError(t, err)
	require.Empty(t, findings)

	nodes[0].Kill()
	_, err = managers[1].As(roles.User("bob")).Revoke(ctx, roles.Scope{Organization: "acme"}, roles.User("carol"), "")
	require.NoError(t, err)
	restarted := db.start(seed)[0]
	require.False(t, enginetest.Allowed(t, restarted.Client, "project:acme/support#label_read@user:carol"))

	output, err := command(t, t.TempDir(), "audit", "acme", "--limit=1", "--endpoint", restarted.GRPC, "--token", restarted.Token, "--insecure").CombinedOutput()
	require.NoError(t, err, string(output))
	require.Contains(t, string(output), "token-1  user:bob  revoke o_member from user:carol in acme")
	require.NotContains(t, string(output), "This is all that its Watch can still replay")
}

func probe(t *testing.T, url string) int {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, http.NoBody)
	require.NoError(t, err)
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
	return resp.StatusCode
}

func outage(db *database) {
	t := db.t
	node := db.start([]string{"--bootstrap", example, "--quantization", "100ms"})[0]
	ask := func(consistency *v1.Consistency) (bool, error) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		q := enginetest.Question(t, "project:acme/support#label_read@user:carol")
		q.Consistency = consistency
		resp, err := node.Client.CheckPermission(ctx, q)
		return resp.GetPermissionship() == granted, err
	}
	works := func() bool {
		byDefault, _ := ask(nil)
		fully, _ := ask(wire.FullyConsistent())
		return byDefault && fully
	}
	require.Eventually(t, works, time.Minute, 50*time.Millisecond)

	require.NoError(t, db.Down(t.Context()))
	_, err := ask(wire.FullyConsistent())
	require.Error(t, err)
	time.Sleep(200 * time.Millisecond) // a default check may use the revision it has for the quantization
	for range 5 {
		for _, consistency := range []*v1.Consistency{nil, wire.FullyConsistent()} {
			allowed, err := ask(consistency)
			assert.True(t, err != nil && !allowed)
			assert.NotContains(t, fmt.Sprint(err), db.Password)
		}
	}
	assert.Equal(t, http.StatusServiceUnavailable, probe(t, "http://"+node.HTTP+"/readyz"))
	assert.Equal(t, http.StatusOK, probe(t, "http://"+node.HTTP+"/healthz"))
	require.NoError(t, db.Up(t.Context()))
	require.Eventually(t, works, time.Minute, 50*time.Millisecond)
}

func answersOf(t *testing.T, client *authzed.Client) (answers []string) {
	t.Helper()
	for user := range strings.FieldsSeq("ada bob carol dan erin finn gita hugo iris jon=40example=2Ecom zoe") {
		answers = append(answers, fmt.Sprint(user, slices.Sorted(slices.Values(projectsOf(t, client, user))),
			enginetest.Allowed(t, client, "project:acme/support#evaluation_run@user:"+user)))
	}
	return append(answers, enginetest.Dump(t, client)...)
}

func backupThereAndBack(db *database) {
	t := db.t
	from := startServer(t, t.TempDir(), "--bootstrap", example)
	want := answersOf(t, from.Client)
	for _, to := range []*child.Server{db.start(nil)[0], startServer(t, t.TempDir())} {
		path := filepath.Join(t.TempDir(), "backup")
		for i, server := range []*child.Server{from, to} {
			output, err := command(t, t.TempDir(), "backup", []string{"create", "restore"}[i], path, "--endpoint", server.GRPC, "--token", server.Token, "--insecure").CombinedOutput()
			require.NoError(t, err, string(output))
		}
		require.Equal(t, want, answersOf(t, to.Client))
		from = to
	}
}

func dispatchCluster(db *database) {
	t := db.t
	addr, err := plainspicedb.FreeAddr(t.Context())
	require.NoError(t, err)
	worker := db.start([]string{"--bootstrap", example, "--dispatch-addr", addr, "--dispatch-token", "shared"})[0]
	front := db.start([]string{"--fast-path=false", "--dispatch-upstream", addr, "--dispatch-token", "shared"})[0]
	require.True(t, enginetest.Allowed(t, front.Client, "project:acme/support#knowledge_write@user:erin"))

	worker.Kill()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	defer cancel()
	q := enginetest.Question(t, "project:acme/sales#report_read@user:hugo")
	q.Consistency = wire.FullyConsistent()
	_, err = front.Client.CheckPermission(ctx, q)
	require.Error(t, err, "the work was the other node's")
}
