package web_test

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/schema"
	"github.com/stretchr/testify/require"
)

// documented returns the block of docs/integrating.md that follows a marker, without any fence.
func documented(t *testing.T, name string) string {
	t.Helper()
	page, err := os.ReadFile("../../docs/integrating.md")
	require.NoError(t, err)
	block := regexp.MustCompile("(?s)<!-- tested: " + name + " -->\n(?:```\\w*\n)?(.*?)\n(?:```|\n)").FindSubmatch(page)
	require.NotNil(t, block, name)
	return string(block[1])
}

// withConversations has c0 and up, in turn in acme/support, acme/sales and globex/support. Carol
// reads the first of those projects, and has written every fifth conversation.
func withConversations(t *testing.T, count int) site {
	t.Helper()
	s := newSite(t)
	enginetest.WriteSchema(t, s.engine.Client(), schema.BuiltIn()+documented(t, "schema"))
	s.ok(`PUT /organizations/globex/members/carol {"role":"o_member"}`)
	var lines []string
	for i := range count {
		lines = append(lines, fmt.Sprintf("conversation:c%d#project@project:%s", i, []string{"acme/support", "acme/sales", "globex/support"}[i%3]))
		if i%5 == 0 {
			lines = append(lines, fmt.Sprintf("conversation:c%d#author@user:carol", i))
		}
	}
	enginetest.Write(t, s.engine.Client(), lines...)
	return s
}

func TestTheDocumentedRequestsWork(t *testing.T) {
	t.Parallel()
	s := withConversations(t, 2)
	enginetest.Write(t, s.engine.Client(), "conversation:c1#author@user:carol")
	rows := regexp.MustCompile("(?m)^\\| `(.*?)` \\| `(\\w+)`").FindAllStringSubmatch(documented(t, "questions"), -1)
	require.Len(t, rows, 4)
	for _, row := range rows {
		text := s.ok(row[1]).text
		require.Contains(t, text, `"`+row[2]+`":`)
		require.Regexp(t, `"allowed":true|"id":"c1"`, text)
	}
	s.previewed(documented(t, "sign-up"))
	s.previewed("POST " + acme + "/batch " + documented(t, "batch"))
	require.True(t, s.allowed("project:acme/p-4711#label_read@user:erin"))
}

func TestQuestionsAboutAnyTypeStayInTheirScope(t *testing.T) {
	t.Parallel()
	s := withConversations(t, 11)
	const view = "permission=view&user=carol"
	for scope, want := range map[string]string{
		"": "c0 c10 c3 c5 c6 c9", "&organization=acme": "c0 c10 c3 c6 c9", "&organization=acme&project=sales": "c10", "&organization=globex": "c5",
	} {
		require.Equal(t, want, strings.Join(s.ok("GET /lookup?type=conversation&"+view+scope).column("id"), " "), scope)
	}
	require.Equal(t, []string{"c5"}, s.as("zoe").ok("GET /lookup?type=conversation&organization=globex&"+view).column("id"))
	require.JSONEq(t, `{"results":[{"allowed":true},{"allowed":false},{"allowed":true}]}`, s.ok(`POST /check/bulk {"checks":[
		{"resource":"conversation:c0","permission":"view","user":"carol"},
		{"resource":"conversation:c1","permission":"view","user":"carol"},
		{"resource":"project:acme/sales","permission":"label:read","user":"user:jon@example.com"}]}`).text)

	link := s.with("Authorization", "Bearer "+s.ok(`POST `+acme+`/links {"user":"ada"}`).Token)
	require.True(t, link.ok("GET /check?resource=conversation:c0&"+view).Allowed)
	for _, line := range []string{
		"GET /check?resource=conversation:c5&" + view, "GET /explain?resource=conversation:c5&" + view, "GET /lookup?type=conversation&" + view,
		`POST /check/bulk {"checks":[{"resource":"conversation:c5","permission":"view","user":"carol"}]}`,
	} {
		require.Regexp(t, `"allowed":true|"id":"c5"`, s.ok(line).text)
		for _, confined := range []site{link, s.as("ada")} {
			require.NotRegexp(t, `"allowed":true|"id":"c5"|globex`, confined.do(line).text, line)
		}
	}

	s.refused(422, "invalid", "GET /check?"+view)
	for _, line := range []string{
		"GET /check?resource=c0&", "GET /check?resource=nothing:c0&", "GET /check?resource=conversation:c0&project=sales&",
		"GET /lookup?type=nothing&", "GET /lookup?type=conversation&project=sales&",
	} {
		s.refused(400, "invalid", line+view)
	}
}

func TestTheListPageRecipe(t *testing.T) {
	t.Parallel()
	db, err := pgx.Connect(t.Context(), pgtest.Empty(t))
	require.NoError(t, err)
	defer db.Close(t.Context())

	// Ten rows share each time, so that pages end among equals.
	const count = 300
	s := withConversations(t, count)
	_, err = db.Exec(t.Context(), fmt.Sprintf(`CREATE TABLE conversations AS SELECT 'c' || i AS id, 'Title ' || i AS title,
		CASE i %% 2 WHEN 0 THEN 'open' ELSE 'closed' END AS status, to_timestamp(i / 10) AS updated_at FROM generate_series(0, %d) i`, count-1))
	require.NoError(t, err)
	var want, got []string
	for i := 0; i < count; i += 2 {
		if i%3 == 0 || i%3 == 1 && i%5 == 0 {
			want = append(want, fmt.Sprint("c", i))
		}
	}

	type row struct {
		ID, Title string
		UpdatedAt time.Time
	}
	var lastTime *time.Time
	var lastID *string
	for {
		ids := s.ok(documented(t, "lookup")).column("id")
		rows, _ := db.Query(t.Context(), documented(t, "page"), ids, "open", lastTime, lastID) // CollectRows reports a failure
		page, err := pgx.CollectRows(rows, pgx.RowToStructByPos[row])
		require.NoError(t, err)
		require.Len(t, page, min(20, len(want)-len(got)))
		if len(page) == 0 {
			break
		}
		for _, r := range page {
			require.True(t, lastTime == nil || !r.UpdatedAt.After(*lastTime))
			got, lastTime, lastID = append(got, r.ID), &r.UpdatedAt, &r.ID
		}
	}
	require.ElementsMatch(t, want, got)
}
