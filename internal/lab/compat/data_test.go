package compat_test

import (
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/remit-authz/remit/internal/lab/compat"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	carolReads = "permission check project:acme/sales label_read user:carol"
	generated  = "loadtest --tuples 1500 --warmup 0"
)

// A past is what the release left in a datastore.
type past struct {
	granted, revoked string // ZedTokens
	views            []string
}

// live gives a datastore a history: roles, expiries, caveats, a revocation and the load tester's data.
func (d desk) live(target string) past {
	d.t.Helper()
	d.run("bootstrap acme.yaml members.csv" + target)
	own, err := os.ReadFile(filepath.Join(d.dir, "own.zed"))
	require.NoError(d.t, err)
	added := strings.NewReplacer("use expiration", "", "definition user {}", "").Replace(string(own))
	require.NoError(d.t, os.WriteFile(filepath.Join(d.dir, "both.zed"), []byte(d.run("schema read"+target)+added), 0o600))
	d.run("schema write both.zed" + target)
	d.run("import own.txt" + target)
	d.run(generated + " --populate --duration 0" + target)
	d.run("grant acme user:hugo o_admin --as user:ada" + target)
	return past{
		granted: strings.TrimSpace(d.run("relationship touch project:acme/sales p_viewer user:carol" + target)),
		revoked: strings.TrimSpace(d.run("relationship delete project:acme/sales p_viewer user:carol" + target)),
		views:   d.views(target),
	}
}

// views returns the lines of several commands that show what is stored.
func (d desk) views(target string) (lines []string) {
	d.t.Helper()
	for _, command := range []string{
		"schema read", "relationship read", "access acme --csv", "permission check document:plan view user:bob",
		"permission lookup-resources project conversation_read user:zoë@example.com",
	} {
		for line := range strings.Lines(d.run(command + target)) {
			if !strings.HasPrefix(line, "change_guard:") { // every change to an organization moves it on
				lines = append(lines, command+": "+line)
			}
		}
	}
	require.Greater(d.t, len(lines), 1500)
	return lines
}

// sees compares in any order, since datastores differ in theirs.
func (d desk) sees(p past, target, when string) {
	d.t.Helper()
	gained := map[string]int{}
	for _, line := range d.views(target) {
		gained[line]++
	}
	for _, line := range p.views {
		gained[line]--
	}
	maps.DeleteFunc(gained, func(_ string, n int) bool { return n == 0 })
	assert.Empty(d.t, gained, when)
}

// inherit requires all of the past, and that the role layer works on the schema that it finds.
func (d desk) inherit(p past, target string) {
	d.t.Helper()
	d.sees(p, target, "at first")
	assert.Equal(d.t, "true\n", d.run(carolReads+" --consistency-at-exactly "+p.granted+target))
	assert.Equal(d.t, "false\n", d.run(carolReads+" --consistency-at-exactly "+p.revoked+target))
	assert.Equal(d.t, "false\n", d.run(carolReads+" --consistency-at-least "+p.revoked+target))
	assert.Contains(d.t, d.run("relationship watch --limit 1 --revision "+p.granted+target), "DELETED project:acme/sales p_viewer user:carol")
	d.run(generated + " --duration 500ms --concurrency 2" + target)
	d.run("grant acme/sales user:carol p_viewer --as user:hugo" + target)
	assert.Equal(d.t, "true\n", d.run(carolReads+target))
	d.run("revoke acme/sales user:carol" + target)
	d.run("doctor" + target)
	d.sees(p, target, "nothing else has changed, the stored schema included")
}

func TestTheReleasesStoreOpensWhole(t *testing.T) { eachRelease(t, openStore) }

func openStore(t *testing.T, r release, current compat.Build) {
	for _, end := range []string{"stopped", "killed"} {
		t.Run(end, func(t *testing.T) {
			old := r.newDesk(t, r.Build)
			server := old.serve()
			p := old.live(at(server))
			links := r.makeLinks(old, server)
			trail := old.run("audit acme --json")
			if end == "stopped" {
				require.NoError(t, server.Stop())
			}
			server.Kill()

			now := old.with(current)
			if end == "stopped" { // a command is the first to open it
				assert.Equal(t, "false\n", now.run(carolReads))
			}
			server = links.serve(now)
			assert.Empty(t, losses(trail, now.run("audit acme --json")))
			links.requireKept(t, server)
			now.inherit(p, at(server))
			require.NoError(t, server.Stop())
			now.run("datastore compact")
			server = links.serve(now)
			now.sees(p, at(server), "after a compaction and a second start")
			links.requireKept(t, server)
			require.NoError(t, server.Stop())
			if !r.first() { // whose store has an older format
				old.sees(p, at(old.serve()), "after a downgrade")
			}
		})
	}
}

