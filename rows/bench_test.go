package rows_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/rows"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

var tableRows = flag.Int("rows", 1_000_000, "how many rows the benchmark's table has")

const conversations = `
definition conversation {
	relation project: project
	relation author: user
	relation viewer: user | team#member
	permission view = project->conversation_read + ((author + viewer) & project->project_read)
}`

const projects = 99

// A reader sees a part of the table. An app without Remit would select it by the condition byHand.
type reader struct {
	name, byHand string
	arguments    []any
}

var readers = []reader{
	{"few", "c.org = $1 AND (c.project = $2 OR c.author = $3)", []any{"acme", "tiny", "few"}},
	{"some", "c.org = $1 AND (c.project = $2 OR c.author = $3)", []any{"acme", "p7", "some"}},
	{"all", "c.org = $1", []any{"acme"}},
}

// compareTimes runs two functions in turns, and reports the median time of each and their ratio.
func compareTimes(b *testing.B, name, baseName string, do, base func()) {
	var times [2][]time.Duration
	for b.Loop() {
		for i, f := range []func(){do, base} {
			start := time.Now()
			f()
			times[i] = append(times[i], time.Since(start))
		}
	}
	var medians [2]float64
	for i, unit := range []string{name, baseName} {
		slices.Sort(times[i])
		medians[i] = times[i][len(times[i])/2].Seconds()
		b.ReportMetric(medians[i]*1e6, unit+"-µs")
	}
	b.ReportMetric(medians[0]/medians[1], "ratio")
	b.ReportMetric(0, "ns/op")
}

// BenchmarkListPage has one organization with 99 projects of equal size, and one project of 20 rows.
// The readers see the small project, one other, and all.
func BenchmarkListPage(b *testing.B) {
	engine := enginetest.Open(b, remit.Config{})
	enginetest.WriteSchema(b, engine.Client(), schema.BuiltIn()+conversations)
	lines := []string{
		"organization:acme#o_member@user:few", "organization:acme#o_member@user:some", "organization:acme#o_admin@user:all",
		"project:acme/tiny#organization@organization:acme", "project:acme/tiny#p_member@user:few", "project:acme/p7#p_member@user:some",
	}
	for i := range projects {
		lines = append(lines, fmt.Sprintf("project:acme/p%d#organization@organization:acme", i))
	}
	enginetest.Write(b, engine.Client(), lines...)
	api := "http://" + enginetest.Serve(b, engine, remit.ServeConfig{}).HTTP + "/api/v1"
	send := func(method, path, body string) []byte {
		req := must(http.NewRequestWithContext(b.Context(), method, api+path, strings.NewReader(body)))
		req.Header = http.Header{"Authorization": {"Bearer " + enginetest.Token}, "Content-Type": {"application/json"}}
		resp, err := http.DefaultClient.Do(req)
		require.NoError(b, err)
		defer resp.Body.Close()
		require.Equal(b, http.StatusOK, resp.StatusCode)
		return must(io.ReadAll(resp.Body))
	}
	request := func(user string, dialect rows.Dialect) string {
		return fmt.Sprintf(`{"type":"conversation","permission":"view","user":%q,"dialect":%q,"id_column":"c.id",
			"organization":"acme","organization_column":"c.org","columns":{"project":"c.project","author":"c.author"}}`, user, dialect)
	}
	plainCheck := func() { send("GET", "/check?organization=acme&project=p7&permission=conversation_read&user=some", "") }

	b.Run("check", func(b *testing.B) {
		const body = `{"resource":"conversation:c1","permission":"view","user":"some","relations":{"project":"project:acme/p7","author":"user:ada"}}`
		compareTimes(b, "row", "check", func() { send("POST", "/check", body) }, plainCheck)
	})
	for _, r := range readers {
		b.Run("filter/"+r.name, func(b *testing.B) {
			body := request(r.name, rows.Postgres)
			compareTimes(b, "filter", "check", func() { send("POST", "/filter", body) }, plainCheck)
		})
	}
	for _, db := range databases(b) {
		b.Run(string(db.dialect), func(b *testing.B) {
			fillConversations(b, db)
			for _, r := range readers {
				var f rows.Filter
				require.NoError(b, json.Unmarshal(send("POST", "/filter", request(r.name, db.dialect)), &f))
				page := func(condition string, arguments []any) []string {
					return db.strings(b, "SELECT id FROM conversations c WHERE "+condition+" ORDER BY created DESC LIMIT 20", arguments...)
				}
				require.Len(b, page(f.SQL, f.Parameters), 20)
				require.Equal(b, page(r.byHand, r.arguments), page(f.SQL, f.Parameters))
				b.Run(r.name, func(b *testing.B) {
					compareTimes(b, "filtered", "by-hand", func() { page(f.SQL, f.Parameters) }, func() { page(r.byHand, r.arguments) })
				})
			}
		})
	}
}

func fillConversations(b *testing.B, db database) {
	db.exec(b, fmt.Sprintf(`CREATE TABLE conversations (id text, org text, project text, author text, created bigint);
		WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d)
		INSERT INTO conversations SELECT 'c' || i, 'acme', CASE WHEN i %% (%[1]d / 20) = 0 THEN 'tiny' ELSE 'p' || (i %% %d) END, 'u' || (i %% 5000), i FROM n;
		CREATE INDEX by_time ON conversations (org, created);
		CREATE INDEX by_project ON conversations (org, project, created);
		CREATE INDEX by_author ON conversations (org, author, created);
		ANALYZE`, *tableRows, projects))
	if db.dialect == rows.Postgres {
		db.exec(b, "SET plan_cache_mode = force_custom_plan") // the best plan depends on how many rows the user sees
	}
}
