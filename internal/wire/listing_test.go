package wire_test

import (
	"slices"
	"testing"

	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

func TestSelectPagesInOrderAndSearchesLabels(t *testing.T) {
	labels := map[string][len(wire.Labels)]string{
		"u1": {"Zoe=20Park", "a=40example=2Ecom"}, "u2": {"", "Noor=40example=2Ecom"}, "Mia": {}, "u3": {"ada"}, "u4": {"=C3=81da"},
	}
	for _, c := range []struct {
		listing wire.Listing
		want    []string
	}{
		{wire.Listing{Organization: "acme"}, []string{"Mia", "u1", "u2", "u3", "u4"}},
		{wire.Listing{Organization: "acme", ByShownName: true}, []string{"u3", "u4", "Mia", "u2", "u1"}},
		{wire.Listing{Organization: "acme", ByShownName: true, Search: "@EXAMPLE."}, []string{"u2", "u1"}},
		{wire.Listing{Organization: "acme", Search: "e p"}, []string{"u1"}},
		{wire.Listing{Organization: "acme", ByShownName: true, Search: "u"}, []string{"u3", "u4"}},
		{wire.Listing{Organization: "acme", ByShownName: true, Search: "u2"}, []string{"u2"}},
		{wire.Listing{Organization: "acme", Near: "mai"}, []string{"Mia"}},
	} {
		var got []string
		l := c.listing
		l.Limit = 2
		for more := true; more; l.After = got[len(got)-1] {
			page := l.Select(slices.Values([]string{"u4", "u1", "Mia", "u3", "u2"}), func(label int, id string) string { return labels[id][label] })
			require.Equal(t, len(c.want), page.Total)
			got, more = append(got, page.IDs...), page.More
		}
		require.Equal(t, c.want, got, "%+v", c.listing)
	}
}
