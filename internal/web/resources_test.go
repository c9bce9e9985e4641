package web_test

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"
)

func init() {
	const resource, facts = "PROJECT/resources/{type}/{id}", `"relations":{"author":["user:carol"]}`
	samples["GET "+resource] = sample{}
	samples["PUT "+resource] = sample{}
	samples["DELETE "+resource] = sample{body: "{" + facts + "}"}
	samples["PUT "+resource+"/{relation}/{subject}"] = sample{body: "{" + facts + `,"expires":"2099-01-01T00:00:00Z"}`}
	samples["DELETE "+resource+"/{relation}/{subject}"] = sample{body: "{" + facts + "}"}
}

func TestARowIsSharedByItsAuthorAndNeverByALink(t *testing.T) {
	t.Parallel()
	s := sampleSite(t)
	const row, moved, facts = acme + "/projects/support/resources/conversation/c.7", acme + "/projects/sales/resources/conversation/c.7", `{"author":"user:carol"}`
	const view = "conversation:c=2E7#view@user:gita"
	carol, own := s.as("carol"), ` {"relations":`+facts+"}"
	carol.refused(403, "forbidden", "PUT "+row+"/viewer/gita")
	s.linked(`{"user":"ada"}`).refused(403, "forbidden", "PUT "+row+"/viewer/gita")
	s.linked(`{"user":"ada"}`).refused(403, "forbidden", "GET "+row)
	require.GreaterOrEqual(t, carol.do("PUT "+row+"/viewer/zoe"+own).status, 400, "Zoe is an outsider")
	s.refused(404, "not_found", "PUT "+acme+"/projects/none/resources/conversation/c.7/viewer/gita")
	s.refused(400, "invalid", "PUT "+row+"/veiwer/gita")

	carol.previewed("PUT " + row + "/viewer/gita" + own)
	require.False(t, carol.ok("PUT "+row+"/viewer/gita"+own).Changed)
	require.True(t, s.allowed(view))
	require.Contains(t, s.ok("GET /audit.csv?organization=acme").text, "share conversation:c.7 with user:gita as viewer")
	s.as("iris").ok("PUT " + row + "/viewer/team:acme%2Fdelivery")
	require.Equal(t, []string{"team:acme/delivery", "user:gita"}, carol.ok("GET "+row+"?relations="+url.QueryEscape(facts)).column("subject"))
	carol.refused(403, "forbidden", "GET "+row)
	carol.refused(400, "invalid", "GET "+row+"?relations=author")
	carol.previewed("DELETE " + row + "/viewer/gita" + own)
	require.False(t, carol.ok("DELETE "+row+"/viewer/gita"+own).Changed)
	require.False(t, s.allowed(view))

	s.refused(409, "conflict", "PUT "+moved+"/viewer/gita")
	s.as("ada").refused(403, "forbidden", "PUT "+moved)
	s.previewed("PUT " + moved)
	s.previewed("PUT " + row + "/project/project:acme%2Fsupport")
	carol.previewed("DELETE " + row + own)
	require.False(t, s.ok("DELETE "+row).Changed)
	require.Empty(t, s.ok("GET "+row).Items)
}
