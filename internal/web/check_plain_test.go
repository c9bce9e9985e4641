package web_test

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// An empty parameter changes nothing in a question, but sends it the long way.
func TestAPlainCheckIsAnsweredAsAnyOther(t *testing.T) {
	s := newSite(t)
	statuses := map[int]bool{}
	for _, asker := range []site{s, s.as("carol"), s.as("zoe")} {
		for _, query := range []string{
			"organization=acme&project=support&permission=label:read&user=jon%40example.com",
			"organization=acme&project=research&permission=label_read&user=user:carol",
			"organization=acme&permission=member_manage&user=bob",
			"organization=acme&permission=member_manage&user=bob&user=carol",
			"organization=acme&permission=member_manage&user=bob;x",
			"organization=acme&permission=member_manage&user=bob%zz",
			"organization=acme&permission=member_manage&user=bob&projet=sales",
			"organization=acme&permission=nothing&user=bob",
			"organization=acme&user=bob",
			"permission=member_manage&user=bob",
		} {
			plain, long := asker.do("GET /check?"+query), asker.do("GET /check?resource=&"+query)
			plain.header.Del("Date")
			long.header.Del("Date")
			require.Equal(t, long, plain, query)
			statuses[plain.status] = true
		}
	}
	require.Equal(t, map[int]bool{200: true, 400: true, 404: true, 422: true}, statuses)
}
