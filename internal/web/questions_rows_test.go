package web_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/stretchr/testify/require"
)

func init() {
	const aRow = `{"user":"ada","permission":"view","resource":"conversation:c1","relations":{"project":"project:acme/support","viewer":["user:bob"]},"context":{"a":["b"]}}`
	manySubjects := func(n int) string {
		return `{"user":"ada","permission":"view","resource":"conversation:c1","relations":{"viewer":[` + repeated(n/2, `"team:acme/t#"`, ",") + "]}}"
	}
	row := sample{body: aRow, shapes: map[string]func(int) string{"many subjects": manySubjects}}
	samples["POST /check"], samples["POST /explain"] = row, row
	samples["POST /filter"] = sample{body: `{"type":"conversation","permission":"view","user":"ada","dialect":"postgres","id_column":"c.id",
		"organization":"acme","organization_column":"c.org","columns":{"project":"c.project"},"context":{"a":["b"]}}`}
}

// onRow is a question about conversation:c1, which is stored in acme/support.
func onRow(user, relations string) string {
	return fmt.Sprintf(`{"resource":"conversation:c1","permission":"view","user":%q,"relations":{%s}}`, user, relations)
}

const inSales, inGlobex = `"project":"project:acme/sales"`, `"project":"project:globex/plans"`

func TestSuppliedRelationsReplaceTheStoredOnes(t *testing.T) {
	t.Parallel()
	s := sampleSite(t).with("Authorization", "Bearer "+enginetest.ReadOnlyToken)
	var checks, results []string
	for relations, want := range map[string]bool{
		"":                                 true,
		`"author":null`:                    true,
		`"project":null`:                   false,
		inSales:                            false,
		inSales + `,"author":"user:carol"`: true,
		inSales + `,"viewer":["team:acme/delivery","user:carol"]`: true,
		`"project":["project:acme/sales","project:acme/support"]`: true,
	} {
		require.Equal(t, want, s.ok("POST /check "+onRow("carol", relations)).Allowed, relations)
		require.Equal(t, want, s.ok("POST /explain "+onRow("carol", relations)).Allowed, relations)
		checks, results = append(checks, onRow("carol", relations)), append(results, fmt.Sprintf(`{"allowed":%v}`, want))
	}
	require.JSONEq(t, `{"results":[`+strings.Join(results, ",")+`]}`, s.ok(`POST /check/bulk {"checks":[`+strings.Join(checks, ",")+`]}`).text)

	require.False(t, s.ok("POST /check "+onRow("gone", inSales+`,"author":"user:gone"`)).Allowed, "an author who is no member")

	why := s.ok("POST /explain " + strings.Replace(onRow("erin", `"project":"project:acme/support"`), "c1", "new", 1)).text
	require.Contains(t, why, `"projects":[{"organization":"acme","project":"support"}],"path":["conversation:new#view","project:acme/support#conversation_read"`)
	require.Contains(t, why, `acme/delivery`)
	require.Contains(t, s.ok("POST /explain "+onRow("jon@example.com", `"project":null,"viewer":"team:acme/delivery"`)).text,
		`"path":["conversation:c1#view","conversation:c1#viewer","team:acme/delivery#member"]`)

	for _, relations := range []string{`"auhtor":null`, `"author":"team:acme/delivery"`} {
		s.refused(400, "invalid", "POST /check "+onRow("carol", relations))
		require.Contains(t, s.do(`POST /check/bulk {"checks":[`+checks[0]+","+onRow("carol", relations)+"]}").text, "question 2: relations[")
	}
	require.Contains(t, s.do("POST /check "+onRow("carol", `"author":1`)).text, "must be a subject, a list of subjects or null")
}

const aFilter = `POST /filter {"type":"conversation","permission":"view","user":"carol","dialect":"sqlite","id_column":"c.id","columns":{"project":"c.project","author":"c.author"}`

