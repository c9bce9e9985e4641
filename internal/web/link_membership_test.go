package web_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/remit-authz/remit"
	"github.com/remit-authz/remit/internal/lab/enginetest"
	"github.com/remit-authz/remit/internal/lab/pgtest"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/stretchr/testify/require"
)

func onBothDatastores(t *testing.T, test func(*testing.T, remit.Config)) {
	t.Helper()
	t.Run("embedded", func(t *testing.T) { t.Parallel(); test(t, remit.Config{}) })
	t.Run("postgres", func(t *testing.T) { t.Parallel(); test(t, pgtest.Config(t)) })
}

// anotherNode serves the same store, and remembers no link.
func (s linkSite) anotherNode() linkSite {
	s.Addresses = enginetest.Serve(s.t, s.engine, remit.ServeConfig{})
	return s
}

func TestALinkEndsExactlyWhenTheMembershipBreaks(t *testing.T) {
	t.Parallel()
	const (
		member, admin     = `PUT /members/U {"role":"o_member"}`, `PUT /members/U {"role":"o_admin"}`
		temporary, revoke = `PUT /members/U {"role":"o_viewer","for":"1h"}`, "DELETE /members/U/roles/o_viewer"
		otherTemporary    = `PUT /members/U {"role":"o_billing","for":"1h"}`
		ending            = `PUT /members/U {"role":"o_member","expires":"2099-01-01T00:00:00Z"}`
		guest, leave      = `PUT /projects/sales/grants/U/p_viewer {"guest":true}`, "DELETE /members/U"
		// Raw writes can give a role an end that has passed, so that the test need not wait for one.
		lapse = "lapse "
	)
	cases := map[string]struct {
		before, after []string
		ends          bool
		// unprovable says that a link without its user's role cannot tell this from a break.
		unprovable bool
	}{
		"temporary roles":                 {after: []string{temporary, revoke, temporary}},
		"a temporary role, then another":  {after: []string{temporary, otherTemporary, admin}},
		"a temporary role, then a change": {after: []string{temporary, revoke, admin, temporary, revoke, member}},
		"an earlier temporary role":       {before: []string{member, temporary}, after: []string{revoke, otherTemporary}},
		"a temporary role that ran out":   {after: []string{temporary, lapse + "o_viewer", otherTemporary}},
		"a temporary role, then an end":   {after: []string{temporary, revoke, ending}, unprovable: true},
		"an end that is lifted":           {after: []string{ending, member, admin}},
		"a guest's temporary roles":       {before: []string{guest}, after: []string{temporary, revoke, temporary}},
		"a guest who joins":               {before: []string{guest}, after: []string{member}},
		"back in the same role":           {after: []string{leave, member}, ends: true},
		"back in another role":            {after: []string{temporary, leave, admin, temporary, member}, ends: true},
		"back for a while":                {before: []string{member, temporary}, after: []string{leave, temporary}, ends: true},
		"back as a guest":                 {after: []string{leave, guest}, ends: true},
		"a guest who is back":             {before: []string{guest}, after: []string{"DELETE /projects/sales/grants/U/p_viewer", guest}, ends: true},
		"back after the end":              {after: []string{ending, lapse + "o_member", member}, ends: true},
		"in another role after the end":   {after: []string{lapse + "o_member", admin}, ends: true},
	}
	onBothDatastores(t, func(t *testing.T, config remit.Config) {
		s := newLinkSite(t, config, remit.ServeConfig{})
		cold, client := s.anotherNode(), enginetest.Dial(t, s.GRPC, enginetest.Token)
		for name, c := range cases {
			user := strings.NewReplacer(" ", "-", ",", "", "'", "").Replace(name)
			do := func(step string) {
				if role, ok := strings.CutPrefix(step, lapse); ok {
					past := time.Now().Add(-time.Minute).UTC().Format(time.RFC3339)
					enginetest.Write(t, client, fmt.Sprintf("organization:acme#%s@user:%s[expiration:%s]", role, user, past))
					return
				}
				s.expect(200, enginetest.Token, strings.Replace(strings.Replace(step, "/U", "/"+user, 1), " ", " "+acmeAPI, 1))
			}
			if c.before == nil {
				do(member)
			}
			for _, step := range c.before {
				do(step)
			}
			token := s.link(enginetest.Token, `{"user":"`+user+`"}`).Token
			released, err := wire.SignLink(t.Context(), client, wire.Link{Organization: "acme", User: user})
			require.NoError(t, err)
			s.expect(200, token, getSession)
			for _, step := range c.after {
				if do(step); !c.ends {
					s.expect(200, token, getSession)
				}
			}
			status := func(node linkSite, token string) int { got, _ := node.send(token, getSession); return got }
			want := map[bool]int{false: 200, true: 401}
			require.Equal(t, []int{want[c.ends], want[c.ends], want[c.ends || c.unprovable]}, []int{status(s, token), status(cold, token), status(cold, released.Token)}, name)
		}
	})
}

func TestAnEndedLinkStaysEndedWhenTheTrailIsTrimmed(t *testing.T) {
	t.Parallel()
	onBothDatastores(t, func(t *testing.T, config remit.Config) {
		config.GCWindow, config.AuditRetention = 2*time.Second, 2*time.Second
		if config.DatastoreURI != "" {
			config.Quantization = time.Second
		}
		s := newLinkSite(t, config, remit.ServeConfig{})
		token := s.link(enginetest.Token, `{"user":"erin"}`).Token
		s.expect(200, enginetest.Token, "DELETE "+acmeAPI+"/members/erin")
		s.expect(200, enginetest.Token, "PUT "+acmeAPI+`/members/erin {"role":"o_member"}`)
		s.expect(401, token, getSession)
		require.Eventually(t, func() bool {
			_, text := s.send(enginetest.Token, "GET /api/v1/audit?organization=acme&subject=erin")
			return strings.Contains(text, `"items":[]`)
		}, time.Minute, 100*time.Millisecond)
		s.anotherNode().expect(401, token, getSession)
		require.Eventually(t, func() bool { // on a slow machine, a new link can be too old as well
			got, _ := s.send(s.link(enginetest.Token, `{"user":"erin"}`).Token, getSession)
			return got == 200
		}, time.Minute, 100*time.Millisecond)
	})
}