func TestTheReleasesBackupAndContextsWork(t *testing.T) { eachRelease(t, restoreBackup) }

func restoreBackup(t *testing.T, r release, current compat.Build) {
	old := r.newDesk(t, r.Build)
	p := old.live(at(old.serve()))
	old.run("backup create " + filepath.Join(old.dir, "old.zedbackup"))

	now := r.newDesk(t, current)
	server := now.serve()
	old.run("context set new " + server.GRPC + " " + server.Token + " --insecure")
	old.with(current).run("backup restore old.zedbackup")
	now.sees(p, "", "restored")
	old.sees(p, "", "as the release's commands see the new server")
	old.run("grant acme/sales user:carol p_viewer --as user:hugo")
	assert.Contains(t, old.run("audit acme --limit 1"), "user:hugo  grant p_viewer to user:carol in acme/sales")
}

func TestTheReleasesPostgreSQLDatabaseOpensWhole(t *testing.T) { eachRelease(t, openDatabase) }

func openDatabase(t *testing.T, r release, current compat.Build) {
	uri := pgtest.Empty(t)
	flags := []string{"--datastore=postgres", "--datastore-uri=" + uri}
	migrate := "datastore migrate " + strings.Join(flags, " ")

	old, now := r.newDesk(t, r.Build), r.newDesk(t, current)
	old.run(migrate)
	first := old.serve(flags...)
	p := old.live(at(first))
	links := r.makeLinks(old, first)

	// A rolling upgrade: the new release starts beside the old, before and after its migration.
	now.inherit(p, at(now.serve(flags...)))
	now.run(migrate)
	upgraded := links.serve(now, flags...)
	links.requireKept(t, upgraded)
	now.inherit(p, at(upgraded))
	assert.Contains(t, now.run("audit acme"+at(upgraded)), "user:ada  grant o_admin to user:hugo in acme")

	require.NoError(t, first.Stop())
	old.run(migrate)
	back := old.serve(flags...)
	old.sees(p, at(back), "after a downgrade")
	token := strings.TrimSpace(now.run("relationship touch project:acme/sales p_viewer user:carol" + at(upgraded)))
	assert.Equal(t, "true\n", old.run(carolReads+" --consistency-at-least "+token+at(back)))
	token = strings.TrimSpace(old.run("relationship delete project:acme/sales p_viewer user:carol" + at(back)))
	assert.Equal(t, "false\n", now.run(carolReads+" --consistency-at-least "+token+at(upgraded)))
}

func TestWhatOnlyAReleaseAcceptedIsReadAndRestored(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release, current compat.Build) {
		old := r.newDesk(t, r.Build)
		old.run("schema write own.zed")
		old.run("relationship touch document:plan viewer user:ada --expiration-time 9999-12-31T23:59:59-05:00")
		server := old.serve()
		large := strings.Repeat("x", 26_000)
		imported := send(t, server.HTTP, server.Token, `POST /v1/relationships/importbulk {"relationships":[{"resource":{"objectType":"document","objectId":"plan"},`+
			`"relation":"viewer","subject":{"object":{"objectType":"user","objectId":"bob"}},"optionalCaveat":{"caveatName":"on_network","context":{"required":"`+large+`"}}}]}`)
		require.Equal(t, http.StatusOK, imported.status, imported.body)
		old.run("backup create old.zedbackup")
		require.NoError(t, server.Stop())

		now := old.with(current)
		assert.Contains(t, now.run("audit --json"), "9999-12-31T23:59:59Z")
		now.run("backup create new.zedbackup")
		now.run("backup restore old.zedbackup --data-dir old")
		now.run("backup restore new.zedbackup --data-dir new")
		for _, target := range []string{"", " --data-dir old", " --data-dir new"} {
			stored := now.run("relationship read --json" + target)
			assert.Contains(t, stored, `"9999-12-31T23:59:59Z"`)
			assert.Contains(t, stored, large)
		}
	})
}

func TestOnlyAWriteUpgradesTheFirstReleasesStoreAndSaysSo(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release, current compat.Build) {
		old := r.newDesk(t, r.Build)
		old.run("bootstrap acme.yaml")
		now := old.with(current)
		for _, line := range []string{carolReads, "audit acme", "backup create today.zedbackup", "datastore verify", "grant acme user:carol o_viewer --dry-run"} {
			_, notes, code := now.try(line)
			require.Zero(t, code, notes)
			assert.NotContains(t, notes, "Upgraded", line)
		}
		old.run(carolReads)
		_, notes, code := now.try("grant acme user:carol o_viewer")
		require.Zero(t, code, notes)
		assert.Equal(t, r.first(), strings.Contains(notes, "Upgraded the store's file"), notes)
	})
}
