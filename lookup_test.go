package remit_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

func documents(t *testing.T, config remit.Config) *remit.Engine {
	t.Helper()
	engine := enginetest.Open(t, config)
	enginetest.WriteSchema(t, engine.Client(), `
		caveat office(ip ipaddress, now timestamp, idle duration, badge int, tags list<string>) {
			ip.in_cidr("10.0.0.0/8") && now < timestamp("2030-01-01T00:00:00Z") && idle < duration("1h") &&
			badge == 9007199254740993 && tags.exists(tag, tag == "staff")
		}
		definition user {}
		definition team { relation member: user; }
		definition doc {
			relation viewer: user | user:* | user with office | team#member
			relation banned: user
			permission view = viewer - banned
		}`)
	enginetest.Write(t, engine.Client(), "doc:public#viewer@user:*", "doc:public#viewer@user:ada", "doc:public#banned@user:bob",
		"doc:plan#viewer@team:core#member", "team:core#member@user:bob", "team:core#member@user:ada", "doc:safe#viewer@user:eve[office]")
	return engine
}

func TestCheckWithContext(t *testing.T) {
	for name, config := range everyPath {
		t.Run(name, func(t *testing.T) {
			engine := documents(t, config)
			values := map[string]any{
				"ip": netip.MustParseAddr("10.1.2.3"), "now": time.Date(2029, 1, 1, 0, 0, 0, 0, time.UTC), "idle": time.Minute,
				"badge": int64(9007199254740993), "tags": []string{"staff"},
			}
			ask := func() (bool, error) {
				return engine.CheckWithContext(t.Context(), "doc:safe", "view", "user:eve", values)
			}
			require.True(t, must(ask()))
			values["badge"] = int64(9007199254740992)
			require.False(t, must(ask()))

			delete(values, "badge")
			delete(values, "now")
			allowed, err := ask()
			require.False(t, allowed)
			require.ErrorIs(t, err, remit.ErrCaveated)
			require.ErrorContains(t, err, "give badge, now")
			_, err = engine.Check(t.Context(), "doc:safe", "view", "user:eve")
			require.Equal(t, remit.ErrCaveated, err)

			for _, bad := range []any{"yesterday", make(chan int)} {
				values["now"] = bad
				allowed, err = ask()
				require.False(t, allowed)
				require.ErrorContains(t, err, "now")
			}
			require.Zero(t, engine.Stats().HandOvers)
		})
	}
}

func TestSubjectsAndFilter(t *testing.T) {
	for name, config := range everyPath {
		t.Run(name, func(t *testing.T) {
			engine, ctx := documents(t, config), t.Context()
			require.Equal(t, remit.Holders{IDs: []string{"ada", "bob"}}, must(engine.Subjects(ctx, "doc:plan", "view", "user")))
			require.Equal(t, remit.Holders{IDs: []string{"core"}}, must(engine.Subjects(ctx, "doc:plan", "view", "team#member")))
			require.Equal(t, remit.Holders{IDs: []string{"ada"}, Everyone: true, Except: []string{"bob"}}, must(engine.Subjects(ctx, "doc:public", "view", "user")))
			require.Zero(t, must(engine.Subjects(ctx, "doc:none", "view", "user")))
			_, err := engine.Subjects(ctx, "doc:safe", "view", "user")
			require.ErrorIs(t, err, remit.ErrCaveated)

			docs := []string{"doc:public", "doc:safe", "doc:plan"}
			for i := range 1100 {
				docs = append(docs, fmt.Sprint("doc:", i))
			}
			docs = append(docs, "doc:public")
			require.Equal(t, []string{"doc:public", "doc:plan", "doc:public"}, must(engine.Filter(ctx, docs, "view", "user:ada")))
			require.Equal(t, []string{"doc:plan"}, must(engine.Filter(ctx, docs, "view", "user:bob")))
			require.Empty(t, must(engine.Filter(ctx, nil, "view", "user:bob")))
			allowed, err := engine.Filter(ctx, docs, "view", "user:eve")
			require.Empty(t, allowed)
			require.ErrorIs(t, err, remit.ErrCaveated)
			require.Zero(t, engine.Stats().HandOvers)

			for _, bad := range [][3]string{{"doc:*", "view", "user"}, {"doc", "view", "user"}, {"doc:plan", "nothing", "user"}, {"doc:plan", "view", "nobody"}, {"doc:plan", "view", "user#"}} {
				holders, err := engine.Subjects(ctx, bad[0], bad[1], bad[2])
				require.Error(t, err, bad)
				require.Zero(t, holders)
				allowed, err := engine.Filter(ctx, []string{"doc:public", bad[0]}, bad[1], bad[2]+":ada")
				require.Error(t, err, bad)
				require.Empty(t, allowed)
			}
		})
	}
}