func TestAFilterOverHTTP(t *testing.T) {
	t.Parallel()
	s := sampleSite(t).with("Authorization", "Bearer "+enginetest.ReadOnlyToken)
	require.JSONEq(t, `{"sql":"(c.org COLLATE BINARY IN (?3) AND (c.project COLLATE BINARY IN (?4) OR (c.author COLLATE BINARY IN (?5) AND c.project COLLATE BINARY IN (?6, ?7))))",
		"parameters":["acme","support","carol","research","sales"],
		"tree":{"op":"and","of":[{"op":"in","column":"c.org","values":["acme"]},{"op":"or","of":[{"op":"in","column":"c.project","values":["support"]},
		{"op":"and","of":[{"op":"in","column":"c.author","values":["carol"]},{"op":"in","column":"c.project","values":["research","sales"]}]}]}]}}`,
		s.ok(aFilter+`,"organization":"acme","organization_column":"c.org","first_parameter":3}`).text)
	require.Contains(t, s.ok(aFilter+"}").text, `"parameters":["acme/support",`)
	require.JSONEq(t, `{"sql":"(FALSE)","parameters":[],"tree":{"op":"false"}}`, s.ok(strings.Replace(aFilter, "carol", "nobody", 1)+"}").text)
	s.refused(400, "invalid", aFilter+`,"organization":"acme"}`)
	s.refused(400, "invalid", aFilter+`,"first_parameter":0}`)
}

func TestWhoMayAskAboutRows(t *testing.T) {
	t.Parallel()
	s := sampleSite(t)
	enginetest.Write(t, s.engine.Client(), "organization:globex#o_owner@user:carol", "project:globex/plans#organization@organization:globex")
	require.True(t, s.ok("POST /check "+onRow("carol", inGlobex)).Allowed)
	s.refused(404, "not_found", "POST /check?organization=acme "+onRow("carol", inGlobex))
	s.as("bob").refused(404, "not_found", "POST /explain "+onRow("carol", inGlobex))
	require.False(t, s.as("bob").ok("POST /check "+onRow("carol", inSales)).Allowed)

	const inAcme = `,"organization":"acme","organization_column":"c.org"}`
	s.as("carol").ok(aFilter + "}")
	s.as("bob").refused(403, "forbidden", aFilter+inAcme)
	s.as("bob").refused(403, "forbidden", aFilter+"}")

	link := s.with("Authorization", "Bearer "+s.ok(`POST /organizations/acme/links {"user":"carol"}`).Token)
	for _, line := range []string{
		"POST /check " + onRow("carol", inSales), "POST /explain " + onRow("carol", inSales), aFilter + inAcme,
		`POST /check/bulk {"checks":[` + onRow("carol", inSales) + "]}",
		`POST /check/bulk {"checks":[{"resource":"conversation:c1","permission":"view","user":"carol","context":{"a":1}}]}`,
	} {
		link.refused(403, "forbidden", line)
	}
}

func TestRowsOnASchemaWithoutRoles(t *testing.T) {
	t.Parallel()
	engine := enginetest.Open(t, remit.Config{DisableFastPath: true})
	enginetest.WriteSchema(t, engine.Client(), `caveat flag(on bool) { on }
		definition user {}
		definition project { relation reader: user with flag; }
		definition conversation { relation project: project; relation author: user; permission view = author + project->reader; }`)
	enginetest.Write(t, engine.Client(), "project:acme/sales#reader@user:carol[flag]")
	s := site{t, engine, "http://" + enginetest.Serve(t, engine, remit.ServeConfig{}).HTTP, http.Header{"Authorization": {"Bearer " + enginetest.Token}}}
	require.JSONEq(t, `{"allowed":false,"missing":["on"]}`, s.ok("POST /check "+onRow("carol", inSales)).text)
	withContext := strings.Replace(onRow("carol", inSales), "{", `{"context":{"on":true},`, 1)
	require.JSONEq(t, `{"allowed":true,"projects":[],"path":["conversation:c1#view","project:acme/sales#reader"],"grants":[]}`, s.ok("POST /explain "+withContext).text)
	require.Contains(t, s.ok(aFilter+"}").text, `"missing":["on"]`)
	require.Contains(t, s.ok(aFilter+`,"context":{"on":true}}`).text, `"parameters":["carol","acme/sales"]`)
}
